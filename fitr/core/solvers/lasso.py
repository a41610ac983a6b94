"""The step of proximal Newton: the minimum of a quadratic plus an L1 penalty.

Coordinate descent finds which coefficients are zero. Solving exactly for the others then spares
it the thousands of sweeps that a ramp's sharp curvature would take.
"""

from typing import NamedTuple

from fitr.arrays import Floats, Ints
from fitr.core.jit import inner_kernel
from fitr.core.solvers.hessian import Hessian, divide, factorise

_MAX_ROUNDS = 200


class LassoColumns(NamedTuple):
    """A solver's vectors with one entry for each feature."""

    coef: Floats
    gradient: Floats  # of everything but the L1 penalty
    step: Floats
    residual: Floats  # the quadratic model's gradient at coef + step
    scratch: Floats
    active: Ints


@inner_kernel
def lasso_step(hessian: Hessian, columns: LassoColumns, lasso: Floats, tolerance: float) -> bool:
    """Fill in `columns.step`. Return whether it is the minimum to within `tolerance`."""
    matrix = hessian.matrix
    p = len(lasso)
    for j in range(p):
        columns.step[j] = 0.0
        columns.residual[j] = columns.gradient[j]
        for k in range(j):
            matrix[j, k] = matrix[k, j]
    exact = False
    for _ in range(_MAX_ROUNDS):
        for sweep in range(2 + p // 16):
            gain, settled = _sweep(hessian, columns, lasso)
            if exact and sweep == 0 and gain <= tolerance:
                return True
            if settled:
                break
        exact = False
        for _ in range(8):
            exact = _solve_active(hessian, columns, lasso)
            if exact:
                break
    return False


@inner_kernel
def _move(hessian: Hessian, columns: LassoColumns, j: int, target: float) -> float:
    """Make coef + step equal `target` at j. A target of zero is met exactly."""
    residual, row = columns.residual, hessian.matrix[j]
    change = (target - columns.coef[j]) - columns.step[j]
    if change != 0.0:
        columns.step[j] = target - columns.coef[j]
        for k in range(len(residual)):
            residual[k] += change * row[k]
        residual[j] += change * (hessian.diagonal[j] - row[j])
    return change


@inner_kernel
def _sweep(hessian: Hessian, columns: LassoColumns, lasso: Floats) -> tuple[float, bool]:
    """Minimise over each coefficient in turn. Return the gain, and whether all signs stayed."""
    gain, settled = 0.0, True
    for j in range(len(lasso)):
        bend = hessian.diagonal[j]
        current = columns.coef[j] + columns.step[j]
        free, threshold = current - columns.residual[j] / bend, lasso[j] / bend
        target = 0.0
        if abs(free) > threshold:
            target = free - threshold if free > 0 else free + threshold
        if target != current:
            settled &= target * current > 0
            change = _move(hessian, columns, j, target)
            gain += bend * change * change
    return gain, settled


@inner_kernel
def _solve_active(hessian: Hessian, columns: LassoColumns, lasso: Floats) -> bool:
    """Head for the minimum with today's signs. Return False on stopping at a zero on the way."""
    coef, _, step, residual, move, active = columns
    count = 0
    for j in range(len(lasso)):
        current = coef[j] + step[j]
        if current != 0.0 or lasso[j] == 0.0:
            active[count] = j
            move[count] = -residual[j] - (lasso[j] if current > 0 else -lasso[j])
            count += 1
    if count == 0 or not factorise(hessian, active, count):
        return count == 0
    divide(hessian, move, count)
    share, blocking = 1.0, -1
    for a in range(count):
        j = active[a]
        current = coef[j] + step[j]
        if lasso[j] > 0 and current * (current + share * move[a]) < 0:
            share, blocking = -current / move[a], j
    for a in range(count):
        j = active[a]
        _move(hessian, columns, j, 0.0 if j == blocking else coef[j] + step[j] + share * move[a])
    return blocking < 0
