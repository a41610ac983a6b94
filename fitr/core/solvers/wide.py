"""Problems with many features, solved through smaller ones."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from fitr.arrays import Floats
from fitr.core.jit import as_input
from fitr.core.solvers.continuation import Descent
from fitr.core.solvers.packed import Packed

Solver = Callable[[Packed, Floats | None, bool], Descent]

MANY_FEATURES = 48
_FIRST_WORKING_SET = 32
_LARGEST_COPY = 2**24  # numbers


def solve_wide(solver: Solver, problem: Packed, start: Floats | None, rough: bool) -> Descent:
    """Run `solver` on as few features as give the same answer."""
    p, n = problem.features.shape
    if problem.lasso.any():
        if p * n <= _LARGEST_COPY:
            return _on_working_sets(solver, problem, start, rough)
    elif np.count_nonzero(problem.ridge) > 1.5 * n:
        return _in_row_space(solver, problem, start, rough)
    return solver(problem, start, rough)


def _on_working_sets(solver: Solver, problem: Packed, start: Floats | None, rough: bool) -> Descent:
    """Add the features that most want to leave zero, until none does."""
    features, lasso = problem.features, problem.lasso
    coef = np.zeros(len(lasso)) if start is None else start
    working = (coef != 0) | (lasso == 0)
    working[0] = True
    while True:
        part = problem._replace(
            features=as_input(features[working]),
            ridge=as_input(problem.ridge[working]),
            lasso=as_input(lasso[working]),
        )
        # A ramp's search depends on its start, so each round takes the caller's.
        origin = start if problem.fused else coef
        found = solver(part, None if origin is None else origin[working], rough)
        coef = np.zeros(len(lasso))
        coef[working] = found.coef
        outside = np.flatnonzero(~working)
        urge = np.abs(features @ found.slope)[outside] / lasso[outside]
        if not np.any(urge > 1):
            return found._replace(coef=coef)
        # Those that nearly want to leave come too, which saves a round.
        count = min(int(np.sum(urge > 0.8)), len(found.coef) + _FIRST_WORKING_SET)
        working[outside[np.argsort(-urge)[:count]]] = True


def _in_row_space(solver: Solver, problem: Packed, start: Floats | None, rough: bool) -> Descent:
    """Rotate the penalised features onto n: a ridge solution lies in the patients' span."""
    free = problem.ridge == 0
    free[0] = True
    kept = np.count_nonzero(free)
    root = np.sqrt(problem.ridge[~free])
    scaled = problem.features[~free] / root[:, None]
    sizes = np.abs(scaled).max(axis=1)
    if not sizes.max() < 1e4 * np.median(sizes):  # a rotation would drown the small features
        return solver(problem, start, rough)
    # The basis is `scaled[:, pivots]` over `corner`. Forming it would take most of the time.
    upper, order, rank, _ = lapack.dpstrf(blas.dsyrk(1.0, scaled.T), overwrite_a=True)
    rotated, pivots = np.triu(upper[:rank])[:, np.argsort(order)], order[:rank] - 1
    corner = rotated[:, pivots]
    ridge = np.concatenate([problem.ridge[free], np.ones(len(rotated))])
    small = problem._replace(
        features=as_input(np.vstack([problem.features[free], rotated])),
        ridge=as_input(ridge),
        lasso=as_input(np.zeros_like(ridge)),
    )
    if start is not None:
        along = ((root * start[~free]) @ scaled)[pivots]
        start = np.concatenate([start[free], solve_triangular(corner, along, trans="T")])
    found = solver(small, start, rough)
    coef, by_patient = np.empty(len(free)), np.zeros(len(order))
    by_patient[pivots] = solve_triangular(corner, found.coef[kept:])
    coef[free], coef[~free] = found.coef[:kept], scaled @ by_patient / root
    return found._replace(coef=coef)
