"""The paper's solvers: BFGS, Powell and the difference-of-convex algorithm."""

import numpy as np
from scipy.optimize import minimize

from fitr.arrays import Floats
from fitr.core.solvers.continuation import LINEARISED, Schedule, descend
from fitr.core.solvers.losses import total_weight
from fitr.core.solvers.objective import MIDDLE_KINK, derivatives_at, objective_at, true_objective
from fitr.core.solvers.packed import Packed
from fitr.core.solvers.problem import Solution
from fitr.core.solvers.search import PRECISE, ROUGH, solve_convex

_MAX_LINEARISATIONS = 500


def bfgs(problem: Packed, start: Floats | None, rough: bool) -> Solution:
    """Run SciPy's BFGS with the closed-form gradient."""
    if problem.fused or problem.lasso.any():
        raise ValueError("BFGS needs a smooth objective: no ramp and no L1 penalty.")
    features = problem.features
    slope, curvature = derivatives_at(problem, np.zeros(features.shape[1]))
    # SciPy's test of the gradient is absolute, so the objective and coefficients lose their units.
    total = total_weight(problem.loss) or 1.0
    bend = np.einsum("ji,ji,i->j", features, features, curvature) + 2 * problem.ridge
    unit = np.sqrt(total / np.where(bend > 0, bend, total))

    def value_and_gradient(point: Floats) -> tuple[float, Floats]:
        coef = point * unit
        value = true_objective(problem, coef, coef @ features, slope)
        return value / total, (features @ slope + 2 * problem.ridge * coef) * unit / total

    origin = np.zeros_like(unit) if start is None else start / unit
    tolerance = 1e-5 if rough else 1e-8
    found = minimize(value_and_gradient, origin, jac=True, method="BFGS", tol=tolerance)
    # Rounding can end the line search just short of the tolerance.
    flat = bool(np.abs(found.jac).max() <= max(tolerance, 1e-6))
    return Solution(found.x * unit, float(found.fun * total), flat)


def powell(problem: Packed, start: Floats | None, rough: bool) -> Solution:
    """Run SciPy's Powell. It reports convergence when it stalls, at a minimum or not."""
    found = minimize(
        lambda coef: objective_at(problem, coef),
        _origin(problem, start),
        method="Powell",
        options={} if problem.fused or rough else {"ftol": 1e-10},
    )
    return Solution(found.x, float(found.fun), bool(found.success))


def dca(problem: Packed, start: Floats | None, rough: bool) -> Solution:
    """Replace the ramp's concave part by its tangent and solve, until no score changes sign."""
    if not problem.fused:
        return solve_convex(problem, start, rough).solution
    coef = _origin(problem, start)
    schedule = Schedule(ROUGH if rough else PRECISE, 0.3 * problem.kappa, LINEARISED, 0.2)
    anchors = np.full((3, len(problem.pull_treated)), 0.5)
    sides, last = np.sign(coef @ problem.features), np.inf
    for _ in range(_MAX_LINEARISATIONS):
        anchors[MIDDLE_KINK] = (1 + sides) / 2
        found = descend(problem, coef, schedule, anchors)
        coef, before = found.coef, sides
        sides = np.sign(coef @ problem.features)
        if np.array_equal(sides, before) or not found.objective < last:
            return found.solution
        last = found.objective
    return found.solution._replace(converged=False)


def _origin(problem: Packed, start: Floats | None) -> Floats:
    """As in the paper, a fused fit starts from SepL."""
    if start is not None:
        return start
    if problem.fused:
        return solve_convex(problem.without_fusion(), None, rough=False).coef
    return np.zeros(len(problem.ridge))
