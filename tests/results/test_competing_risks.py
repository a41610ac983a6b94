"""One cause among competing ones, against Aalen-Johansen and known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample_of
from statsmodels.duration.survfunc import CumIncidenceRight

import fitr
from fitr.data.entrance import study_from_arrays, study_from_formula
from fitr.data.new_study import read_new
from fitr.nuisance import censoring
from fitr.nuisance.models import hazard
from fitr.nuisance.pseudo_outcomes import pseudo_outcomes
from fitr.outcomes.survival import ESTIMANDS

CAUSE = "Surv(time, status, cause=1)"
WORDS = np.array(["alive", "cancer", "heart"])


def trial(n, n_arms=2):
    """Those at risk of either cause also leave sooner. `death` and `cause` are not censored."""
    rng = np.random.default_rng(0)
    x, arm = rng.uniform(-1.5, 1.5, n), np.arange(n) % n_arms
    deaths = rng.exponential(np.exp([1 - x + 0.5 * arm, 1.2 + 0.7 * x - 0.4 * arm]))
    death, cause = deaths.min(axis=0), 1 + deaths.argmin(axis=0)
    leaves = rng.exponential(np.exp(1.2 - 0.8 * x))
    seen = {"time": np.minimum(death, leaves), "status": cause * (death <= leaves)}
    return pd.DataFrame({"x": x, "arm": arm, "death": death, "cause": cause, **seen})


def read(data, left=CAUSE, **arguments):
    return study_from_formula(f"{left} ~ x", data, treatment="arm", horizon=2, **arguments)


def uncensored(data, estimand):
    time = np.where(data["cause"] == 1, data["death"], np.inf)
    return np.minimum(time, 2) if estimand == "rmst" else 1.0 * (time > 2)


def aalen_johansen(time, status, grid, weights=None):
    """Return one less the risk of cause 1 at each time of the grid."""
    fitted = CumIncidenceRight(time, status, freq_weights=weights)
    return 1 - np.append(0, fitted.cinc[0])[np.searchsorted(fitted.times, grid, "right")]


@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), n_arms=st.integers(2, 4))
def test_without_covariates_it_is_aalen_johansen(seed, n_arms):
    rng, rows = np.random.default_rng(seed), np.arange(240)
    arm, time = rows % n_arms, 1.0 * rng.integers(0, 9, 240)  # ties of every kind, and zeros
    status, counts = rng.integers(0, 3, 240), 1.0 * rng.integers(1, 4, 240)
    shares = np.full((240, n_arms), 1 / n_arms)
    sample = sample_of(arm, propensity=shares, weights=counts, x=np.empty((240, 0)))
    for estimand, kind in ESTIMANDS.items():
        outcome = kind.of("y", time, status == 1, 5.0, competing=status == 2)
        done = pseudo_outcomes(sample.with_outcome(outcome), 0).sample.outcome
        for own in arm == np.arange(n_arms)[:, None]:
            curve = aalen_johansen(time[own], status[own], range(6), counts[own])
            expected = curve[:5].sum() if estimand == "rmst" else curve[5]
            assert np.average(done.values[own], weights=counts[own]) == pytest.approx(expected)


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("blind", [("event", "rival"), ("loss",), ("event", "rival", "loss")])
def test_either_the_causes_or_the_censoring_may_ignore_the_covariates(monkeypatch, blind, estimand):
    data, turns = trial(8000), iter(["event", "rival", "loss"] * 5)

    def fit(training, exits):
        hidden = replace(training, x=0 * training.x)
        return hazard.fit_hazard(hidden if next(turns) in blind else training, exits)

    monkeypatch.setattr(censoring, "fit_hazard", fit)
    done = pseudo_outcomes(read(data, estimand=estimand).sample, 0).sample
    errors = (done.outcome.values - uncensored(data, estimand)).reshape(-1, 2)
    z = errors.mean(axis=0) / errors.std(axis=0) * len(errors) ** 0.5
    assert z.min() > 3 if len(blind) == 3 else np.abs(z).max() < 3


def test_the_one_step_curve_is_the_first_order_change_in_both_hazards():
    hazards = list(np.random.default_rng(0).uniform(0, 0.3, (2, 6, 1)))
    staying, zero = np.ones((6, 1)), [np.zeros((6, 1))] * 2
    free, steps = np.exp(-sum(hazards).cumsum(axis=0)), (1e-4, -2e-4)
    residuals = [
        step * np.sum(free * own, axis=0) for own, step in zip(hazards, steps, strict=True)
    ]
    chances = [-np.expm1(-own * (1 + step)) for own, step in zip(hazards, steps, strict=True)]
    ours = censoring._one_step(hazards, staying, residuals)
    assert_allclose(ours, censoring._curves(chances, zero), atol=1e-7, rtol=0)


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_without_censoring_it_is_the_plain_outcome(estimand):
    data = trial(100)
    outcome = read(data, "Surv(death, cause, cause=1, censored=0)", estimand=estimand).outcomes[0]
    assert not outcome.censored.any()
    assert_array_equal(outcome.values, uncensored(data, estimand))


@pytest.mark.parametrize(
    ("arguments", "recode"),
    [
        ("cause=1", lambda status: status.astype(float)),
        ("cause=[1, 3]", lambda status: status + 2 * (status == 1) * (status.index % 2)),
        ("cause=2, censored=1", lambda status: status + 1),
        ("cause=1, censored=c(0, 5)", lambda s: s + 5 * (s == 0) * (s.index % 2)),
        ("cause='cancer'", lambda status: WORDS[status]),
        ("cause=1", lambda status: status.astype(str)),
        ("cause='b'", lambda status: pd.Categorical.from_codes(status, ["c", "b", "a"])),
    ],
)
def test_every_coding_of_causes_reads_alike(arguments, recode):
    data = trial(100)
    study = read(data.assign(status=recode(data["status"])), f"Surv(time, status, {arguments})")
    assert_array_equal(study.outcomes[0].event, data["status"] == 1)
    assert_array_equal(study.outcomes[0].competing, data["status"] == 2)
    assert not study.warnings


def test_arrays_and_new_patients_keep_the_causes():
    data = trial(100)
    endog = {"time": data["time"], "event": WORDS[data["status"]], "cause": "heart"}
    (outcome,) = study_from_arrays(endog, data[["x"]], data["arm"]).outcomes
    assert outcome.name == "Surv(time, event, cause='heart')"
    assert_array_equal(outcome.competing, data["status"] == 1)
    study, new = read(data), data.assign(status=data["status"].replace(0, 2).mask(data.index < 3))
    assert_array_equal(read_new(study, new).sample.outcome.competing, new["status"][3:] == 2)
    with pytest.raises(fitr.InputError, match="not seen in fitting: 3"):
        read_new(study, data.replace({"status": {2: 3}}))


@pytest.mark.parametrize(
    ("status", "arguments", "message"),
    [
        ([0, 1, 2], "cause=3", "names 3, which the status never is. Its values are 0, 1, 2"),
        (WORDS, "cause='Cancer'", "Did you mean 'cancer'"),
        (WORDS, "cause='cancer', censored='Alive'", "Did you mean 'alive'"),
        ([0, 1, 2], "cause=0", "both the cause and the code for no event"),
        ([0, 1, 2], "cause=[]", "cause is empty"),
        ([0, 1, 2], "censored=0", "does not say which status is the event"),
        (["living", "cancer", "heart"], "cause='heart'", "censored='living'"),
        (["alive", "cancer", "Cancer"], "cause='cancer'", "differ only by padding, case"),
        ([0, 0.5, 1], "cause=1", "The time comes first"),
    ],
)
def test_a_refusal_names_its_cause(status, arguments, message):
    with pytest.raises(fitr.InputError, match=message):
        read(trial(99).assign(status=np.resize(status, 99)), f"Surv(time, status, {arguments})")


@pytest.mark.parametrize(
    ("status", "cause", "message", "censored"),
    [
        ([1, 2, 3], 1, "nobody is censored", 2),
        (["a", "b", "c"], "b", "only because it sorts first", "c"),
        (["alive", "dead", "lost"], "dead", "'lost' as a competing event", ["alive", "lost"]),
    ],
)
def test_a_doubtful_code_for_no_event_is_pointed_out(status, cause, message, censored):
    data, start = trial(99).assign(status=status * 33), f"Surv(time, status, cause={cause!r}"
    (warning,) = read(data, f"{start})").warnings
    assert message in warning
    assert not read(data, f"{start}, censored={censored!r})").warnings


@pytest.mark.parametrize(
    ("event", "words"),
    [("status == 1", False), ("status == 'cancer'", True), ("status in [1]", False)],
)
def test_one_code_among_several_gets_advice_that_gives_the_risk(event, words):
    data = trial(100)
    coded = data.assign(status=WORDS[data["status"]]) if words else data
    (warning,) = read(coded, f"Surv(time, {event})").warnings
    study = read(coded, warning.partition("Write ")[2].partition(" for the risk")[0])
    assert not study.warnings
    assert_array_equal(study.outcomes[0].competing, data["status"] == 2)


def test_any_event_and_several_kinds_of_censoring_get_no_warning():
    data = trial(100).assign(end=lambda d: np.array(["alive", "dead", "lost"])[d["status"]])
    for event in ("status > 0", "end == 'dead'", "death <= 2", "time < 2"):
        assert not read(data, f"Surv(time, {event})").warnings


@pytest.mark.slow
def test_two_causes_with_three_arms_weights_and_clusters():
    data, other = trial(900, n_arms=3), "Surv(time, status, cause=2)"
    data = data.assign(w=1.0 + data.index // 3 % 4, site=data.index // 9)
    shared = {"treatment": "arm", "weights": "w", "groups": "site", "secondary": other}
    shared |= {"horizon": 2, "estimand": "survival"}
    rules = {"rule": lambda d: 2 * (d["x"] > 0)}
    check = fitr.evaluate(f"{CAUSE} ~ 1", data, rules=rules, **shared)
    values = check.value().set_index(["outcome", "policy"])
    for arm, own in data.groupby("arm"):
        for name, status in ((CAUSE, own["status"]), (other, (3 - own["status"]) % 3)):
            expected = aalen_johansen(own["time"], status, 2, own["w"])
            assert values.loc[(name, f"all_{arm}"), "estimate"] == pytest.approx(expected)

    res = fitr.fit(f"{CAUSE} ~ x", data[:450], cv=3, repeats=1, lam=0.1, mu=0, **shared)
    text = " ".join(res.summary().as_text().split())
    assert "chance of avoiding cause 1 up to 2 (one less its risk)" in text
    assert "surviving" not in text
    new = res.value(data[450:]).set_index(["outcome", "policy"]).loc[CAUSE, "all_0"]
    truth = uncensored(data.query("arm == 0"), "survival").mean()
    assert abs(new["estimate"] - truth) < 2 * new["std_err"]

    pytest.importorskip("matplotlib")
    axes = check.plot_survival()
    assert axes.get_ylabel() == "Risk of cause 1 (%)"
    ends = sorted(line.get_ydata()[-1] for line in axes.get_lines())
    assert_allclose(ends, sorted(100 - 100 * values.loc[CAUSE, "estimate"]), atol=0.2)
