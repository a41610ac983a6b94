"""Terms whose text, type or precision could be read otherwise than they are meant."""

import io
import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from data.trials import fit, make_trial
from hypothesis import given, settings
from hypothesis import strategies as st

import fitr
from fitr.data.entrance import study_from_formula
from fitr.frames.table import as_table

DOSES = np.arange(120) % 12 / 10 - 0.3


def study(formula, data, **options):
    return study_from_formula(formula, data, treatment="arm", **options)


def column(term, data):
    return study(f"y ~ {term}", data).sample.x[:, 0]


@pytest.mark.parametrize("formula", ["I(said == 'Yes') ~ age", "y ~ age:I(said in ['Yes'])"])
@pytest.mark.parametrize("dirt", ["yes ", "yes", "Yes ", "YES", " ", "Yes\u200b", "\uff39es"])
def test_another_spelling_inside_a_comparison_is_refused(data, formula, dirt):
    with pytest.raises(fitr.InputError, match=rf"'said' has the.*{re.escape(repr(dirt))}.*strip"):
        study(formula, data.assign(said=["Yes", "No", "No", dirt] * 30))


@pytest.mark.parametrize("mark", [".", "NA", "n/a", "?"])
@pytest.mark.parametrize("kind", [object, "category"])
def test_a_mark_for_missing_inside_a_comparison_is_warned_of(data, mark, kind):
    data["said"] = pd.Series(["Yes", "No", "No", mark] * 30, dtype=kind)
    for term in ("I(said != 'No')", "C(said == 'Yes')", "poly(age * (said == 'Yes'), 2)"):
        (warning,) = study(f"y ~ {term}", data).warnings
        assert f"'said' has the text {mark!r}, which was counted as different" in warning
    assert not study(f"y ~ I(said in ['No', {mark!r}])", data).warnings


def test_spellings_that_are_meant_can_be_compared(data):
    data["gene"] = ["AA", "Aa", "aa", "-"] * 30
    listed = "I(C(gene, levels=['aa', 'Aa', 'AA', '-']) == 'Aa')"
    np.testing.assert_array_equal(column(listed, data), data["gene"] == "Aa")
    assert not study(f"y ~ {listed}", data).warnings
    np.testing.assert_array_equal(column("I(gene == '-')", data), data["gene"] == "-")
    assert not study("y ~ rh + I(rh == '+')", data.assign(rh=["+", "-"] * 60)).warnings


def test_an_age_with_one_value_label_in_a_stata_file():
    data, file = make_trial(300).round({"age": 0}).astype({"age": "int16"}), io.BytesIO()
    data.to_stata(file, write_index=False, value_labels={"age": {999: "Refused"}})
    read = pd.read_stata(io.BytesIO(file.getvalue()))
    (warning,) = study("y ~ age", read).warnings
    assert "'age' holds numbers as categories" in warning
    assert "convert_categoricals=False" in warning
    mended = read.assign(age=pd.to_numeric(read["age"]))
    np.testing.assert_array_equal(column("age", mended), data["age"])
    assert not study("y ~ C(age)", read).warnings


@pytest.mark.parametrize("scores", [["0", "1", "2", "3", "4", "ND"], [0, 1, 2, 3, 4, "ND"]])
@pytest.mark.parametrize("kind", [object, "category"])
def test_a_word_among_scores(data, scores, kind):
    data["score"] = pd.Series(scores * 20, dtype=kind)
    (warning,) = study("y ~ score", data).warnings
    assert "'score' holds numbers and the text 'ND'" in warning
    assert "'ND', which was counted as different" in study("y ~ I(score == 4)", data).warnings[0]


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("visits", ["0", "1", "2", "3+"]),
        ("stage", ["1", "2a", "2b", "3"]),
        ("grade", ["K", "1", "2", "3"]),
        ("ward", range(1, 21)),
        ("site_no", range(101, 121)),
    ],
)
def test_honest_factors_of_numbers_pass(data, name, levels):
    data[name] = pd.Categorical(np.resize(list(levels), 120))
    assert not study(f"y ~ {name}", data).warnings


