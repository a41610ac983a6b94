"""`missing="impute"` at the entrance and in the rule, and stacked multiple imputations."""

import json

import numpy as np
import pandas as pd
import pytest
from data.trials import FORMULA, assert_same_rule, fit, make_trial

import fitr
from fitr.data.entrance import study_from_formula
from fitr.data.new_study import read_new
from fitr.data.options import with_options

N = 120
RICH = (
    "y ~ scale(age) * site + poly(dose, 2) + bs(age, df=4) + cr(log(dose), df=3)"
    " + I(site == 'west'):dose + C(smoker)"
)


@pytest.fixture
def gappy(data):
    """Age and site have enough gaps for an indicator, dose has not, and smoker has none."""
    rows = np.arange(N)
    gaps = {"age": rows % 6 == 0, "site": rows % 8 == 1, "dose": rows % 40 == 0}
    return data.assign(**{name: data[name].mask(gap) for name, gap in gaps.items()})


def read(data, formula=FORMULA, **arguments):
    return study_from_formula(formula, data, treatment="arm", **{"missing": "impute"} | arguments)


def refused(pattern):
    return pytest.raises(fitr.InputError, match=pattern)


def test_gaps_get_typical_values_and_many_get_an_indicator(gappy):
    study = read(gappy, "y ~ age + log(dose) + site + age:smoker")
    known = pd.DataFrame({"age": gappy["age"], "dose": np.log(gappy["dose"])})
    sites = pd.get_dummies(gappy["site"].fillna(gappy["site"].mode()[0]))
    filled = known.fillna(known.mean()).join(sites)
    expected = {
        "age": filled["age"],
        "log(dose)": filled["dose"],
        "site[T.north]": filled["north"],
        "site[T.west]": filled["west"],
        "age:smoker": filled["age"] * gappy["smoker"],
        "missing(age)": gappy["age"].isna(),
        "missing(site)": gappy["site"].isna(),
    }
    assert study.encoder.names == list(expected)
    np.testing.assert_allclose(study.sample.x, pd.DataFrame(expected).astype(float))
    assert study.filled == {"age": 20, "dose": 3, "site": 15}
    assert (study.kept.n_dropped, study.notes, study.warnings) == (0, (), ())


def test_complete_data_gives_the_same_rule(data, clean):
    assert_same_rule(fit(data, missing="impute"), clean, rtol=0)


def test_the_rule_does_not_depend_on_a_factors_reference(gappy):
    first, second = (
        fit(gappy, f"y ~ age * C(site, Treatment({level!r}))", missing="impute")
        for level in ("east", "west")
    )
    np.testing.assert_allclose(first.decision_function(), second.decision_function(), atol=1e-7)


@pytest.mark.parametrize("kernel", ["linear", "gaussian"])
@pytest.mark.filterwarnings("ignore:A Gaussian rule's file")
def test_a_new_patient_with_any_gap_is_scored_and_from_a_file_too(gappy, tmp_path, kernel):
    rule = fit(gappy, RICH, missing="impute", kernel=kernel).rule
    rule.save(tmp_path / "rule.json")
    assert json.loads((tmp_path / "rule.json").read_text())["version"] == 2
    new = make_trial(40, seed=1)[["age", "dose", "site", "smoker"]]
    new = new.mask(np.random.default_rng(0).random(new.shape) < 0.4)
    scores, loaded = rule.decision_function(new), fitr.load_rule(tmp_path / "rule.json")
    assert scores.notna().all()
    assert loaded.decision_function(new).equals(scores)
    alone = [loaded.decision_function(row).iloc[0] for row in new.to_dict("records")]
    np.testing.assert_allclose(alone, scores, rtol=1e-12)
    assert loaded.predict(dict.fromkeys(new)).notna().all()
    with refused("no column 'smoker'"):
        loaded.predict(new.drop(columns="smoker"))


def test_a_gap_in_a_complete_column_gets_a_typical_score(data):
    rule = fit(data, "y ~ bs(age, df=4) + site", missing="impute").rule
    average = rule.decision_function(data.assign(site="west")).mean()
    assert rule.decision_function({"age": None, "site": "west"}).item() == pytest.approx(average)
    commonest = data["site"].mode()[0]
    scores = rule.decision_function({"age": [40, 40], "site": [None, commonest]})
    assert scores[0] == scores[1]
    assert f"site as {commonest}" in rule.describe()


