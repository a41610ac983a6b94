"""Damped (proximal) Newton on the smoothed objective."""

import math

import numpy as np

from fitr.core.blas import PLAIN, TRANSPOSED, dgemv
from fitr.core.jit import inner_kernel
from fitr.core.solvers.hessian import Hessian, divide, factorise, refresh, set_diagonal
from fitr.core.solvers.lasso import LassoColumns, lasso_step
from fitr.core.solvers.objective import Rows, Smoothing, smooth_loss
from fitr.core.solvers.packed import Packed

_MAX_STEPS = 200
_MAX_TRIALS = 40
_REBUILD_EVERY = 25  # amendments to the Hessian pile up rounding errors
_FLAT_ENOUGH = 0.3  # a line search ends when the slope has shrunk to this share
_LONGEST_FIRST_TRIAL = 20.0  # in units of the score
_SHORT = 0.3  # likewise
_ROUNDING = 1e-13


@inner_kernel
def minimise(
    problem: Packed,
    smoothing: Smoothing,
    rows: Rows,
    columns: LassoColumns,
    hessian: Hessian,
    tolerance: float,
    scale: float,
) -> bool:
    """Improve `columns.coef` and `rows.scores` until a step promises at most `tolerance`."""
    features, ridge, lasso = problem.features, problem.ridge, problem.lasso
    coef, gradient, step = columns.coef, columns.gradient, columns.step
    p, n = features.shape
    sparse = False
    for j in range(p):
        sparse |= lasso[j] > 0
    loss = smooth_loss(problem, smoothing, rows, 0.0)
    for count in range(1, _MAX_STEPS + 1):
        dgemv(TRANSPOSED, n, p, 1.0, features, n, rows.slope, 1, 0.0, gradient, 1)
        for j in range(p):
            gradient[j] += 2.0 * ridge[j] * coef[j]
            step[j] = -gradient[j]
        changed = refresh(hessian, features, rows.curvature, count % _REBUILD_EVERY == 0)
        if not set_diagonal(hessian, ridge):
            return False
        solved = True
        if sparse:
            solved = lasso_step(hessian, columns, lasso, 0.01 * tolerance)
        elif changed and not factorise(hessian, columns.active, p):
            return False
        else:
            divide(hessian, step, p)

        promise = 0.0
        for j in range(p):
            promise -= gradient[j] * step[j] + lasso[j] * (abs(coef[j] + step[j]) - abs(coef[j]))
        if not abs(promise) < math.inf:
            return False
        dgemv(PLAIN, n, p, 1.0, features, n, step, 1, 0.0, rows.direction, 1)
        done = promise <= tolerance and (len(problem.pull_treated) > 0 or _is_short(rows))
        slack = _ROUNDING * (scale + abs(loss)) + (tolerance if done else 0.0)
        length, loss = _search(problem, smoothing, rows, columns, loss, promise, slack, sparse)
        for j in range(p):
            coef[j] += length * step[j]
        for i in range(n):
            rows.scores[i] += length * rows.direction[i]
        if done or length == 0.0:
            return done and solved
    return False


@inner_kernel
def _is_short(rows: Rows) -> bool:
    """Return whether the curvature holds over the step, so that its promise can be believed.

    An outlying row can hide all further progress behind a curvature that is about to vanish.
    """
    second = fourth = 0.0
    for i in range(len(rows.direction)):
        square = rows.direction[i] * rows.direction[i]
        second += rows.curvature[i] * square
        fourth += rows.curvature[i] * square * square
    return fourth <= _SHORT * _SHORT * second


@inner_kernel
def _search(
    problem: Packed,
    smoothing: Smoothing,
    rows: Rows,
    columns: LassoColumns,
    loss: float,
    promise: float,
    slack: float,
    sparse: bool,
) -> tuple[float, float]:
    """Return a step length near a minimum along the line, and the loss there."""
    direction = rows.direction
    spread = 0.0
    for i in range(len(direction)):
        spread += direction[i] * direction[i]
    reach = _LONGEST_FIRST_TRIAL
    if len(problem.pull_treated):  # a longer one could leap a minimum and land on the flat beyond
        reach = min(reach, problem.kappa + smoothing.concave_width)
    length = min(1.0, reach / np.sqrt(spread / len(direction)))
    longest = 1.0 if sparse else math.inf  # only a full step leaves exact zeros
    low, low_value, low_slope = 0.0, loss, -promise
    high, high_slope = math.inf, 0.0
    flat = _FLAT_ENOUGH * promise + slack
    for trial in range(_MAX_TRIALS + 1):
        loss = smooth_loss(problem, smoothing, rows, length)
        if trial == _MAX_TRIALS:
            break
        penalty, slope, bend = _along_line(problem, rows, columns, length)
        if not loss + penalty <= low_value + slack or slope > flat:
            high, high_slope = length, slope
        elif slope < -flat and length < longest:
            low, low_value, low_slope = length, loss + penalty, slope
        else:
            break
        length -= slope / bend
        if high == math.inf:
            length = min(max(length, 1.5 * low), 4.0 * low, longest)
        else:
            margin = 0.02 * (high - low)
            if not low + margin < length < high - margin:
                share = low_slope / (low_slope - high_slope) if high_slope > 0 else 0.5
                length = low + min(max(share, 0.1), 0.7) * (high - low)
        if trial == _MAX_TRIALS - 1:
            length = low
    return length, loss


@inner_kernel
def _along_line(
    problem: Packed, rows: Rows, columns: LassoColumns, length: float
) -> tuple[float, float, float]:
    """Return the penalty's change, and the objective's slope and curvature along the step."""
    penalty = slope = bend = 0.0
    for i in range(len(rows.direction)):
        slope += rows.slope[i] * rows.direction[i]
        bend += rows.curvature[i] * rows.direction[i] * rows.direction[i]
    for j in range(len(columns.coef)):
        old, step = columns.coef[j], columns.step[j]
        new = old + length * step
        ridge, lasso = problem.ridge[j], problem.lasso[j]
        penalty += ridge * (new + old) * length * step + lasso * (abs(new) - abs(old))
        outward = new * step > 0
        slope += 2.0 * ridge * new * step + lasso * (abs(step) if outward else -abs(step))
        bend += 2.0 * ridge * step * step
    return penalty, slope, bend
