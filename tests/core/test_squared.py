"""The squared loss under every penalty and solver."""

import numpy as np
import pytest
from core.problems import make_problem, plain_objective, unfused, with_lasso
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.linear_model import Lasso, Ridge

from fitr.core.solvers.losses import Squared
from fitr.core.solvers.solve import derivatives, solve


def squared_problem(seed, *, fused=False, **shape):
    problem = make_problem(seed, fused=fused, **shape)
    n = problem.features.shape[1]
    weight = np.random.default_rng(seed).uniform(0, 2, n) * (np.arange(n) != 1) / n
    return problem._replace(loss=Squared(weight, n * problem.loss.benefit / 2))


def closed_form(problem):
    weighted = problem.features * problem.loss.weight
    hessian = weighted @ problem.features.T + np.diag(2 * problem.ridge)
    return np.linalg.solve(hessian, weighted @ problem.loss.target)


@pytest.mark.parametrize(
    "shape",
    [{}, {"n": 7}, {"n": 3000, "d": 40}, {"n": 90_000, "d": 3}, {"n": 40, "d": 300}],
    ids=["usual", "tiny", "lazy Hessian", "subsampled", "wide"],
)
def test_ridge_equals_the_closed_form_and_scikit_learn(shape):
    problem = squared_problem(3, **shape)
    found = solve(problem)
    model = Ridge(2 * problem.ridge[1]).fit(problem.features[1:].T, *problem.loss[::-1])
    assert found.converged
    assert_allclose(found.coef, closed_form(problem), atol=1e-10)
    assert_allclose(found.coef, np.r_[model.intercept_, model.coef_], atol=1e-10)
    assert found.objective == pytest.approx(plain_objective(problem, found.coef), rel=1e-12)
    assert_allclose(solve(problem, rough=True).coef, found.coef, atol=1e-4)


@pytest.mark.parametrize(("n", "d"), [(200, 10), (200, 100), (50, 400)])
def test_the_lasso_equals_scikit_learn(n, d):
    problem = with_lasso(squared_problem(4, n=n, d=d), 0.05)
    weight, target = problem.loss
    model = Lasso(0.05 / weight.sum(), tol=1e-13, max_iter=100_000)
    model.fit(problem.features[1:].T, target, weight)
    found = solve(problem)
    assert found.converged
    assert_allclose(found.coef, np.r_[model.intercept_, model.coef_], atol=1e-7)
    assert 0 < np.count_nonzero(found.coef[1:]) == np.count_nonzero(model.coef_) < d


@pytest.mark.parametrize("solver", ["auto", "bfgs", "powell", "dca"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_every_solver_finds_the_minimum_in_any_units(solver, unit):
    base = squared_problem(5)
    found = solve(
        base._replace(loss=Squared(base.loss.weight, unit * base.loss.target)), None, solver
    )
    assert found.converged
    assert_allclose(found.coef / unit, closed_form(base), atol=1e-3 if solver == "powell" else 1e-6)


@pytest.mark.parametrize("solver", ["auto", "dca"])
@pytest.mark.parametrize("lasso", [None, 0.02])
def test_with_a_ramp_no_small_move_improves_the_answer(solver, lasso):
    rng = np.random.default_rng(0)
    for seed in range(9):
        problem = squared_problem(seed, fused=True)
        problem = with_lasso(problem, lasso) if lasso else problem
        found = solve(problem, solver=solver)
        steps = 1e-4 * np.vstack([np.eye(11), -np.eye(11), rng.normal(size=(30, 11))])
        assert found.converged
        assert found.objective == pytest.approx(plain_objective(problem, found.coef), rel=1e-12)
        assert min(plain_objective(problem, found.coef + s) for s in steps) > found.objective - 2e-7


def test_with_a_ramp_the_objective_is_no_higher_than_powells():
    wins = 0
    for seed in range(40):
        problem = squared_problem(seed, fused=True)
        start = closed_form(unfused(problem))
        powell = minimize(lambda c, p=problem: plain_objective(p, c), start, method="Powell").fun
        wins += solve(problem).objective <= powell + 1e-4
        assert solve(problem, solver="powell").objective < plain_objective(problem, start)
    assert wins >= 38


@pytest.mark.parametrize("make", [make_problem, squared_problem])
def test_exact_derivatives_equal_finite_differences(make):
    problem = make(1, n=40, fused=True)
    # With one feature for each patient, the coefficients are the scores.
    problem = problem._replace(features=np.eye(40), ridge=np.zeros(40), lasso=np.zeros(40))
    scores = np.random.default_rng(0).normal(0, problem.kappa, 40)
    slope, curvature = derivatives(problem, scores)
    above, below = (
        np.array([plain_objective(problem, scores + step * one) for one in np.eye(40)])
        for step in (1e-6, -1e-6)
    )
    assert_allclose(slope, (above - below) / 2e-6, atol=1e-8)
    upper, lower = (derivatives(problem, scores + step)[0] for step in (1e-6, -1e-6))
    assert_allclose(curvature, (upper - lower) / 2e-6, atol=1e-8)