def test_a_rare_level_or_flag_does_not_throw_the_values_off():
    data = make_trial(400).assign(flag=0.0, visits=0.0)
    data.loc[0, "site"], data.loc[10, "flag"], data.loc[11:12, "visits"] = "south", 1, [2, 3]
    data.loc[1:6, ["site", "flag", "visits"]] = np.nan
    data.loc[data.index % 10 == 5, "y"] = np.nan
    result = fit(data, "y ~ age + site + flag + visits", missing="impute")
    assert set(np.unique(result.model._study.sample.x[:, 1:])) == {0, 1, 2, 3}
    values = result.value().set_index("policy")["estimate"][["all_control", "all_treated"]]
    np.testing.assert_allclose(values, data.groupby("arm")["y"].mean(), atol=0.15)


def test_the_other_formulas_and_a_cost_are_filled_too(gappy):
    study = with_options(
        read(gappy, "y ~ smoker", propensity="~ age"), cv=4, outcome_model="~ site", cost="dose"
    )
    assert study.filled == {"age": 20, "site": 15, "dose": 3}
    assert study.sample.confounders.shape == (N, 2)
    assert np.isfinite(study.sample.outcome_design).all()
    np.testing.assert_allclose(study.sample.cost[:, 1], gappy["dose"].fillna(gappy["dose"].mean()))


def test_missing_outcomes_stay_to_be_reweighted_but_a_row_needs_its_arm(gappy):
    gappy.loc[10:19, "y"], gappy.loc[:4, "sleep"], gappy.loc[118:, "arm"] = np.nan, np.nan, np.nan
    study = read(gappy, "I(y - smoker) ~ age", secondary="sleep")
    assert (study.kept.dropped, study.reweighted) == ({"arm": 2}, {"I(y - smoker)": 10, "sleep": 5})
    for one in (study, read_new(study, gappy)):
        assert all(outcome.reweight for outcome in one.sample.outcomes.values())
        expected = (gappy["y"] - gappy["smoker"])[:118]
        np.testing.assert_array_equal(one.sample.outcome.values, expected)
    timed = read(gappy.assign(time=np.exp(gappy["y"])), "Surv(time, smoker) ~ age")
    assert timed.reweighted == {"Surv(time, smoker)": 10}


def test_what_cannot_be_made_up_for_is_refused(data):
    untreated = data["arm"] == 0
    for columns, message in (
        ({"age": np.nan}, "age is missing for every patient"),
        ({"y": np.nan}, "The outcome 'y' is missing for every patient"),
        ({"y": data["y"].mask(untreated)}, "Arm 0.*too few patients with the outcome 'y'"),
        ({"age": data["age"].mask(untreated)}, r"determined by the covariates \('missing\(age\)'"),
    ):
        with refused(message):
            with_options(read(data.assign(**columns)), cv=4)


def test_dropping_many_rows_mentions_the_option(gappy, data):
    (note,) = read(gappy, missing="drop").notes
    assert note.startswith("31% of the patients were left out")
    assert note.endswith("missing='impute' would keep all of them.")
    assert not read(gappy, "y ~ dose", missing="drop").notes
    assert not read(data.assign(arm=data["arm"].mask(data.index < 30)), missing="drop").notes


@pytest.mark.slow
def test_stacked_imputations_count_each_patient_once(gappy):
    rng = np.random.default_rng(0)
    copies = [
        gappy.assign(id=range(N), age=gappy["age"].fillna(pd.Series(rng.normal(50, 10, N))))
        for _ in range(5)
    ]
    stacked, formula = pd.concat(copies), "y ~ age + smoker"
    assert "different values of 'id'" in read(stacked, formula).warnings[0]
    assert not read(stacked, formula, groups="id").warnings
    assert not read(stacked, "y ~ smoker", groups="id").warnings
    together, single = fit(stacked, formula, groups="id"), fit(copies[0], formula)
    errors = [one.value().set_index("policy")["std_err"] for one in (together, single)]
    assert errors[0]["all_treated"] == pytest.approx(errors[1]["all_treated"], rel=0.02)
    np.testing.assert_allclose(together.bse, single.bse, rtol=0.35)
