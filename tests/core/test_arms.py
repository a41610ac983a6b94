"""The objective and solver for three or more arms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize
from sklearn.linear_model import LogisticRegression

from fitr.core.contrasts import against_control, by_arm, corners, evenly, sizes
from fitr.core.solvers.arm_losses import ArmTerms, arm_loss
from fitr.core.solvers.arm_solver import arms_objective, solve_arms
from fitr.core.solvers.losses import Leaning, Logistic, Squared
from fitr.core.solvers.problem import Problem, Ramps
from fitr.core.solvers.solve import objective, solve


def draw(seed, n_arms, n=150, p=4):
    rng = np.random.default_rng(seed)
    features = np.vstack([np.ones(n), rng.normal(size=(p - 1, n))])
    target = rng.normal(size=(n_arms - 1, p)) @ features + rng.normal(size=(n_arms - 1, n))
    loss = Leaning(rng.uniform(0.5, 1.5, n) / n, target, rng.normal(size=target.shape) / n)
    wanted = (rng.normal(size=(n_arms, p)) @ features).argmax(axis=0)
    ramps = Ramps(rng.uniform(size=(n, 1)) / n, (1 << wanted)[:, None])
    penalty = np.append(0.0, np.full(p - 1, 0.03))
    return features, loss, ramps, penalty


@pytest.mark.parametrize("n_arms", [2, 3, 7])
def test_even_coordinates_put_every_two_arms_one_apart(n_arms):
    places = corners(n_arms)
    assert_allclose(np.linalg.norm(places[:, None] - places, axis=2), 1 - np.eye(n_arms))
    contrasts = np.random.default_rng(0).normal(size=(n_arms - 1, 5))
    assert_allclose(by_arm(against_control(evenly(contrasts)))[1:], contrasts)
    table = by_arm(contrasts)[::-1]
    assert_allclose(sizes(table[1:] - table[0]), sizes(contrasts))


@pytest.mark.parametrize("seed", range(3))
def test_the_slopes_equal_finite_differences(seed):
    rng = np.random.default_rng(seed)
    weight, target, votes, pulls = (rng.uniform(size=s) for s in (6, (6, 4), (6, 4), (6, 2)))
    terms = ArmTerms(weight, target, votes, pulls, rng.integers(1, 15, (6, 2)), 0.5)
    scores, slope, unused = 0.3 * rng.normal(size=(3, 6, 4))
    arm_loss(terms, scores, 0.3, slope)
    found = approx_fprime(scores.ravel(), lambda f: arm_loss(terms, f.reshape(6, 4), 0.3, unused))
    assert_allclose(slope.ravel(), found, atol=1e-5)


@pytest.mark.parametrize("kind", ["ridge", "lasso", "ramp"])
def test_at_two_arms_it_is_the_two_arm_problem(kind):
    features, loss, ramps, penalty = draw(1, 2)
    penalties = (0 * penalty, penalty) if kind == "lasso" else (penalty, 0 * penalty)
    many = Problem(features, loss, *penalties, kappa=0.5)
    two = many._replace(loss=Leaning(loss.weight, loss.target[0], loss.benefit[0]))
    if kind == "ramp":
        treated, control = (ramps.pulls[:, 0] * (ramps.favoured[:, 0] == bit) for bit in (2, 1))
        many = many._replace(ramps=ramps)
        two = two._replace(pull_treated=treated, pull_control=control)
    ours, theirs = solve_arms(many, None, rough=False), solve(two)
    assert arms_objective(many, theirs.coef[None]) == pytest.approx(theirs.objective)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-4)
    assert_allclose(ours.coef[0], theirs.coef, atol=0.02 if kind == "ramp" else 1e-5)


def test_the_logistic_loss_is_scikit_learns_multinomial_regression():
    features, loss, _, penalty = draw(2, 4)
    found = solve(Problem(features, Logistic(loss.benefit), penalty, 0 * penalty))
    weights = by_arm(loss.benefit) - by_arm(loss.benefit).min(axis=0)
    peer = LogisticRegression(C=1 / (4 * penalty[1]), tol=1e-10, max_iter=1000)
    peer.fit(np.tile(features[1:], 4).T, np.repeat(range(4), 150), weights.ravel())
    coef = np.column_stack([peer.intercept_, peer.coef_])
    assert_allclose(found.coef, coef[1:] - coef[0], atol=1e-4)


def test_the_ridge_that_falls_apart_equals_the_joint_solution():
    features, loss, _, penalty = draw(3, 5)
    problem = Problem(features, Squared(*loss[:2]), penalty, 0 * penalty)
    apart, joint = solve(problem), solve_arms(problem, None, rough=False)
    assert_allclose(apart.coef, joint.coef, atol=1e-6)
    assert apart.objective == pytest.approx(joint.objective)


def test_the_lasso_leaves_a_useless_covariate_out_for_every_arm():
    features, loss, _, penalty = draw(4, 4)
    features = np.vstack([features, np.random.default_rng(0).normal(size=150)])
    lasso = 8 * np.append(penalty, penalty[-1])
    found = solve(Problem(features, Squared(*loss[:2]), 0 * lasso, lasso))
    assert not found.coef[:, -1].any()
    assert found.coef[:, 1:-1].any(axis=0).all()


@pytest.mark.parametrize("seed", range(3))
def test_powell_finds_no_lower_ramp_objective(seed):
    features, loss, ramps, penalty = draw(seed, 3, n=80, p=3)
    unfused = Problem(features, Squared(*loss[:2]), penalty, 0 * penalty)
    problem, start = unfused._replace(ramps=ramps, kappa=0.5), solve(unfused).coef
    found = solve(problem, start)
    peer = minimize(lambda c: objective(problem, c.reshape(2, 3)), start.ravel(), method="Powell")
    assert found.converged
    assert found.objective <= peer.fun + 1e-3
