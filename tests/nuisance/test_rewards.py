"""The table of rewards, and values from it, with two arms and with more."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample_of
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from fitr.evaluation.influence import ValueEstimator
from fitr.nuisance.fitted_propensity import FittedPropensity
from fitr.nuisance.folds import split
from fitr.nuisance.propensity import estimate_propensities
from fitr.policy import Policy
from fitr.rewards import Rewards
from fitr.sample import for_every_arm

cases = given(seed=st.integers(0, 10**6), n_arms=st.integers(2, 5))


def every_assignment(rng, n_arms):
    """Return one patient under each arm in turn, and their true outcomes."""
    truth, propensity = rng.normal(size=n_arms), rng.dirichlet(np.full(n_arms, 5))
    return sample_of(np.arange(n_arms), truth, np.tile(propensity, (n_arms, 1))), truth


@settings(max_examples=30)
@cases
def test_rewards_are_unbiased_if_either_the_propensity_or_the_model_is_right(seed, n_arms):
    rng = np.random.default_rng(seed)
    sample, truth = every_assignment(rng, n_arms)
    wrong_model = Rewards(sample, np.tile(rng.normal(size=n_arms), (n_arms, 1)))
    assert_allclose(sample.propensity[0] @ wrong_model.table, truth, atol=1e-12)
    assert_allclose(sample.propensity[0] @ wrong_model.effects, truth[1:] - truth[0], atol=1e-12)
    right_model = Rewards(sample, np.tile(truth, (n_arms, 1)))
    assert_allclose(rng.dirichlet(np.ones(n_arms)) @ right_model.table, truth, atol=1e-12)


@settings(max_examples=30)
@cases
def test_a_cost_comes_off_each_patients_rewards(seed, n_arms):
    rng = np.random.default_rng(seed)
    cost, predictions = rng.normal(size=(2, n_arms, n_arms))
    rewards = Rewards(replace(every_assignment(rng, n_arms)[0], cost=cost), predictions)
    net = rewards.net_of_cost()
    assert_allclose(net.table, rewards.table - cost, atol=1e-12)
    assert_array_equal(net.net_of_cost().table, net.table)


def test_with_two_arms_the_effects_are_the_papers_benefits():
    rng = np.random.default_rng(0)
    arm, p, y = rng.integers(0, 2, 50), rng.uniform(0.1, 0.9, 50), 1e9 + rng.normal(size=50)
    sample, weight = sample_of(arm, y, p), np.where(arm == 1, 1 / p, -1 / (1 - p))
    same = Rewards(sample, for_every_arm(np.full(50, 1e9), 2))
    assert_array_equal(same.effects[:, 0], weight * (y - 1e9))
    assert_array_equal(same.centered, y - 1e9)
    by_arm = Rewards(sample_of(arm, y - 1e9, p), rng.normal(size=(50, 2)))
    assert_allclose(by_arm.effects[:, 0], weight * by_arm.centered)


def test_a_missing_outcome_leaves_the_predictions():
    rewards = Rewards(sample_of([0, 1], [np.nan, 3]), np.array([[1.0, 2], [1, 2]]))
    assert_array_equal(rewards.table, [[1, 2], [1, 4]])


def test_with_three_arms_a_value_is_the_mean_of_the_table_and_ipw_that_of_the_arm():
    rng = np.random.default_rng(0)
    arm, y = np.repeat([0, 1, 2], [10, 20, 30]), rng.normal(size=60)
    sample = sample_of(arm, y, np.tile([1 / 6, 2 / 6, 3 / 6], (60, 1)))
    rewards = Rewards(sample, rng.normal(size=(60, 3)))
    for code in range(3):
        policy = Policy.of_arm(sample, code)
        aipw, ipw = (
            ValueEstimator(one).value(policy) for one in (rewards, Rewards.without_model(sample))
        )
        assert aipw.estimate == pytest.approx(rewards.table[:, code].mean())
        assert ipw.estimate == pytest.approx(y[arm == code].mean())


def test_with_three_arms_estimated_propensities_give_the_infinitesimal_jackknife():
    rng = np.random.default_rng(0)
    arm, rule = rng.integers(0, 3, (2, 60))
    y = 5 * (rule == 1) + rng.normal(size=60)

    def estimator(weights):
        shares = np.bincount(arm, weights) / weights.sum()
        sample = sample_of(arm, y, np.tile(shares, (60, 1)), weights=weights)
        return ValueEstimator(Rewards(sample, np.zeros((60, 3)), FittedPropensity(sample)))

    policy = Policy.of_rule(rule, 3)
    value = estimator(np.ones(60)).value(policy)
    moved = [estimator(1 + 1e-7 * step).value(policy).estimate for step in np.eye(60)]
    slopes = (np.array(moved) - value.estimate) / 1e-7
    assert value.std_err == pytest.approx(np.linalg.norm(slopes), rel=1e-5)


def test_with_three_arms_folds_and_a_classifiers_propensities_ignore_the_arms_order():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(900, 1))
    truth = softmax(x * [0, 1.5, -1], axis=1)
    arm = (rng.random((900, 1)) > truth.cumsum(axis=1)).sum(axis=1)
    sample, order = sample_of(arm, propensity=truth, x=x), np.array([2, 0, 1])
    renamed = replace(sample, arm=order[arm])
    counts = [np.bincount(arm[test]) for _, test in split(sample, 4, 0)]
    assert np.ptp(counts, axis=0).max() <= 1
    ours, theirs = (
        estimate_propensities(one, LogisticRegression(), 0) for one in (sample, renamed)
    )
    assert_allclose(theirs.values[:, order], ours.values)
    assert np.abs(ours.values - truth).mean() < 0.03
    assert ours.clipped > 0
    assert ours.values.min() == 0.01
    assert_allclose(ours.values.sum(axis=1), 1)


def test_effects_equal_the_doubly_robust_scores_of_grf():
    """From get_scores() of grf 2.6.1, on a forest that was given these nuisance estimates."""
    arm, treated, y, *means, scores = np.transpose(
        [
            [1, 0.60, 0.84, 0.83, 1.21, -0.2366666666667],
            [0, 0.54, 1.51, 0.33, 0.59, -2.3052173913043],
            [1, 0.49, 0.16, -0.14, 0.52, -0.0746938775510],
            [0, 0.62, 0.08, 0.95, 1.33, 2.6694736842105],
            [1, 0.66, -0.66, 1.26, 1.34, -2.9503030303030],
            [0, 0.41, -0.50, -0.79, -0.27, 0.0284745762712],
        ]
    )
    rewards = Rewards(sample_of(arm.astype(int), y, treated), np.transpose(means))
    assert rewards.effects[:, 0] == pytest.approx(scores, abs=1e-12)
