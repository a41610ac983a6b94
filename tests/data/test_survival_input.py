"""`Surv(time, event)` at the entrance."""

import numpy as np
import pandas as pd
import pytest
from data.trials import make_trial

import fitr
from fitr.data.entrance import study_from_arrays, study_from_formula
from fitr.data.new_study import read_new

N = 120
ROWS = np.arange(N)
SURV = "Surv(time, status)"


@pytest.fixture
def data():
    """Whole months, so with ties and zeros."""
    rng = np.random.default_rng(2)
    return make_trial(N).assign(
        time=np.floor(rng.exponential(10, N)),
        status=1 * (rng.random(N) < 0.7),
        relapse=rng.exponential(20, N),
        relapsed=rng.random(N) < 0.5,
    )


def read(data, left=SURV, right="age + dose", **arguments):
    return study_from_formula(f"{left} ~ {right}", data, treatment="arm", **arguments)


def refused(pattern):
    return pytest.raises(fitr.InputError, match=pattern)


def assert_follows(outcome, time, event):
    np.testing.assert_array_equal(outcome.time, time)
    np.testing.assert_array_equal(outcome.event, event)


@pytest.mark.parametrize(
    ("left", "recode"),
    [
        (SURV, lambda status: status),
        (SURV, lambda status: status == 1),
        (SURV, lambda status: (status == 1).astype("boolean")),
        (SURV, lambda status: status + 1.0),
        (SURV, lambda status: status.astype("category")),
        ("Surv(time, status == 2)", lambda status: 2 * status),
        ("Surv(time, status, cause=2, censored=[0, 1])", lambda s: np.where(s, 2, ROWS % 2)),
        ("Surv(time, status > 0)", lambda status: status * (1 + ROWS % 2)),
        ("Surv(time, status == 'dead')", lambda status: np.where(status, "dead", "alive")),
        ("Surv(event=1 - status, time=time, type='right')", lambda status: 1 - status),
    ],
)
def test_every_coding_of_events_reads_alike(data, left, recode):
    study = read(data.assign(status=recode(data["status"])), left, horizon=12)
    assert (data["time"] == 0).any()
    assert_follows(study.sample.outcome, data["time"], data["status"])
    np.testing.assert_array_equal(study.outcomes[0].values, np.minimum(data["time"], 12))
    assert (study.horizon, study.request.horizon, study.warnings) == (12, 12, ())


def test_censored_and_plain_outcomes_mix(data):
    data.loc[:4, "relapse"], data.loc[5:6, "status"] = np.nan, np.nan
    name = "Surv(relapse/2,relapsed)"
    study = read(data, secondary=["sleep", name], minimize=name, estimand="survival")
    rows, outcomes = data.dropna(subset="status"), study.sample.outcomes
    assert list(outcomes) == [SURV, "sleep", name]
    assert study.kept.dropped == {"status": 2}
    assert_follows(outcomes[name], rows["relapse"] / 2, rows["relapsed"] & rows["relapse"].notna())
    assert (outcomes[name].values[outcomes[name].time > study.horizon] == -1).all()
    assert set(outcomes[name].values[5:]) == {-1, 0}
    assert study.request.horizon is None
    assert outcomes[SURV].horizon == outcomes[name].horizon == study.horizon
    assert read(data, "y", secondary=SURV, horizon=9).horizon == 9


def test_new_patients_keep_the_horizon_and_the_codes(data):
    study = read(data.assign(status=data["status"] + 1), secondary="Surv(relapse, relapsed)")
    assert "2 is an event and 1 a censored time" in study.notes[0]
    new = read_new(study, data.assign(status=1, time=data["time"] * 3).drop(columns="relapse"))
    assert_follows(new.sample.outcome, data["time"] * 3, np.zeros(N))
    assert new.horizon == study.horizon
    with refused("has the values 0, 1, but in the fit 2 was an event"):
        read_new(study, data)
    with refused("beyond the follow-up"):
        read_new(study, data.assign(status=1, time=1))


