"""The lower limit of a held-out gain, which decides the claim, and the folds behind it."""

import numpy as np
import pandas as pd
import pytest
from samples import sample_of
from scipy import stats
from statsmodels.stats.proportion import proportions_ztest

import fitr
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.folds import with_lower_limit
from fitr.evaluation.influence import ValueEstimator
from fitr.evaluation.skew import Skew
from fitr.nuisance.partitions import CrossFitting, Pace
from fitr.policy import Policy
from fitr.rewards import Rewards


@pytest.fixture(scope="module")
def weak(trial):
    return trial(300, 5, effect=lambda d: 0.12 * d.x)


def test_a_rule_that_follows_noise_beats_a_lottery_too_often_by_the_plain_error():
    """The rule is the sign of a regression on 20 columns of noise, so it gains exactly nothing."""
    rng, arm = np.random.default_rng(0), np.arange(120) % 2
    sample = sample_of(arm, np.zeros(120))
    folds = CrossFitting("auto", 10, 0, repeats=4).partitions(sample, Pace(1))
    trained = np.array([np.isin(np.arange(120), rows) for rows in folds.training_rows])
    lottery, claims = Policy.at_random(sample, (0.5, 0.5)), []
    for _ in range(1000):
        x, y = rng.normal(size=(120, 20)), rng.normal(size=120)
        rule = Policy.of_folds(folds.by_fold(1 * ((trained * y * (arm - 0.5)) @ x @ x.T > 0)), 2)
        rewards = Rewards.without_model(sample_of(arm, y))
        plain = ValueEstimator(rewards).gain(rule, lottery)
        shift = rule.shares(sample.weights) - 0.5
        sharp = with_lower_limit(plain, rewards.by_fold(rule), rewards, shift, ())
        claims.append([one.interval(0.05)[0] > 0 for one in (plain, sharp)])
    by_plain, by_sharp = np.mean(claims, axis=0)
    assert by_plain > 0.05
    assert 0.015 < by_sharp <= 0.04


@pytest.mark.parametrize(("sizes", "events"), [((300, 300), (24, 10)), ((450, 150), (36, 4))])
def test_the_pooled_skew_of_rare_events_gives_nearly_the_score_test(sizes, events):
    arm = np.repeat([1, 0], sizes)
    y = np.concatenate([np.arange(n) < k for n, k in zip(sizes, events, strict=True)]) * 1.0
    sample = sample_of(arm, y)
    rewards, treat, control = (
        Rewards.without_model(sample),
        *(Policy.of_arm(sample, k) for k in (1, 0)),
    )
    skew, pair = Skew(rewards, y), (treat.chances, control.chances)
    parts = skew.pooled(skew.parts(*pair), *pair)
    gain = ValueEstimator(rewards).gain(treat, control)._replace(parts=parts)
    expected, _ = proportions_ztest(events, sizes)  # 2.27 in the second case, where Wald's is 2.91
    assert stats.norm.isf(gain.p_value / 2) == pytest.approx(expected, abs=0.1)


def test_a_limit_with_its_own_error_follows_changes_of_sign_and_scale():
    gain = Estimate(3.0, 2.0, below=Estimate(3.0, 1.0))
    quantile = stats.norm.isf(0.025)
    assert gain.interval(0.05) == pytest.approx((3 - quantile, 3 + 2 * quantile))
    turned = gain.negated().times(2)
    assert turned.interval(0.05) == pytest.approx((-6 - 4 * quantile, -6 + 2 * quantile))
    assert gain.p_value == pytest.approx(2 * stats.norm.sf(3)) == turned.p_value


@pytest.mark.parametrize("sign", [1, -1])
def test_only_the_limit_that_decides_a_claim_is_sharper(fit, weak, row, sign):
    res = fit(weak.assign(y=sign * weak.y), secondary="s", minimize=None if sign > 0 else "y")
    gains = res.gain().set_index(["outcome", "policy"])
    margins = pd.concat([gains.estimate - gains.ci_lower, gains.ci_upper - gains.estimate], axis=1)
    worse, better = (margins.T / gains.std_err / stats.norm.isf(0.025)).to_numpy()[::sign]
    deciding = gains.index.isin([("y", "all_treated"), ("y", "all_control")])
    assert (worse[deciding] < 0.97).all()
    np.testing.assert_allclose([*worse[~deciding], *better], 1)
    found = gains.loc["y", "all_control"]
    assert sign * found.estimate > 0
    reached = row(res.gain(alpha=found.p_value), "all_control")
    assert reached["ci_lower" if sign > 0 else "ci_upper"] == pytest.approx(0, abs=1e-9)


def test_repeats_average_the_held_out_rules_and_leave_the_rule_alone(fit, weak, row, words):
    res = fit(weak, repeats=2)
    pd.testing.assert_series_equal(res.params, fit(weak).params)
    followed = np.zeros(len(weak))
    for folds in res._analysis.cross_validation.partitions.drawn:
        for train, test in folds:
            rule = fit(weak.iloc[train], lam=res.tuning["lam"])
            followed[test] += rule.predict(weak.iloc[test]) == weak.arm.iloc[test]
    assert row(res.value(), "fitted").estimate == pytest.approx(
        np.average(weak.y, weights=followed)
    )
    assert (
        "all learning was repeated in each of 10 folds, and the results were averaged over 2"
        in words(res)
    )


def test_seeds_and_row_orders_hardly_move_the_gains_z(fit, weak, row):
    def spread(**options):
        fits = (fit(weak.sample(frac=1, random_state=k), seed=k, **options) for k in range(6))
        gains = pd.DataFrame(row(res.gain(), "all_control") for res in fits)
        return (gains.estimate / gains.std_err).std()

    assert spread() < min(0.3, 0.7 * spread(repeats=1))


@pytest.mark.parametrize(
    ("n", "options", "shape", "checked"),
    [
        (1000, {}, (10, 10), False),
        (1000, {"cv": 20}, (5, 20), False),
        (400, {"kernel": "gaussian"}, (4, 10), False),
        (400, {"penalty": "l1"}, (8, 4), True),
        (400, {"secondary": "s", "min_agreement": 0.9}, (3, 4), True),
        (1001, {}, (1, 4), True),
        (1001, {"repeats": 2}, (2, 4), True),
    ],
)
def test_how_the_folds_are_drawn(fit, trial, n, options, shape, checked):
    validation = fit(trial(n), **options)._analysis.cross_validation
    assert (len(validation.partitions.drawn), len(validation.partitions.drawn[0])) == shape
    assert validation.checked == checked


@pytest.mark.parametrize(
    "options", [{}, {"secondary": "s"}, {"kernel": "auto"}, {"depth": 2}, {"lam": 0.1, "mu": 0}]
)
def test_folds_skip_the_check_only_if_that_gives_the_studys_own_rule(fit, trial, options):
    for seed in range(4):
        analysis = fit(trial(seed=seed, effect=lambda d: 0.3 * (d.x > 0.5)), **options)._analysis
        unchecked = analysis.fit.afresh(analysis.study.sample, checked=False).learned
        assert analysis.cross_validation.checked == (
            unchecked.tuning != analysis.fit.learned.tuning
        )


@pytest.mark.parametrize("repeats", [0, 2.5, "3"])
def test_repeats_must_be_a_count(fit, weak, repeats):
    with pytest.raises(fitr.InputError, match="repeats must be"):
        fit(weak, repeats=repeats)
