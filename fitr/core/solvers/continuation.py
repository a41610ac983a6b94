"""From a starting point to a local minimum, through ever less smoothing of the ramp."""

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.core.blas import PLAIN, dgemv
from fitr.core.jit import inner_kernel, kernel
from fitr.core.solvers.hessian import BLOCK_ROWS, Hessian
from fitr.core.solvers.lasso import LassoColumns
from fitr.core.solvers.losses import weight_at
from fitr.core.solvers.newton import minimise
from fitr.core.solvers.objective import (
    CONTROL_KINK,
    MIDDLE_KINK,
    TREATED_KINK,
    Rows,
    Smoothing,
    smooth_hinge,
    true_objective,
)
from fitr.core.solvers.packed import Packed
from fitr.core.solvers.problem import Solution

LINEARISED = 1e100  # a concave width that replaces that kink by the line of its anchor

_MAX_STAGES = 60
_NARROWEST = 1e-6  # times kappa; the anchors do the rest
_FIRST_TOLERANCE = 5e-4
_STAGE_ACCURACY = 0.05  # a stage is solved to this share of what smoothing costs anyway
_LIGHTEST = 1e-4  # a loss with less than this share of the weight sets no tolerance of its own


class Schedule(NamedTuple):
    """When to stop, and how the smoothing shrinks. Widths are in units of the score."""

    tolerance: float  # as a share of the weight of the lighter of the two losses
    convex_width: float = 1.0
    concave_width: float = 1.0
    shrink: float = 0.5
    anchor_below: float = np.inf  # the convex width below which the anchors move


class Descent(NamedTuple):
    """A `Solution`, with what it takes to carry on from it."""

    coef: Floats
    objective: float
    converged: bool
    anchors: Floats
    slope: Floats  # of the smoothed loss, by score

    @property
    def solution(self) -> Solution:
        return Solution(*self[:3])


_CENTRED = np.empty((3, 0))


def descend(
    problem: Packed, start: Floats, schedule: Schedule, anchors: Floats = _CENTRED
) -> Descent:
    """Follow `schedule` from `start`. Given `anchors` are updated in place."""
    coef = start.copy()
    return Descent(coef, *_descend(problem, coef, anchors, schedule))


@kernel
def _descend(
    problem: Packed, coef: Floats, anchors: Floats, schedule: Schedule
) -> tuple[float, bool, Floats, Floats]:
    features, pulled = problem.features, len(problem.pull_treated)
    p, n = features.shape
    size = min(n, BLOCK_ROWS)
    by_row, by_column, squares = np.empty((6, n)), np.empty((5, p)), np.empty((2 * p, p))
    block, indices = np.empty((p, size)), np.empty(p + size, np.intp)
    rows = Rows(by_row[0], by_row[1], by_row[2], by_row[3])
    columns = LassoColumns(
        coef, by_column[0], by_column[1], by_column[2], by_column[3], indices[:p]
    )
    hessian = Hessian(
        squares[:p], by_row[4], by_column[4], squares[p:], block, indices[p:], by_row[5]
    )
    if anchors.shape[1] != pulled:
        anchors = np.empty((3, pulled))
        anchors[:] = 0.5
    for i in range(n):
        rows.direction[i] = 0.0
        hessian.held[i] = -1.0  # stale whatever the curvature
    weight, lighter = _weights(problem)
    for j in range(p):
        columns.active[j] = j
        if weight == 0.0:  # only the penalty is left
            coef[j] = 0.0
    dgemv(PLAIN, n, p, 1.0, features, n, coef, 1, 0.0, rows.scores, 1)

    goal = schedule.tolerance * lighter
    convex, concave = schedule.convex_width, schedule.concave_width
    tolerance = max(goal, _FIRST_TOLERANCE * lighter) if pulled else goal
    converged = False
    for _ in range(_MAX_STAGES):
        smoothing = Smoothing(anchors, convex, concave)
        solved = minimise(problem, smoothing, rows, columns, hessian, tolerance, weight)
        gap = _smoothing_gap(problem, smoothing, rows.scores, convex <= schedule.anchor_below)
        if not (gap > goal or tolerance > goal):
            converged = solved
            break
        tolerance = _STAGE_ACCURACY * max(gap, goal)
        convex = max(convex * schedule.shrink, _NARROWEST * problem.kappa)
        concave *= schedule.shrink
    value = true_objective(problem, coef, rows.scores, rows.direction)
    return value, converged and value < np.inf, anchors, rows.slope


@inner_kernel
def _weights(problem: Packed) -> tuple[float, float]:
    """Return the weight of both losses together, and that of the lighter one."""
    loss = problem.loss
    smooth = ramp = 0.0
    for i in range(problem.features.shape[1]):
        smooth += weight_at(loss, i)
    for i in range(len(problem.pull_treated)):
        ramp += problem.pull_treated[i] + problem.pull_control[i]
    total = smooth + ramp
    if smooth == 0.0 or ramp == 0.0:
        return total, total
    return total, max(min(smooth, ramp), _LIGHTEST * total)


@inner_kernel
def _smoothing_gap(problem: Packed, smoothing: Smoothing, scores: Floats, move: bool) -> float:
    """Return how far the smoothed slopes are from the ramp's own, and `move` the anchors to them.

    At the convex kinks this is the duality gap.
    """
    anchors, convex, concave = smoothing
    kappa = problem.kappa
    middle = 1.0 if concave * concave < LINEARISED else 0.0
    gap = 0.0
    for i in range(len(problem.pull_treated)):
        f, up, down = scores[i], problem.pull_treated[i], problem.pull_control[i]
        a = smooth_hinge(kappa - f, anchors[TREATED_KINK, i], convex)[1]
        b = smooth_hinge(kappa + f, anchors[CONTROL_KINK, i], convex)[1]
        c = smooth_hinge(f, anchors[MIDDLE_KINK, i], concave)[1]
        gap += up * (kappa - f) * ((f < kappa) - a) + down * (kappa + f) * ((f > -kappa) - b)
        gap += middle * (up + down) * f * ((f > 0) - c)
        if move:
            anchors[TREATED_KINK, i], anchors[CONTROL_KINK, i] = a, b
    return gap / kappa