def test_arrays_give_the_same_outcomes(data):
    pair = {"time": data["time"], "event": data["status"]}
    packed = np.rec.fromarrays([data["status"] == 1, data["time"]], names="Status,Days")
    other = {"time": data["relapse"].to_numpy(), "event": data["relapsed"].to_numpy()}
    for endog in (pair, pd.DataFrame(pair), packed):
        study = study_from_arrays(endog, data[["age"]], data["arm"], secondary={"relapse": other})
        assert_follows(study.sample.outcomes["Surv(time, event)"], *pair.values())
        assert_follows(study.sample.outcomes["relapse"], *other.values())
    with refused("endog has two columns.*'time': times"):
        fitr.FITR(data[["time", "status"]].to_numpy(), data[["age"]], data["arm"])


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({"status": ROWS % 3}, {}, "values 0, 1, 2.*competing risks.*status != 0"),
        ({"status": 9 * (ROWS % 2)}, {}, "values 0, 9.*status == 9"),
        ({"status": ["alive", "dead"] * 60}, {}, "labels 'alive', 'dead'.*status == 'dead'"),
        ({"status": 0}, {}, "no events up to the horizon"),
        ({"time": ROWS - 2}, {}, r"negative in 2 rows \(such as -2\)"),
        ({"time": pd.to_timedelta(ROWS, "D")}, {}, "'time' holds dates or times"),
        ({"time": np.inf}, {}, "'time' is infinite"),
        (
            {"tstart": ROWS % 2 * 5, "time": 5 + ROWS % 2 * ROWS, "status": ROWS % 4 == 3},
            {},
            "60 rows have a 'tstart'.*Start-stop rows",
        ),
        ({}, {"left": "Surv(status, time)"}, "The time comes first"),
        ({}, {"left": "Surv(dose, time, status)"}, "Start-stop rows"),
        ({}, {"left": "Surv(time, time2=relapse)"}, "interval censoring"),
        ({}, {"left": "Surv(time, status, type='left')"}, "only right-censored"),
        ({}, {"left": "Surv(time)"}, "one that tells events from censored times"),
        ({}, {"left": "surv(time, status)"}, r"written Surv\(time, event\)"),
        ({}, {"left": "log(Surv(time, status))"}, "whole left side"),
        ({}, {"left": "Surv(time, arm)"}, "both the treatment and an outcome"),
        ({}, {"right": "age + status"}, "The outcome 'status' is among the covariates"),
        ({}, {"right": "age + log1p(time)"}, "The outcome 'time' is among the covariates"),
        ({"months": lambda d: d["time"] / 30}, {"right": "months"}, "copy of the outcome"),
        ({}, {"right": ". - arm", "secondary": "Surv(relapse, relapsed)"}, "- relapse - relapsed"),
        ({}, {"secondary": "Surv(time,status)"}, "is the primary outcome"),
        ({}, {"secondary": "Surv(relaps, relapsed)"}, "no column 'relaps'.*mean 'relapse'"),
        ({}, {"minimize": "status"}, "already counts as better"),
        ({}, {"minimize": "time"}, r"minimize='Surv\(time, status\)'"),
        ({}, {"horizon": 0}, "horizon must be one number above zero"),
        ({}, {"horizon": [5, 10]}, "horizon must be one number"),
        ({}, {"estimand": "rsmt"}, "Did you mean 'rmst'"),
        ({}, {"left": "y", "horizon": 5}, "horizon belongs to a survival outcome"),
        ({}, {"left": "y", "estimand": "survival"}, "estimand belongs to a survival outcome"),
    ],
)
def test_a_refusal_names_its_cause(data, columns, arguments, message):
    with refused(message):
        read(data.assign(**columns), **arguments)


def test_columns_whose_names_tell_of_a_mistake_are_pointed_out(data):
    adam = data.assign(CNSR=1 - data["status"])
    assert "Write CNSR == 0 if" in read(adam, "Surv(time, CNSR)").warnings[0]
    assert not read(adam, "Surv(time, CNSR == 0)").warnings
    assert read(data, "time").notes[0].endswith("biased: write Surv(time, status).")
    assert not read(data.assign(status=1), "time").notes