CONDITIONS = [
    *(f"dose {sign} {cut}" for sign in (">", ">=", "<", "<=", "==", "!=") for cut in (0.2, 0.7)),
    *("0.2 < dose", "dose < -0.1", "dose > 1 / 5", "dose.isin([0.1, 0.3])", "abs(dose) > 0.2"),
    *("dose * 3 > 0.6", "dose + other >= 0.9", "(dose - 0.1) / 3 <= 0.2", "dose > other"),
    *("np.floor(dose * 10)", "dose // 0.1", "dose * 3 + age * 0 > 0.6"),
]


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("kind", ["float16", "float32", "float64"])
def test_conditions_agree_with_pandas_in_any_precision(data, condition, kind):
    other = np.random.default_rng(0).permutation(DOSES)
    data = data.assign(dose=DOSES.round(1).astype(kind), other=other.round(1).astype(kind))
    data["other"] = data["other"].where(data.index > 5, data["dose"])
    if "isin" in condition:  # pandas' isin() alone compares in double precision
        expected = (data["dose"] == 0.1) | (data["dose"] == 0.3)
    else:
        expected = eval(condition, {"np": np}, dict(data.items()))
    np.testing.assert_array_equal(column(f"I({condition})", data), expected)


@pytest.mark.parametrize("store", ["Float32", "float[pyarrow]", "polars"])
def test_single_precision_in_other_storage(data, store):
    data["dose"] = DOSES.round(1).astype("float32")
    stored = pl.from_pandas(data) if store == "polars" else data.astype({"dose": store})
    np.testing.assert_array_equal(column("I(dose > 0.2)", stored), data["dose"] > 0.2)


@pytest.mark.parametrize("fitted_on", ["float32", "float64"])
@pytest.mark.parametrize("term", ["I(dose > 0.2)", "I(dose >= 0.7)", "C(dose)"])
def test_a_saved_rule_scores_either_precision_alike(data, tmp_path, fitted_on, term):
    data["dose"] = DOSES.round(1)
    result = fit(data.astype({"dose": fitted_on}), f"y ~ age + {term}")
    result.rule.save(tmp_path / "rule.json")
    assert json.loads((tmp_path / "rule.json").read_text())["version"] == 1
    rule = fitr.load_rule(tmp_path / "rule.json")
    for kind in ("float32", "float64"):
        scores = rule.decision_function(data.astype({"dose": kind}))
        np.testing.assert_array_equal(scores, fit(data, f"y ~ age + {term}").decision_function())


def test_doubles_next_to_a_cut_are_compared_as_they_are(data):
    data["dose"] = [0.1 + 0.2, 0.3, 0.3 + 1e-9] * 40
    np.testing.assert_array_equal(column("I(dose > 0.3)", data), data["dose"] > 0.3)


def test_singles_that_were_widened_follow_pandas_with_a_warning(data):
    data["dose"] = DOSES.round(1).astype("float32").astype(float)
    np.testing.assert_array_equal(column("I(dose > 0.2)", data), data["dose"] > 0.2)
    assert "0.2 stored in single precision" in study("y ~ I(dose > 0.2)", data).warnings[0]


def test_the_labels_of_pd_cut(data):
    data["band"] = pd.cut(data["dose"], [0, 2, 3, 9])
    middle = (data["dose"] > 2) & (data["dose"] <= 3)
    np.testing.assert_array_equal(column("I(band == '(2, 3]')", data), middle)
    found = study("y ~ C(band, Treatment('(2, 3]'))", data)
    assert found.encoder.names[0] == "C(band, Treatment('(2, 3]'))[T.(0, 2]]"
    np.testing.assert_array_equal(found.encoder.matrix(as_table(data)).sum(axis=1), ~middle)


@settings(max_examples=60)
@given(st.text("()[]{}`'\"\\~|+:%#\n_ é\x00\U000e0001x1", min_size=1, max_size=8))
def test_any_text_works_inside_quotes(text):
    label = f"<{text}>"
    data = make_trial(24).assign(band=pd.Series([label, "other", "other"] * 8, dtype=object))
    found = study(f"y ~ I(band == {label!r})", data)
    assert found.encoder.names == [f"I(band == {label!r})"]
    np.testing.assert_array_equal(found.sample.x[:, 0], [1, 0, 0] * 8)


@pytest.mark.parametrize("label", ["_fitr0_", "_label41_", "a\\d", "Q(x)", "y ~ ."])
def test_a_label_typed_as_it_is(data, label):
    data["band"] = [label, "other", "other"] * 40
    np.testing.assert_array_equal(column(f'I(band == "{label}")', data), [1, 0, 0] * 40)
