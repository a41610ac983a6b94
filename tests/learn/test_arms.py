"""The learner with three or more arms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import sample_of
from scipy.optimize import linprog

from fitr import InputError
from fitr.arms import earned, recommend, votes
from fitr.constraints.budgets import ArmBudgets, Budget
from fitr.constraints.constraint import UNCONSTRAINED
from fitr.core.contrasts import by_arm
from fitr.learn.benefits import bend, nearest_line
from fitr.learn.joint import learn_joint
from fitr.learn.learner import learn
from fitr.learn.settings import make_settings
from fitr.outcomes.outcome import Outcome
from fitr.sample import Secondary

SLOPES = np.array([[0, 0, 0], [1, 0, 0], [-0.5, 0.8, 0], [-0.5, -0.8, 0]])
CHANCES = np.array([0.4, 0.25, 0.2, 0.15])


def trial(seed, n=300, binary=False):
    """Return a sample with a secondary outcome, and each patient's mean under each arm."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(n, 3)), rng.choice(4, n, p=CHANCES)
    means = x @ SLOPES.T + [0, 0.2, 0.1, 0] + x[:, [2]]
    shared, own, other = 0.7 * rng.normal(size=(3, n))
    y = means[np.arange(n), arm] + (shared + own) * np.exp(0.4 * x[:, 0])
    sample = sample_of(arm, y > 1 if binary else y, np.tile(CHANCES, (n, 1)), x=x)
    second = Outcome("z", 1.5 * means[np.arange(n), arm] + shared + other)
    return replace(sample, secondary=(Secondary("z", second),)), means


def with_rule(sample, arms, omega=1.0):
    given = Secondary("rule", given=arms, omega=np.full(len(sample), omega))
    return replace(sample, secondary=(given,))


def fit(sample, **options):
    return learn(sample, make_settings(has_secondary=True, n_arms=4, **options))


def recommended(sample, **options):
    return fit(sample, **options).decision.arms(sample.x)


def regret(arms, means):
    return np.mean(means.max(axis=1) - means[np.arange(len(arms)), arms])


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({}, "plain"),
        ({}, "binary"),
        ({"mu": 1.0}, "given"),
        ({"method": "intl", "mu": 1.0}, "cost"),
        ({"kernel": "gaussian", "mu": 0.002, "lam": 0.002}, "plain"),
        ({"penalty": "l1", "method": "sepl"}, "plain"),
        ({"recipe": "paper", "mu": 0.5, "kappa": 0.5}, "plain"),
        ({"recipe": "paper", "method": "intl"}, "given"),
        ({"budget": (1.0, 0.1, 1.0, 0.15), "mu": 0.5}, "plain"),
    ],
)
def test_the_arms_order_and_the_control_change_no_recommendation(options, kind):
    sample, _ = trial(1, 200, binary=kind == "binary")
    order = np.array([2, 0, 3, 1])  # the old code of each new one
    new_code = np.argsort(order)
    moved = replace(sample, arm=new_code[sample.arm], propensity=sample.propensity[:, order])
    if kind == "given":
        rule = np.digitize(sample.x[:, 0], [-0.5, 0.5])
        sample, moved = with_rule(sample, rule), with_rule(moved, new_code[rule])
    if kind == "cost":
        cost = np.abs(sample.x[:, [1]]) * [0, 0.3, 0.1, 0.2]
        sample, moved = replace(sample, cost=cost), replace(moved, cost=cost[:, order])
    first = by_arm(fit(sample, **options).decision(sample.x))
    if "budget" in options:
        options = options | {"budget": tuple(np.array(options["budget"])[order])}
    second = by_arm(fit(moved, **options).decision(sample.x))[new_code]
    assert len(set(first.argmax(axis=0))) > 2
    assert_allclose(second - second[0], first, atol=1e-3 * first.std())


@pytest.mark.parametrize("options", [{}, {"penalty": "l2"}])
def test_in_a_large_trial_the_scores_are_proportional_to_the_effects(options):
    sample, means = trial(2, 40_000)
    decision = fit(sample, method="sepl", lam=1e-4, **options).decision
    slopes = decision.score.coef
    assert_allclose(slopes / slopes[0, 0], SLOPES[1:], atol=0.1)
    assert regret(decision.arms(sample.x), means) < 0.002


def test_a_related_outcome_lowers_the_regret():
    regrets = []
    for sample, means in (trial(seed, 150) for seed in range(6)):
        learned = fit(sample, mu=0.002, lam=1e-4)
        rules = (learned.decision, learned.sepl)
        regrets.append([regret(rule.arms(sample.x), means) for rule in rules])
    fused, unfused = np.mean(regrets, axis=0)
    assert fused < 0.8 * unfused


@pytest.mark.parametrize("method", ["ramp", "intl"])
@pytest.mark.parametrize("recipe", ["auto", "paper"])
def test_a_pull_runs_from_sepl_to_the_given_rule(method, recipe):
    sample, _ = trial(3)
    rule = (sample.x @ np.roll(SLOPES, 1, axis=1).T).argmax(axis=1)
    sample, fixed = with_rule(sample, rule), {"recipe": recipe, "lam": 0.005}
    path = [recommended(sample, method=method, mu=mu, kappa=0.5, **fixed) for mu in (0, 1, 30)]
    assert np.array_equal(path[0], recommended(sample, method="sepl", **fixed))
    agreement = np.mean(np.equal(path, rule), axis=1)
    assert agreement[0] < agreement[1] < agreement[2]
    assert agreement[2] > 0.9


