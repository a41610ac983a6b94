"""Properties that hold over generated frames, formulas and files."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data.trials import make_trial
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fitr
from fitr.data.entrance import study_from_formula

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::fitr.FitrWarning"),
]


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


NUMBERS = [
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-12, 12),
    lambda rng, n: 1e9 + rng.normal(size=n),
    lambda rng, n: rng.standard_cauchy(n).astype("float32"),
    lambda rng, n: rng.integers(0, 3, n),
    lambda rng, n: rng.random(n) < 0.5,
    lambda rng, n: 1.0 * (np.arange(n) == 0),
]
ANYTHING = [
    *NUMBERS,
    lambda rng, n: np.full(n, 0.1),
    lambda rng, n: rng.choice(["a", "b", "c"], n, p=[0.6, 0.37, 0.03]),
    lambda rng, n: pd.Categorical(rng.choice([1, 5], n), [5, 3, 1]),
]
ODD_VALUES = [None, None, np.nan, pd.NA, np.inf, 1e99, 1e308, 5e-324, "", ".", "A", pd.Timestamp(0)]
LABELS = [(0, 1), (-1, 1), (False, True), ("b", "a"), (2.5, 1.0), ("é", 3)]
TERMS = ["a", "b", "a:b", "a*b", "C(b)", "I(a**2)", "scale(a)", "poly(a, 2)", "bs(a, df=4)"]
TERMS += ["cr(a, df=3)", "I(a > 0)", "log(abs(a) + 1)"]
METHODS = st.fixed_dictionaries(
    {
        "kernel": st.sampled_from(["linear", "linear", "gaussian"]),
        "recipe": st.sampled_from(["auto", "paper"]),
        "method": st.sampled_from(["sepl", "ramp", "intl"]),
    }
)


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    n = draw(st.sampled_from([40, 40, 25, 12, 8, 3]))
    kinds = {"y": NUMBERS, "z": NUMBERS, "a": NUMBERS, "b": ANYTHING}
    data = pd.DataFrame({k: draw(st.sampled_from(v))(rng, n) for k, v in kinds.items()})
    labels = draw(st.sampled_from(LABELS))
    data["arm"] = [labels[row % 2] for row in rng.permutation(n)]
    for name in draw(st.lists(st.sampled_from(list(data)), max_size=2)):
        values = data[name].tolist()
        values[rng.integers(n)] = draw(st.sampled_from(ODD_VALUES))
        data[name] = values
    return data


formulas = st.lists(st.sampled_from(TERMS), min_size=1, max_size=3).map(
    lambda terms: "y ~ " + " + ".join(terms)
)


@examples(150)
@given(frames(), formulas, METHODS)
def test_a_fit_is_finite_or_refused(data, formula, options):
    try:
        result = fitr.fit(formula, data, treatment="arm", secondary="z", **options)
    except fitr.InputError:
        return
    used = data.loc[result.model._study.index]
    assert np.isfinite(result.decision_function(used)).all()
    assert set(result.predict(used)) <= set(used["arm"])


PIECES = [*"+-*:/()~.,`'[]{}^|01", "**", "age", "site", "y", "I(", "C(", "bs(", "log(", "==", "in"]


@examples(300)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map(" ".join))
def test_any_text_is_a_formula_or_refused(text):
    with contextlib.suppress(fitr.InputError):
        study = study_from_formula(f"y ~ dose + {text}", make_trial(30), treatment="arm")
        assert np.isfinite(study.sample.x).all()


@examples(20)
@given(st.integers(0, 2**16), METHODS)
def test_swapping_the_arms_labels_mirrors_the_rule(seed, options):
    data = make_trial(60, seed)
    arguments = {"treatment": "arm", "secondary": "sleep", **options}
    result = fitr.fit("y ~ age + site", data, propensity=0.375, **arguments)
    swapped = data.assign(arm=1 - data["arm"])
    mirror = fitr.fit("y ~ age + site", swapped, propensity=0.625, **arguments)
    scores = result.decision_function(data)
    np.testing.assert_allclose(mirror.decision_function(data), -scores, atol=1e-6)


@examples(40)
@given(frames(), formulas, st.sampled_from(["linear", "gaussian"]))
def test_save_then_load_is_the_identity(tmp_path, data, formula, kernel):
    try:
        result = fitr.fit(formula, data, treatment="arm", kernel=kernel, lam=0.1)
    except fitr.InputError:
        return
    used = data.loc[result.model._study.index]
    result.rule.save(tmp_path / "first.json")
    loaded = fitr.load_rule(tmp_path / "first.json")
    loaded.save(tmp_path / "second.json")
    assert loaded.decision_function(used).equals(result.decision_function(used))
    assert loaded.predict(used).equals(result.predict(used))
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()


FILES = st.sampled_from(sorted((Path(__file__).parent / "rule_files").glob("*.json")))
PATIENTS = pd.DataFrame({"age": [30.0, 95.0], "dose": [1.0, 4.0], "site": ["east", "west"]})
JSON_VALUES = [None, True, 0, -1, 1, 2, 0.5, 1e308, 1e-320, 10**200, "", "age", "site", "power"]
JSON_VALUES += ["\ud800", [], [[]], [0], {}, {"column": "site"}, {"op": "log", "args": [0]}]


def assert_loads_or_is_refused(path):
    with contextlib.suppress(fitr.InputError):
        rule = fitr.load_rule(path)
        assert np.isfinite(rule.decision_function(PATIENTS).to_numpy()).all()
        assert set(rule.predict(PATIENTS)) <= set(rule.labels)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@examples(500)
@given(FILES, st.integers(0, 10**6), st.sampled_from([..., *JSON_VALUES]))
def test_a_file_with_one_field_changed_loads_or_is_refused(tmp_path, original, choice, value):
    document = json.loads(original.read_bytes())
    found = list(places(document))
    node, key = found[choice % len(found)]
    if value is ...:
        del node[key]
    else:
        node[key] = value
    (tmp_path / "rule.json").write_text(json.dumps(document))
    assert_loads_or_is_refused(tmp_path / "rule.json")


@examples(200)
@given(FILES, st.integers(0, 2500), st.integers(0, 8), st.binary(max_size=4))
def test_a_file_with_bytes_changed_loads_or_is_refused(tmp_path, original, start, length, new):
    content = original.read_bytes()
    start %= len(content)
    (tmp_path / "rule.json").write_bytes(content[:start] + new + content[start + length :])
    assert_loads_or_is_refused(tmp_path / "rule.json")
