"""Pseudo-values of censored and missing outcomes, against Kaplan-Meier and known truths."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample_of
from scipy.special import expit
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from fitr.cate.response import respond
from fitr.messages import InputError
from fitr.nuisance import censoring, missing
from fitr.nuisance.models import hazard
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.models.families import family_of
from fitr.nuisance.models.hazard import Exits, Hazard, fit_hazard
from fitr.nuisance.positivity import reweighting_folds
from fitr.nuisance.pseudo_outcomes import pseudo_outcomes
from fitr.outcomes.horizon import choose_horizon
from fitr.outcomes.outcome import Outcome
from fitr.outcomes.survival import ESTIMANDS, RestrictedMean, SurvivalChance
from fitr.rewards import Rewards


def timed(arm, time, event, horizon, *, estimand="rmst", sign=1.0, reweight=False, **options):
    n_arms = max(arm) + 1
    sample = sample_of(arm, propensity=np.full((len(arm), n_arms), 1 / n_arms), **options)
    time, event = np.asarray(time, float), np.asarray(event, bool)
    outcome = ESTIMANDS[estimand].of("y", time, event, horizon, sign)
    return replace(sample, outcome=replace(outcome, reweight=reweight))


def with_pseudo_outcomes(sample, seed):
    return pseudo_outcomes(sample, seed).sample


def dropout_trial(n, seed=0, n_arms=2, **options):
    """The sick die sooner and leave sooner. Returns the sample and the uncensored times."""
    rng = np.random.default_rng(seed)
    x, arm = rng.uniform(-1.5, 1.5, (n, 2)), np.arange(n) % n_arms
    time = np.exp(0.5 - x[:, 0]) * rng.weibull(np.where(arm, 0.8, 1.8))
    leaves = rng.exponential(np.exp(1.3 - 0.7 * x[:, 0] - 0.4 * (arm == 1)))
    return timed(arm, np.minimum(time, leaves), time <= leaves, 2.0, x=x, **options), time


def z_by_arm(errors, arm):
    return np.array(
        [one.mean() / one.std() * len(one) ** 0.5 for one in (errors[arm == 0], errors[arm == 1])]
    )


@pytest.mark.parametrize("estimand", ["rmst", "survival"])
@pytest.mark.parametrize("blind", [("event",), ("loss",), ("event", "loss")])
def test_one_hazard_model_may_ignore_the_covariates_but_not_both(monkeypatch, blind, estimand):
    sample, time = dropout_trial(6000, estimand=estimand)
    turns = iter(["event", "loss"] * 5)

    def fit(training, exits):
        hidden = replace(training, x=0 * training.x)
        return fit_hazard(hidden if next(turns) in blind else training, exits)

    monkeypatch.setattr(censoring, "fit_hazard", fit)
    truth = np.minimum(time, 2) if estimand == "rmst" else time > 2
    z = z_by_arm(pseudo_outcomes(sample, 0).sample.outcome.values - truth, sample.arm)
    assert z.min() > 4 if len(blind) == 2 else np.abs(z).max() < 3


@settings(max_examples=8, deadline=None)
@given(seed=st.integers(0, 10**6), n_arms=st.integers(2, 4))
def test_fitted_to_the_same_patients_without_covariates_it_is_kaplan_meier(seed, n_arms):
    rng = np.random.default_rng(seed)
    arm, time = np.arange(240) % n_arms, rng.integers(0, 9, 240)  # ties, and times of zero
    event, counts, rows = rng.random(240) < 0.6, rng.integers(1, 4, 240), np.arange(240)
    for estimand in ("rmst", "survival"):
        sample = timed(arm, time, event, 5.0, estimand=estimand, weights=1.0 * counts)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(hazard, "_POOLED_PATIENTS", 1e-12)
            values = censoring.without_censoring(sample, [(rows, rows)])[0].values
        for own in arm == np.arange(n_arms)[:, None]:
            km = SurvfuncRight(time[own], event[own], freq_weights=counts[own])
            curve = np.append(1, km.surv_prob)[np.searchsorted(km.surv_times, range(6), "right")]
            expected = curve[:5].sum() if estimand == "rmst" else curve[5]
            assert np.average(values[own], weights=counts[own]) == pytest.approx(expected)


def test_hazard_ratios_are_those_of_a_cox_model_stratified_by_arm():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(2000, 2)), np.arange(2000) % 2
    time = rng.weibull(1 + arm) * np.exp(x @ [0.6, -0.5] / (1 + arm))
    ends = np.quantile(time, np.linspace(0.02, 0.8, 40))
    exits = Exits(np.minimum(np.searchsorted(ends, time), 39), time <= ends[-1], 40)
    sample = sample_of(arm, x=x)
    ours = np.log(sample.received(fit_hazard(sample, exits).ratios.predict(sample)))
    theirs = PHReg(np.minimum(time, ends[-1]), x, exits.event, strata=arm).fit().params
    slopes = np.linalg.lstsq(np.column_stack([x, arm, 1 - arm]), ours, rcond=None)[0][:2]
    assert_allclose(slopes, theirs, atol=0.015)


def test_a_patients_outcome_does_not_reach_the_models_that_complete_it():
    sample, _ = dropout_trial(200)
    sample = replace(sample, groups=np.arange(200) // 4)
    follow_up = sample.outcome
    time = np.ceil(follow_up.time * 4) / 4  # so that the grid stays as it is
    _, fold = reweighting_folds(sample, 0)[0]
    changed, kept = fold[:20], fold[20:]

    def values(event):
        outcome = RestrictedMean.of("y", time, event, follow_up.horizon)
        return with_pseudo_outcomes(replace(sample, outcome=outcome), 0).outcome.values

    before, after = values(follow_up.event), values(follow_up.event ^ np.isin(range(200), changed))
    assert_allclose(after[kept], before[kept], atol=1e-12)
    assert np.abs(np.delete(after - before, fold)).max() > 0.01


def test_completion_is_done_once_and_ignores_labels_units_and_later_events():
    sample, _ = dropout_trial(300, n_arms=3)
    follow_up, done = sample.outcome, pseudo_outcomes(sample, 0).sample
    assert pseudo_outcomes(done, 1).sample is done
    assert_array_equal(np.isnan(done.outcome.recorded), follow_up.censored)
    late = follow_up.time > 2
    other = RestrictedMean.of(
        "y", 365 * (follow_up.time + late), follow_up.event ^ late, 730.0, sign=-1.0
    )
    other = replace(sample, arm=(sample.arm + 1) % 3, outcome=other)
    assert_allclose(
        pseudo_outcomes(other, 0).sample.outcome.values, -365 * done.outcome.values, atol=1e-6
    )


def test_without_censoring_before_the_horizon_nothing_changes():
    sample = timed([0, 1, 0, 1], [0, 2, 3, 4], [1, 1, 0, 0], 3.0, reweight=True)
    assert pseudo_outcomes(sample, 0).sample is sample
    assert_array_equal(sample.outcome.values, [0, 2, 3, 3])
    past = SurvivalChance.of("y", np.array([2.0, 3, 3, 4]), np.array([1, 1, 0, 1], bool), 3.0)
    assert_array_equal(past.values, [0, 0, 1, 1])


@settings(max_examples=20, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([12, 60]),
    width=st.sampled_from([1, 80]),
    rate=st.sampled_from([0, 0.05, 0.5, 0.95]),
)
def test_tiny_wide_and_lopsided_studies_get_finite_values(seed, n, width, rate):
    rng = np.random.default_rng(seed)
    time = rng.exponential(size=n).round(1)
    event, x = rng.random(n) < rate, rng.standard_t(2, (n, width))
    time[0], event[0] = np.nan, False
    sample = timed(np.arange(n) % 2, time, event, 0.7, x=x, weights=rng.lognormal(size=n))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        values = pseudo_outcomes(sample, 0).sample.outcome.values
    assert_array_equal(np.isfinite(values), ~np.isnan(time))
    if rate == 0:
        assert_allclose(values[1:], 0.7)


def test_weights_are_clipped_and_counted(monkeypatch):
    sample, _ = dropout_trial(100)
    monkeypatch.setattr(censoring, "fit_hazard", lambda _, e: Hazard(np.ones((2, e.bins))))
    strain = pseudo_outcomes(sample, 0).censoring["y"]
    # The weight after k bins is exp(k). It passes 10 after three, when exp(-3) are left.
    cap = 2 + int(sample.outcome.censored.sum() ** 0.5)
    last = censoring.PatientCurves(sample, []).events.last
    assert strain == (cap, np.sum(np.exp(last) > cap), pytest.approx(np.exp(-3)))


def test_two_missing_values_at_a_covariates_far_end_give_nobody_a_large_weight():
    x = np.random.default_rng(0).lognormal(size=(80, 3))
    y = np.where(np.isin(range(80), np.argsort(x[:, 0])[[-2, -3]]), np.nan, 1.0)
    sample = sample_of(np.arange(80) % 2, y, x=x)
    assert missing.response_weights(sample, reweighting_folds(sample, 0))[0].max() < 2


@pytest.mark.parametrize("proportional", [True, False])
def test_martingale_residuals_serve_as_noise_only_while_they_tell_the_same_effect(proportional):
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(4000, 1)), np.arange(4000) % 2
    modifier = (arm - 0.5) * np.tanh(x[:, 0])
    time = (
        rng.weibull(1.0, 4000) * np.exp(modifier) if proportional else rng.weibull(np.exp(modifier))
    )
    leaves = rng.exponential(2, 4000)
    sample = with_pseudo_outcomes(timed(arm, np.minimum(time, leaves), time <= leaves, 1.5, x=x), 0)
    means, lines = Automatic().fit(sample), np.vstack([np.ones(4000), x.T])
    plain = sample.with_outcome(replace(sample.outcome, surplus_noise=None))
    ours, theirs = (
        respond(Rewards(one, means.predict(one)), means, lines) for one in (sample, plain)
    )
    ratio = ours.noise.var() / theirs.noise.var()
    assert ratio < 0.99 if proportional else ratio == pytest.approx(1)


def gaps_trial(n, binary=False):
    rng = np.random.default_rng(0)
    x, arm = rng.uniform(-1.5, 1.5, (n, 2)), np.arange(n) % 2
    y = x[:, 0] + arm + rng.normal(size=n)
    y = 1.0 * (y > 1) if binary else y
    seen = rng.random(n) < expit(1 + (1 - 2 * arm) * x[:, 0])
    outcome = Outcome("y", np.where(seen, y, np.nan), reweight=True)
    return replace(sample_of(arm, x=x), outcome=outcome), y


@pytest.mark.parametrize("blind", [("response",), ("outcome",), ("response", "outcome")])
def test_one_model_of_a_missing_outcome_may_ignore_the_covariates_but_not_both(monkeypatch, blind):
    (sample, y), turns, real = gaps_trial(6000), iter(["response", "outcome"]), missing.cross_fit

    def cross_fit(model, one, folds):
        return real(model, replace(one, x=0 * one.x) if next(turns) in blind else one, folds)

    monkeypatch.setattr(missing, "cross_fit", cross_fit)
    z = np.abs(z_by_arm(pseudo_outcomes(sample, 0).sample.outcome.values - y, sample.arm))
    assert z.min() > 5 if len(blind) == 2 else z.max() < 3


def test_an_outlying_covariate_cannot_give_a_missing_outcome_an_absurd_value():
    sample, y = gaps_trial(200)
    gap = np.argmax(np.isnan(sample.outcome.values))
    sample.x[gap, 0] = 1e6
    assert y.min() <= pseudo_outcomes(sample, 0).sample.outcome.values[gap] <= y.max()


def test_pseudo_values_keep_the_family_of_what_was_recorded():
    done = with_pseudo_outcomes(gaps_trial(300, binary=True)[0], 0).outcome
    assert done.values.max() > 1
    assert (family_of(done).name, family_of(done).scale) == ("logistic", 1)
    times = family_of(with_pseudo_outcomes(dropout_trial(100, sign=-1.0)[0], 0).outcome)
    assert (times.name, times.scale, times.knows_variance) == ("logistic", -2, False)


def test_an_arm_with_no_outcome_is_refused():
    sample, y = gaps_trial(40)
    outcome = Outcome("y", np.where(sample.arm, y, np.nan), reweight=True)
    with pytest.raises(InputError, match="'y' is missing for every patient of one arm"):
        with_pseudo_outcomes(replace(sample, outcome=outcome), 0)


def horizon_of(time, event, horizon=None):
    arm = np.arange(len(time)) * 2 // len(time)
    return choose_horizon(
        {"death": (np.array(time, float), np.array(event, bool))}, arm, "ab", horizon
    )


def test_the_default_horizon_leaves_a_tenth_of_each_arm_at_risk():
    time = np.concatenate([np.arange(1, 101) * 13.7, np.arange(1, 101) * 50])
    assert horizon_of(time, np.arange(200) % 2) == 1200  # the tenth longest is 1246.7
    assert horizon_of(np.minimum(time, 365), time < 365) == 365
    assert horizon_of(time, np.ones(200)) == 4500  # nobody is censored


def test_a_horizon_beyond_an_arms_follow_up_is_refused_unless_nobody_is_left():
    assert horizon_of([1, 2, 3, 9], [0, 1, 1, 0], 5) == 5
    with pytest.raises(InputError, match="ends at 2 in the arm 'a'"):
        horizon_of([1, 2, 3, 9], [1, 0, 1, 0], 5)
    with pytest.raises(InputError, match="Nearly every time of 'death' is 0"):
        horizon_of([0, 0, 3, 9], [1, 0, 1, 0])
