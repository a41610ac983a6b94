import numpy as np
import pytest
from core.problems import make_problem, plain_objective
from numpy.testing import assert_allclose
from scipy.special import expit

from fitr.core.jit import kernel
from fitr.core.solvers.losses import Logistic
from fitr.core.solvers.objective import Rows, Smoothing, smooth_loss, true_objective
from fitr.core.solvers.packed import pack
from fitr.core.solvers.problem import Problem
from fitr.core.solvers.solve import objective


@kernel
def call_smooth_loss(problem, smoothing, rows):
    return smooth_loss(problem, smoothing, rows, 0.0)


def smoothed(problem, scores, smoothing):
    rows = Rows(scores, *np.zeros((3, len(scores))))
    return call_smooth_loss(pack(problem), smoothing, rows), rows


@pytest.mark.parametrize("seed", range(6))
def test_objective_equals_its_formula(seed):
    problem = make_problem(seed)
    problem = problem._replace(lasso=problem.ridge / 3)
    coef = np.random.default_rng(seed).normal(size=11) * 10.0 ** (seed - 2)
    assert objective(problem, coef) == pytest.approx(plain_objective(problem, coef), rel=1e-13)


@pytest.mark.parametrize("score", [0, 1e-300, 1e-9, 0.35, 1, 36, 200, 800, 1e300])
@pytest.mark.parametrize("sign", [1, -1])
def test_logistic_loss_is_accurate_and_never_overflows(score, sign):
    problem = pack(Problem(np.ones((1, 1)), Logistic(np.ones(1)), np.zeros(1), np.zeros(1)))
    f, slope = np.array([sign * score], float), np.empty(1)
    value = true_objective(problem, np.zeros(1), f, slope)
    assert_allclose([value], np.logaddexp(0, -f), rtol=2e-15, atol=1e-99)
    assert_allclose(slope, -expit(-f), rtol=2e-15, atol=1e-99)


@pytest.mark.parametrize("fused", [False, True])
def test_derivatives_equal_finite_differences(fused):
    problem = make_problem(1, n=40, fused=fused)
    rng = np.random.default_rng(0)
    scores = rng.normal(0, problem.kappa, 40)
    smoothing = Smoothing(rng.random((3, 40)), problem.kappa, problem.kappa / 2)
    rows = smoothed(problem, scores, smoothing)[1]
    floor = 1e-4 * max(problem.pull_treated) / problem.kappa**2 if fused else 0
    for i, nudge in enumerate(1e-6 * np.eye(40)):
        above, upper = smoothed(problem, scores + nudge, smoothing)
        below, lower = smoothed(problem, scores - nudge, smoothing)
        assert rows.slope[i] == pytest.approx((above - below) / 2e-6, abs=1e-8)
        # The ramp's negative curvature is left out, so that Newton steps go downhill.
        logistic = abs(problem.loss.benefit[i]) * expit(scores[i]) * expit(-scores[i])
        bend = max((upper.slope[i] - lower.slope[i]) / 2e-6, logistic)
        assert rows.curvature[i] == pytest.approx(bend, abs=1e-7 + floor)


def test_smoothing_vanishes_with_its_width():
    problem = make_problem(2)
    problem = problem._replace(ridge=0 * problem.ridge)
    coef = np.random.default_rng(0).normal(0, 0.1, 11)
    smoothing = Smoothing(np.full((3, 200), 0.5), 1e-10, 1e-10)
    value = smoothed(problem, coef @ problem.features, smoothing)[0]
    assert value == pytest.approx(plain_objective(problem, coef), abs=1e-8)