def test_a_negative_omega_pushes_away_from_the_rules_arm():
    sample, means = trial(4)
    best = means.argmax(axis=1)
    arms = recommended(with_rule(sample, np.ones(len(sample), np.intp), -1.0), mu=10, lam=1e-4)
    assert not np.any(arms == 1)
    assert np.mean((arms == best)[best != 1]) > 0.6


def test_a_pull_toward_one_arm_for_all_keeps_the_slopes():
    sample, _ = trial(5)
    learned = fit(with_rule(sample, np.full(len(sample), 2)), mu=30, lam=1e-4)
    assert np.all(learned.decision.arms(sample.x) == 2)
    assert np.corrcoef(learned.decision.score.coef.ravel(), SLOPES[1:].ravel())[0, 1] > 0.9


@pytest.mark.parametrize("seed", range(6))
def test_limits_by_arm_are_kept_and_nearly_reach_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    n, n_arms = 200, 3 + seed % 3
    scores, weights = rng.normal(0.3, size=(n_arms - 1, n)), rng.uniform(0.5, 1.5, n)
    limits = rng.permutation([1.0, *rng.uniform(0, 0.25, n_arms - 1)])
    margins = ArmBudgets(tuple(limits)).margins(scores, weights)
    assert np.all(
        np.bincount(recommend(margins), weights, n_arms) / weights.sum() <= limits + 1e-12
    )
    best = linprog(
        -(by_arm(scores) * weights).ravel(),
        A_ub=np.kron(np.eye(n_arms), weights),
        b_ub=limits * weights.sum(),
        A_eq=np.tile(np.eye(n), n_arms),
        b_eq=np.ones(n),
    )
    # A rule cannot split a patient, so each limit may go one or two short.
    assert 0 <= -best.fun - earned(weights * scores, margins) < 4 * n_arms


def test_limits_hold_among_patients_with_equal_scores():
    scores = np.repeat([[1.0, 1.5, -1.0], [1.0, 0.5, 2.0]], [50, 30, 20], axis=1)
    arms = recommend(ArmBudgets((1.0, 0.35, 0.25)).margins(scores, np.ones(100)))
    assert arms.tolist() == [0] * 50 + [1] * 30 + [2] * 20
    assert not np.any(recommend(ArmBudgets((0.0, 1.0, 0.0)).margins(scores, np.ones(100))) != 1)


@pytest.mark.parametrize("method", ["sepl", "ramp", "intl"])
@pytest.mark.parametrize("budget", [0.3, (1.0, 0.15, 0.1, 1.0)])
def test_a_budget_ranks_by_the_effect_even_under_a_pull_that_exceeds_it(method, budget):
    sample, means = trial(6, 2000)
    sample, effects = with_rule(sample, np.ones(len(sample), np.intp)), means.T[1:] - means.T[0]
    margins = fit(sample, method=method, mu=0.5, lam=1e-4, budget=budget).decision(sample.x)
    constraint = ArmBudgets(budget) if isinstance(budget, tuple) else Budget(budget)
    shares = constraint.spent(recommend(margins), sample.weights)
    limits = np.array([*constraint.limits.values()])
    assert np.all(shares <= limits + 1e-12)
    assert np.max(shares / limits) > 0.95
    ideal = earned(effects, constraint.margins(effects, sample.weights))
    assert earned(effects, margins) > 0.85 * ideal


def test_lines_are_bent_to_the_boundaries_of_effects_that_scale_with_risk():
    rng = np.random.default_rng(0)
    lines, share = np.vstack([np.ones(2000), rng.normal(size=(2, 2000))]), np.full(2000, 5e-4)
    straight = np.array([lines[1] - 0.5, -0.3 * lines[1], -1 + 0 * lines[1]])
    assert_allclose(bend(straight, lines, share, UNCONSTRAINED), 0, atol=1e-6)
    effects = np.exp(lines[2]) * straight
    nearest = nearest_line(effects, lines, share)
    bent = nearest + bend(effects, lines, share, UNCONSTRAINED)
    assert np.mean(recommend(nearest @ lines) != recommend(effects)) > 0.1
    assert np.mean(recommend(bent @ lines) != recommend(effects)) < 0.04


def test_joint_rules_agree_more_than_separate_ones():
    sample, _ = trial(7, 150)
    settings = make_settings(has_secondary=True, n_arms=4, mu=2, lam=0.01, penalty="l2")
    rules = learn_joint(sample, settings)
    joint, separate = (
        np.mean(np.equal(*(getattr(one, which).arms(sample.x) for one in rules)))
        for which in ("decision", "sepl")
    )
    assert joint > separate


def test_votes_are_signs_with_two_arms():
    assert votes(np.array([0, 1, -1]), 2).tolist() == [-1, 1, 0]
    assert votes(np.array([0, 2, -1]), 3).tolist() == [[-1, 0, 0], [-1, 1, 0]]


def test_the_papers_solvers_refuse_three_arms():
    with pytest.raises(InputError, match="for two arms"):
        make_settings(has_secondary=False, n_arms=3, solver="powell")
