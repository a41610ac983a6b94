"""A rule explains its answer to a new patient, and warns of one whom its study did not cover."""

import json
import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.checks.ranges import range_warnings, ranges_of
from fitr.frames import as_table

pytestmark = pytest.mark.filterwarnings("error::fitr.FitrWarning")


def trial(n=400, seed=0, arms="AB"):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"age": rng.uniform(40, 85, n), "hb": rng.normal(13.5, 1.8, n)})
    d["site"], d["arm"] = rng.choice(["east", "north", "west"], n), rng.choice(list(arms), n)
    effect = (d["age"] - 60) / 10 + (d["site"] == "west") + (d["hb"] - 13.5) / 3
    return d.assign(y=((d["arm"] == "B") - 1.0 * (d["arm"] == "C")) * effect + rng.normal(size=n))


def fit(d, formula="y ~ age + hb + site", **options):
    return fitr.fit(formula, d, treatment="arm", control="A", **options)


def reloaded(res, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of what a Gaussian rule's file holds
        res.rule.save(tmp_path / "rule.json")
    return fitr.load_rule(tmp_path / "rule.json")


def test_a_linear_rules_parts_are_its_coefficients_about_the_means():
    res = fit(d := trial())
    parts = res.rule.explain(d)
    assert list(parts) == ["baseline", "age", "hb", "site"]
    np.testing.assert_allclose(parts["age"], res.params["age"] * (d["age"] - d["age"].mean()))
    np.testing.assert_allclose(parts["baseline"], res.decision_function().mean())


@pytest.mark.parametrize(
    ("formula", "options", "tolerance"),
    [
        ("y ~ age * hb + w", {"penalty": "l2"}, 1e-9),
        ("y ~ age + hb + w", {"kernel": "gaussian"}, 0.03),
    ],
)
def test_the_parts_are_shapley_values(formula, options, tolerance):
    d, names = trial().assign(w=lambda d: np.sin(d.index)), ["age", "hb", "w"]
    rule, new = fit(d, formula, **options).rule, d.head(20)
    exact = pd.DataFrame(0.0, new.index, names)
    for order in permutations(names):
        patients = new.assign(**d[names].mean())
        for name in order:
            before, patients = rule.decision_function(patients), patients.assign(**new[[name]])
            exact[name] += (rule.decision_function(patients) - before) / 6
    np.testing.assert_allclose(rule.explain(new)[names], exact, atol=tolerance * exact.std().max())


@pytest.mark.parametrize("arms", ["AB", "ABC"])
@pytest.mark.parametrize(
    "options",
    [{"missing": "impute"}, {"kernel": "gaussian", "rank": 30}, {"allowed": {"B": "hb > 12"}}],
)
def test_the_parts_add_up_to_the_score_also_from_a_file(tmp_path, arms, options):
    res = fit(trial(arms=arms), "y ~ bs(age, df=4) + I(hb / age) + hb:site", **options)
    new = trial(12, 1).set_axis(list("abcdefghijkl"))
    new.loc["c", "hb"] = np.nan
    parts, scores = res.rule.explain(new), res.decision_function(new)
    assert reloaded(res, tmp_path).explain(new).equals(parts)
    for arm in arms[1:]:
        own, score = (parts, scores) if len(arms) == 2 else (parts[arm], scores[arm])
        np.testing.assert_allclose(own.sum(axis=1, skipna=False), score, atol=1e-12)


def test_a_tree_gives_the_questions_that_it_asked(tmp_path):
    d = trial(600).assign(y=lambda d: (d["arm"] == "B") * np.where(d["age"] > 60, 1, -1))
    rule = reloaded(fit(d, depth=1, allowed={"B": "hb > 11"}), tmp_path)
    found = rule.explain(pd.DataFrame({"age": [50, 70, np.nan], "hb": [10, 13, 13]}))
    assert found["question_1"].str[:14].fillna("").tolist() == [
        "age is at most",
        "age is above 6",
        "",
    ]
    assert found["not_allowed"].fillna("").tolist() == ["B", "", ""]


def test_a_file_words_a_flag_as_a_flag(tmp_path):
    res = fit(trial().assign(old=lambda d: 1 * (d["age"] > 62)), "y ~ old")
    assert reloaded(res, tmp_path).describe() == res.rule.describe()
    assert "if old is 1" in res.rule.describe()


def test_a_released_file_explains_from_its_intercept(tmp_path):
    res = fit(d := trial())
    res.rule.save(path := tmp_path / "rule.json")
    document = json.loads(path.read_text())
    del document["about"]
    assert document["version"] == 1
    path.write_text(json.dumps(document))
    parts = fitr.load_rule(path).explain(d)
    np.testing.assert_allclose(parts["baseline"], res.params["Intercept"])
    np.testing.assert_allclose(parts.sum(axis=1), res.decision_function())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": lambda d: d["age"].mask(d.index == 3, 760)}, r"'age'.*about 40 to 85, in row 3"),
        ({"age": lambda d: d["age"].mask(d.index == 3, 12)}, r"'age'.*such as 12"),
        ({"hb": lambda d: d["hb"] * 10}, r"'hb'.*in all 200 rows"),
        ({"hb": lambda d: d["hb"] / 10}, r"'hb'.*in all 200 rows"),
    ],
)
def test_strangers_are_named_wherever_they_enter(tmp_path, change, message):
    warnings.filterwarnings("ignore", ".* has the value 760")  # a stray among its own rows too
    res, new = fit(trial()), trial(200, 1).assign(**change)
    rule = reloaded(res, tmp_path)
    for enter in (res.predict, res.effects, res.value, res.agreement, rule.predict, rule.explain):
        with pytest.warns(fitr.FitrWarning, match=message):
            enter(new)
    with pytest.warns(fitr.FitrWarning, match=message):
        fitr.evaluate("y ~ 1", new, treatment="arm", rules={"ours": rule})


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.normal(size=n),
        lambda rng, n: rng.lognormal(size=n),
        lambda rng, n: rng.lognormal(0, 1.5, n) * (rng.random(n) < 0.3),
        lambda rng, n: rng.poisson(0.4, n),
        lambda rng, n: rng.integers(18, 90, n),
    ],
)
def test_patients_like_the_studys_pass_and_no_end_is_one_patients_own(draw):
    alarms = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        own = draw(rng, 400)
        ranges = ranges_of(as_table({"x": own}), ["x"])
        assert not any(0 < np.sum(own == end) < 20 for end in ranges["x"][1:3]) or own.dtype == int
        alarms += any(range_warnings(as_table({"x": draw(rng, 2000)}), ranges))
    assert alarms <= 1


def test_a_patient_without_any_covariate_is_named(tmp_path):
    res = fit(trial(), missing="impute")
    new = trial(3, 1).assign(
        age=[np.nan, np.nan, 50], hb=[np.nan, 12, 12], site=[None, None, "east"]
    )
    for enter in (res.predict, res.effects, reloaded(res, tmp_path).predict):
        with pytest.warns(fitr.FitrWarning, match="Every covariate .* is missing in row 0. "):
            enter(new)


def test_an_overspent_budget_is_named(tmp_path):
    res, like = fit(trial(), budget=0.2), trial(3000, 1)
    older, rule = like.query("age > 72"), reloaded(res, tmp_path)
    share = np.mean(res.decision_function(older) > 0)
    for enter in (res.predict, res.value, rule.predict):
        enter(like)
        with pytest.warns(fitr.FitrWarning, match=f"treats {share:.0%} of these .* budget is 20%"):
            enter(older)
    assert rule.predict(older.nlargest(2, "hb")).tolist() == ["B", "B"]
