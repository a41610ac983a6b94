import numpy as np
import pandas as pd
import pytest

import fitr


def test_a_gap_at_one_stage_drops_the_patient_from_all_and_is_counted(smart, stages):
    data = smart().astype({"again": object})
    late, others = data.index[data.again], data.index[~data.again.astype(bool)]
    data.loc[late[:3], "mid"] = data.loc[late[3], "second"] = data.loc[others[0], "y"] = np.nan
    data.loc[late[4], "again"] = None
    before = data.copy()
    res = fitr.fit_stages("y", data, stages(), cv=2)
    pd.testing.assert_frame_equal(data, before)
    assert (res.nobs, res.stages[0].nobs, res.stages[1].nobs) == (234, 234, len(late) - 5)
    assert res.stages[0].predict().index.equals(data.index.drop([*late[:5], others[0]]))
    assert "6 with missing values (y: 1, second: 1, mid: 3, again: 1)" in str(res.summary())
    with pytest.raises(fitr.InputError, match="3 in 'mid'"):
        fitr.fit_stages("y", data, stages(), missing="raise")
    assert fitr.fit_stages("y", data, stages(), missing="impute").nobs == 238


def test_imputed_outcomes_use_the_whole_history(smart, stages):
    """Outcomes go missing by z, which only the first stage's formula has."""
    data = smart(1200).assign(y=lambda d: d.y + 2 * d.z)
    full = data.y[(data["first"] == "A") & (data.second != "D")].mean()
    data.loc[(data.z > 0) & (np.random.default_rng(1).random(1200) < 0.6), "y"] = np.nan
    steps = stages({"lam": 0.01}, {"formula": "~ mid", "lam": 0.01})
    res = fitr.fit_stages("y", data, steps, missing="impute", cv=2)
    assert data.y.mean() < full - 0.6
    assert res.value().estimate[1] == pytest.approx(full, abs=0.25)
    assert not hasattr(res.stages[1], "bse")


def test_arrays_and_polars_give_the_same_rules(fitted, smart, stages):
    polars = pytest.importorskip("polars")
    data = smart()
    columns = {name: [None if pd.isna(v) else v for v in data[name]] for name in data}
    late = {"eligible": data.again.to_numpy(), "propensity": np.where(data.again, 0.4, np.nan)}
    steps = stages({"propensity": np.full(240, 0.5)}, late)
    res = fitr.fit_stages("y", polars.DataFrame(columns), steps, secondary="sleep")
    for ours, theirs in zip(res.stages, fitted.stages, strict=True):
        pd.testing.assert_series_equal(ours.decision_function(), theirs.decision_function())


def test_choices_that_depend_on_the_first_arm_are_branches(smart, stages):
    data = smart()
    data["second"] += data["first"]
    with pytest.raises(fitr.InputError, match="one Stage for each set of choices"):
        fitr.fit_stages(
            "y", data, stages({}, {"formula": "~ mid", "control": None, "propensity": None})
        )
    branches = [
        fitr.Stage("~ mid", treatment="second", eligible=data.again & (data["first"] == arm))
        for arm in "AB"
    ]
    res = fitr.fit_stages("y", data, [stages()[0], *branches], cv=2)
    names = ["all_A_then_CA", "all_A_then_DA", "all_B_then_CB", "all_B_then_DB"]
    assert res.gain().policy.tolist() == names
    assert (res.gain().ci_lower > 0).all()


def test_a_third_stage_needs_nothing_of_those_who_skipped_the_second(smart, stages):
    data = smart()
    data["still"] = (data.z > -0.5).where(data.again)
    data["third"] = pd.Series(np.arange(240) % 2).where(data.still == 1)
    third = fitr.Stage("~ second + mid", treatment="third", eligible="still")
    assert fitr.fit_stages("y", data, [*stages(), third]).nobs == 240
    everyone = fitr.Stage("~ second + z", treatment="third")
    with pytest.raises(fitr.InputError, match="Stage 3 needs 'second', which is missing for all"):
        fitr.fit_stages("y", data.assign(third=np.arange(240) % 2), [*stages(), everyone])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"formula": "~ x + second"}, {}, "Stage 1 uses 'second', the treatment of stage 2"),
        ({"propensity": "~ second"}, {}, "Stage 1 uses 'second'"),
        ({}, {"formula": "~ second + x"}, "Stage 2: The treatment 'second' is among"),
        ({}, {"formula": "~ y + x"}, "Stage 2: The outcome 'y' is among"),
        ({"formula": "~ sleep"}, {}, "Stage 1: The secondary outcome 'sleep' is among"),
        ({"formula": "~ ."}, {}, "Name the covariates"),
        ({"formula": "y ~ x"}, {}, "covariates alone"),
        ({}, {"eligible": None}, "name those who did in eligible="),
        ({}, {"eligible": "first"}, "True or 1"),
        ({}, {"eligible": "agian"}, "Did you mean 'again'"),
        ({}, {"eligible": np.zeros(240)}, "Stage 2: No patient"),
        ({}, {"formula": "~ x", "treatment": "first"}, "face both"),
        ({}, {"depth": 9}, "Stage 2: depth must be"),
        ({"budget": 0.3}, {}, "takes no budget"),
        ({"seed": 1}, {}, "argument of fitr.fit_stages"),
        ({"kernal": "linear"}, {}, "Did you mean 'kernel'"),
    ],
)
def test_a_bad_stage_is_refused(smart, stages, first, second, message):
    with pytest.raises(fitr.InputError, match=message):
        fitr.fit_stages("y", smart(), stages(first, second), secondary="sleep")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": "Surv(time, again)"}, "no censored outcome"),
        ({"secondary": "Surv(time, again)"}, "no censored outcome"),
        ({"outcome": "y ~ x"}, "covariates go in each Stage"),
        ({"outcome": "late"}, "a sequence is judged on everyone"),
        ({"stages": []}, "1 to 5 decisions"),
        ({"stages": ["~ x"]}, "list of fitr.Stage"),
        ({"budget": 0.3}, "takes no budget"),
        ({"cost": 1}, "takes no cost"),
        ({"freq_weights": "z"}, "takes no freq_weights"),
        ({"outcome_model": "ols"}, "takes no outcome_model"),
        ({"depth": 2}, "argument of fitr.Stage"),
    ],
)
def test_a_bad_argument_is_refused(smart, stages, arguments, message):
    data = smart().assign(time=lambda d: np.exp(d.y), late=lambda d: d.y.where(d.again))
    with pytest.raises(fitr.InputError, match=message):
        fitr.fit_stages(**{"outcome": "y", "data": data, "stages": stages()} | arguments)


def test_a_later_eligibility_as_a_covariate_is_warned_of(smart, stages):
    with pytest.warns(fitr.FitrWarning, match="says who faces stage 2"):
        fitr.fit_stages("y", smart(), stages({"formula": "~ x + again"}))


def test_an_arm_that_lost_every_patient_is_warned_of(smart, stages):
    data = smart()
    data.loc[data.index[data.again][:12], ["second", "mid"]] = "E", np.nan
    with pytest.warns(fitr.FitrWarning, match="No row with second = 'E' is left"):
        fitr.fit_stages("y", data, stages())
