"""From a starting point to a local minimum, through ever less smoothing of the ramp."""

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.core.blas import PLAIN, dgemv
from fitr.core.hessian import BLOCK_ROWS, Hessian
from fitr.core.jit import inner_kernel, kernel
from fitr.core.lasso import Columns
from fitr.core.losses import (
    CONTROL_KINK,
    MIDDLE_KINK,
    TREATED_KINK,
    Rows,
    Smoothing,
    smooth_hinge,
    true_objective,
)
from fitr.core.newton import minimise
from fitr.core.packed import Packed

_MAX_STAGES = 60
_NARROWEST = 1e-5  # times kappa; the anchors do the rest


class Schedule(NamedTuple):
    """How the smoothing shrinks, and when to stop. Tolerances are shares of the total weight."""

    convex_width: float  # at the first stage, in units of the score
    concave_width: float
    shrink: float
    anchor_below: float  # the convex width below which the anchors move
    gap_tolerance: float  # for the effect of smoothing on the objective
    step_tolerance: float  # for what one more Newton step promises
    loose: float = 0.02


@kernel
def descend(
    problem: Packed, coef: Floats, anchors: Floats, schedule: Schedule
) -> tuple[float, bool]:
    """Improve `coef` and `anchors` in place. Return the true objective and whether it converged."""
    features = problem.features
    p, n = features.shape
    size = min(n, BLOCK_ROWS)
    by_row, by_column = np.empty((6, n)), np.empty((5, p))
    squares, indices = np.empty((2 * p, p)), np.empty(p + size, np.intp)
    rows = Rows(by_row[0], by_row[1], by_row[2], by_row[3])
    columns = Columns(coef, by_column[0], by_column[1], by_column[2], by_column[3], indices[:p])
    hessian = Hessian(
        squares[:p],
        by_row[4],
        by_column[4],
        squares[p:],
        np.empty((p, size)),
        indices[p:],
        by_row[5],
    )
    scale = 0.0
    for i in range(n):
        scale += abs(problem.benefit[i])
        rows.direction[i] = 0.0
        hessian.held[i] = -1.0  # stale whatever the curvature
    for i in range(len(problem.pull_treated)):
        scale += problem.pull_treated[i] + problem.pull_control[i]
    for j in range(p):
        columns.active[j] = j
        if scale == 0.0:
            coef[j] = 0.0
    dgemv(PLAIN, n, p, 1.0, features, n, coef, 1, 0.0, rows.scores, 1)

    convex, concave = schedule.convex_width, schedule.concave_width
    final = schedule.step_tolerance * scale
    tolerance = max(final, 1e-2 * schedule.loose * scale) if len(problem.pull_treated) else final
    converged = False
    for _ in range(_MAX_STAGES):
        smoothing = Smoothing(anchors, convex, concave)
        solved = minimise(problem, smoothing, rows, columns, hessian, tolerance, scale)
        gap = _smoothing_gap(problem, smoothing, rows.scores, convex <= schedule.anchor_below)
        if not gap > schedule.gap_tolerance * scale and tolerance <= max(
            final, schedule.loose * schedule.gap_tolerance * scale
        ):
            converged = solved
            break
        tolerance = max(final, schedule.loose * gap)
        convex = max(convex * schedule.shrink, _NARROWEST * problem.kappa)
        concave *= schedule.shrink
    return true_objective(problem, coef, rows.scores, rows.slope), converged


@inner_kernel
def _smoothing_gap(problem: Packed, smoothing: Smoothing, scores: Floats, move: bool) -> float:
    """Return how far the smoothed slopes are from certifying a minimum; `move` the anchors to them.

    For the convex kinks this is the duality gap.
    """
    anchors, convex, concave = smoothing
    kappa = problem.kappa
    gap = 0.0
    for i in range(len(problem.pull_treated)):
        f, up, down = scores[i], problem.pull_treated[i], problem.pull_control[i]
        a = smooth_hinge(kappa - f, anchors[TREATED_KINK, i], convex)[1]
        b = smooth_hinge(kappa + f, anchors[CONTROL_KINK, i], convex)[1]
        c = smooth_hinge(f, anchors[MIDDLE_KINK, i], concave)[1]
        gap += up * (kappa - f) * ((f < kappa) - a) + down * (kappa + f) * ((f > -kappa) - b)
        gap += (up + down) * f * ((f > 0) - c) * (concave < 1e20)
        if move:
            anchors[TREATED_KINK, i], anchors[CONTROL_KINK, i] = a, b
    return gap / kappa
