"""Every form of each data argument, for formulas and for arrays."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from data.trials import FORMULA, assert_same_rule, fit, make_trial

import fitr
from fitr.data.entrance import study_from_formula
from fitr.data.new_study import read_new
from fitr.data.options import with_options

NUMERIC = ["age", "dose", "smoker"]
FUSED = {"mu": 0.5, "kappa": 0.5}


def fit_arrays(*arrays, **arguments):
    return fitr.FITR(*arrays, **arguments).fit(lam=0.02, **FUSED)


@pytest.mark.parametrize(
    ("secondary", "name"),
    [
        (lambda d: d["sleep"], "sleep"),
        (lambda d: d["sleep"][::-1], "sleep"),
        (lambda d: d[["sleep"]], "sleep"),
        (lambda d: pl.from_pandas(d[["sleep"]]), "sleep"),
        (lambda d: {"rest": d["sleep"].to_numpy()}, "rest"),
        (lambda d: d["sleep"].to_numpy(), "y2"),
        (lambda d: d["sleep"].tolist(), "y2"),
        (lambda d: d[["sleep"]].to_numpy(), "y2"),
        (lambda d: [d["sleep"].to_numpy()], "y2"),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is in another order")
def test_arrays_give_the_formulas_rule(data, secondary, name):
    arrays = data["y"], data[NUMERIC].to_numpy(), data["arm"].tolist()
    result = fit_arrays(*arrays, secondary=secondary(data), minimize=["y", name])
    both = ["y", "sleep"]
    expected = fit(data, "y ~ age + dose + smoker", secondary="sleep", minimize=both, **FUSED)
    assert_same_rule(result, expected)
    assert list(result.params.index) == ["Intercept", "x1", "x2", "x3"]
    assert list(result.agreement().index) == [name]


@pytest.mark.filterwarnings("ignore:.* is in another order")
def test_a_frame_of_covariates_keeps_its_names_factors_and_index(data, clean):
    exog = data[["age", "dose", "site", "smoker"]]
    result = fitr.FITR(data["y"][::-1], exog, data["arm"]).fit(lam=0.02)
    pd.testing.assert_series_equal(result.params, clean.params)
    new = make_trial(seed=1)
    pd.testing.assert_frame_equal(result.value(new), clean.value(new))


def test_a_rule_from_arrays_takes_arrays(data):
    x = data[NUMERIC].to_numpy()
    rule = fitr.FITR(data["y"], np.column_stack([np.ones(120), x]), data["arm"]).fit().rule
    rows = np.column_stack([np.ones(3), x[:3]])
    scores = rule.decision_function(rows).tolist()
    assert rule.decision_function(rows.tolist()).tolist() == scores
    assert rule.decision_function(rows[1]).tolist() == scores[1:2]
    assert rule.decision_function(pd.DataFrame(rows, index=[7, 8, 9]))[8] == scores[1]
    with pytest.raises(fitr.InputError, match="has 3 columns, but the rule was fitted on 4"):
        rule.predict(x)


def test_one_covariate_may_be_a_vector(data):
    for age in (data["age"], data["age"].to_numpy(), pd.Series(data["age"].to_numpy())):
        result = fitr.FITR(data["y"], age, data["arm"]).fit(lam=0.02)
        assert result.predict(age).tolist() == fit(data, "y ~ age").predict(data).tolist()


def test_minimize_is_negation(data):
    negated = data.assign(y=-data["y"], sleep=-data["sleep"])
    result = fit(negated, secondary="sleep", minimize=["y", "sleep"], **FUSED)
    assert_same_rule(result, fit(data, secondary="sleep", **FUSED))


def test_minimize_may_name_the_column_of_a_rising_transform(data):
    result = fit(data, "exp(y / 9) ~ age", minimize="y")
    assert_same_rule(result, fit(data, "I(-exp(y / 9)) ~ age"))


@pytest.mark.filterwarnings("ignore:.* is in another order")
def test_each_form_of_a_secondary_rule_gives_the_same_fit(data, tmp_path):
    other = fit(make_trial(seed=1), "y ~ age + site")
    other.rule.save(tmp_path / "rule.json")
    advice = other.predict(data)
    forms = [other.rule, fitr.load_rule(tmp_path / "rule.json"), other.predict, advice[::-1]]
    forms += [advice.to_numpy(), advice.astype(float), advice.astype(str), advice == 1, "advice"]
    data["advice"] = advice
    expected = fit(data, "y ~ age + dose", secondary_rules={"s": other}, **FUSED)
    assert not np.allclose(expected.params, fit(data, "y ~ age + dose").params)
    for form in forms:
        result = fit(data, "y ~ age + dose", secondary_rules={"s": form}, **FUSED)
        assert_same_rule(result, expected)


@pytest.mark.parametrize("labels", [{0: 0.0, 1: 1.0}, {0: "0", 1: "1"}])
@pytest.mark.parametrize("treated", [0, 1])
def test_a_rule_is_matched_by_label_and_not_by_sign(data, clean, labels, treated):
    relabelled = data.assign(arm=data["arm"].map(labels))
    options = {"treatment": "arm", "treated": treated}
    study = study_from_formula(FORMULA, relabelled, secondary_rules={"s": clean}, **options)
    expected = np.where(clean.predict(data) == treated, 1, 0)
    np.testing.assert_array_equal(study.sample.secondary[0].given, expected)
    back = study_from_formula(FORMULA, data, secondary_rules={"s": fit(relabelled)}, **options)
    np.testing.assert_array_equal(back.sample.secondary[0].given, expected)


def test_a_function_gets_the_kind_of_frame_that_was_passed(data):
    rules = {"s": lambda frame: frame.select(pl.col("age") > 50).to_series()}
    study = study_from_formula(
        FORMULA, pl.from_pandas(data), treatment="arm", secondary_rules=rules
    )
    np.testing.assert_array_equal(study.sample.secondary[0].given > 0, data["age"] > 50)


def test_a_patient_without_a_secondary_recommendation_is_kept(data):
    other = fit(make_trial(seed=1), "y ~ age")
    data.loc[:29, "age"] = np.nan
    result = fit(data, "y ~ dose + site", secondary_rules={"s": other})
    assert result.nobs == 120
    expected = (result.predict(data) == other.predict(data))[30:].mean()
    assert result.agreement(data)["s"] == pytest.approx(expected)
    assert result.agreement()["s"] == pytest.approx(expected)


def test_omega_and_outcome_model_reach_the_sample(data):
    data["w"] = np.linspace(0, 1, 120)
    data.loc[0, "w"] = np.nan
    arguments = {"treatment": "arm", "secondary": "sleep", "minimize": "y"}
    study = study_from_formula(FORMULA, data, **arguments)
    for form in ("w", data["w"], data["w"].to_numpy()):
        sample = with_options(study, cv=4, omega={"sleep": form}, outcome_model=form).sample
        np.testing.assert_array_equal(sample.secondary[0].omega, data["w"][1:])
        np.testing.assert_array_equal(sample.received(sample.outcome.predictions), -data["w"][1:])
    sample = with_options(study, cv=4, omega={"sleep": 0.3}, outcome_model="y ~ I(age**2)").sample
    np.testing.assert_array_equal(sample.secondary[0].omega, np.full(120, 0.3))
    np.testing.assert_array_equal(sample.outcome_design[:, 0], data["age"] ** 2)


def test_a_second_fit_forgets_the_first_ones_options(data):
    first = fit(data, secondary="sleep", omega={"sleep": 0.1}, outcome_model="~ smoker", **FUSED)
    assert_same_rule(first.model.fit(lam=0.02, **FUSED), fit(data, secondary="sleep", **FUSED))


def test_new_data_is_read_as_the_training_rows_were(data):
    arguments = {"treatment": "arm", "secondary": "sleep", "propensity": "~ scale(dose) + site"}
    study = study_from_formula("center(y) ~ center(age)", data, **arguments)
    rows = np.flatnonzero((data["site"] == "west") & (data["arm"] == 1))
    new = read_new(study, data.iloc[rows].drop(columns="sleep"))
    for name in ("x", "arm", "confounders"):
        np.testing.assert_array_equal(getattr(new.sample, name), getattr(study.sample, name)[rows])
    np.testing.assert_array_equal(new.sample.outcome.values, study.sample.outcome.values[rows])
    assert [outcome.name for outcome in new.outcomes] == ["center(y)"]


def test_agreement_needs_only_covariates(data):
    result = fit(data, secondary="sleep", propensity="~ dose", groups=np.arange(120) // 2)
    covariates = data[["age", "dose", "site", "smoker"]]
    assert result.agreement(covariates).equals(result.agreement(data))


def test_an_array_argument_does_not_carry_over_to_new_data(data):
    result, new = fit(data, propensity=np.full(120, 0.5)), make_trial(seed=1)
    with pytest.raises(fitr.InputError, match=r"took 'propensity' from arrays.*columns of those"):
        result.value(new)
    expected = fit(data, propensity=0.5).value(new)
    pd.testing.assert_frame_equal(result.value(new.assign(propensity=0.5)), expected)


def test_a_propensity_for_the_wrong_arm_is_warned_of():
    data = make_trial(300).assign(arm=1 * (np.arange(300) % 3 > 0))
    with pytest.warns(fitr.FitrWarning, match=r"averages 0.33, but a share of 0.67 has arm = 1"):
        fit(data, propensity=1 / 3)
