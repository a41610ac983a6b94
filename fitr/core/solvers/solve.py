"""The entrance to the solvers."""

import numpy as np

from fitr.arrays import Floats
from fitr.core.contrasts import against_control, evenly
from fitr.core.solvers.arm_solver import arms_objective, solve_arms
from fitr.core.solvers.losses import Squared
from fitr.core.solvers.objective import derivatives_at, objective_at
from fitr.core.solvers.packed import Packed, pack
from fitr.core.solvers.paper_solvers import bfgs, dca, powell
from fitr.core.solvers.problem import Problem, Solution
from fitr.core.solvers.search import solve_convex, solve_ramp
from fitr.core.solvers.wide import MANY_FEATURES, solve_wide

_PAPER_SOLVERS = {"bfgs": bfgs, "powell": powell, "dca": dca}


def solve(
    problem: Problem, start: Floats | None = None, solver: str = "auto", rough: bool = False
) -> Solution:
    """Minimise the problem's objective.

    Parameters
    ----------
    problem
        Its features may have any scale, but should be roughly centred.
    start
        Coefficients to start from. With a fusion term: SepL's, or a neighbour's on the path.
    solver
        "auto", or one of the paper's: "bfgs", "powell" or "dca".
    rough
        Stop when the answer is good enough to rank candidates or to be a bootstrap replicate.

    Returns
    -------
    Solution
        `converged` says that the objective is within tolerance of a minimum, which with a fusion
        term is a local one. Where the loss only tends to its infimum, as a logistic one does
        when every benefit is positive, the answer is a finite point within tolerance of that.
    """
    if problem.many_arms:
        return _solve_many_arms(problem, start, rough)
    packed = pack(problem)
    if start is not None:
        start = _coefficients(packed, start)
    if solver != "auto":
        return _PAPER_SOLVERS[solver](packed, start, rough)
    default = solve_ramp if packed.fused else solve_convex
    if len(packed.ridge) > MANY_FEATURES:
        return solve_wide(default, packed, start, rough).solution
    return default(packed, start, rough).solution


def _solve_many_arms(problem: Problem, start: Floats | None, rough: bool) -> Solution:
    loss = problem.loss
    if not isinstance(loss, Squared) or problem.ramps is not None or problem.lasso.any():
        return solve_arms(problem, start, rough)
    # In even coordinates a ridge regression falls apart into one for each.
    parts = [solve(problem._replace(loss=Squared(loss.weight, row))) for row in evenly(loss.target)]
    coefs, objectives, converged = zip(*parts, strict=True)
    return Solution(against_control(np.array(coefs)), sum(objectives), all(converged))


def objective(problem: Problem, coef: Floats) -> float:
    """Return the true, unsmoothed objective at `coef`."""
    if problem.many_arms:
        return arms_objective(problem, coef)
    packed = pack(problem)
    return objective_at(packed, _coefficients(packed, coef))


def derivatives(problem: Problem, scores: Floats) -> tuple[Floats, Floats]:
    """Return the slope and curvature of each patient's loss and ramps in their score."""
    packed = pack(problem)
    if np.shape(scores) != packed.features.shape[1:]:
        raise ValueError(f"Expected a score for each patient, not shape {np.shape(scores)}.")
    return derivatives_at(packed, scores)


def _coefficients(problem: Packed, values: Floats) -> Floats:
    coef = np.array(values, np.float64)
    if coef.shape != problem.ridge.shape:
        raise ValueError(f"Expected {len(problem.ridge)} coefficients, not shape {coef.shape}.")
    return coef
