"""A problem's loss and ramps over all patients, exact and smoothed, with derivatives."""

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.core.jit import as_input, inner_kernel, kernel, scalar_kernel
from fitr.core.solvers.losses import loss_at
from fitr.core.solvers.packed import Packed

# Where a ramp is straight, this share of its weight stands in for curvature, so a step exists.
_RAMP_FLOOR = 1e-4  # fades with the smoothing

TREATED_KINK, CONTROL_KINK, MIDDLE_KINK = range(3)


class Smoothing(NamedTuple):
    """How the ramps' kinks are rounded: convex ones at kappa and -kappa, a concave one at 0."""

    anchors: Floats  # (3, n): see `smooth_hinge`
    convex_width: float
    concave_width: float


class Rows(NamedTuple):
    """A solver's vectors with one entry for each patient."""

    scores: Floats
    direction: Floats  # the change in the scores over a full step
    slope: Floats
    curvature: Floats


@scalar_kernel
def clip_unit(x: float) -> float:
    x = 0.0 if x < 0.0 else x
    return 1.0 if x > 1.0 else x


@scalar_kernel
def smooth_hinge(u: float, anchor: float, width: float) -> tuple[float, float, float]:
    """Return max(u, 0), rounded by a parabola over `width`, and its first two derivatives.

    `anchor` is the slope at u = 0. It is the multiplier of an augmented Lagrangian: with the
    right anchors, the rounded problem has the exact problem's solution at any width.
    """
    free = anchor + u * (1.0 / width)
    slope = clip_unit(free)
    value = slope * u - 0.5 * width * (slope - anchor) * (slope - anchor)
    return value, slope, 1.0 / width if slope == free else 0.0


@inner_kernel
def smooth_loss(problem: Packed, smoothing: Smoothing, rows: Rows, step: float) -> float:
    """Return the loss at `scores + step * direction`, and fill in `slope` and `curvature`."""
    loss, treated, control = problem.loss, problem.pull_treated, problem.pull_control
    scores, direction, slope, curvature = rows
    total = 0.0
    for i in range(len(scores)):
        value, first, second = loss_at(loss, i, scores[i] + step * direction[i])
        total += value
        slope[i] = first
        curvature[i] = second

    # kappa ramp(f) = (kappa - f)+ - (-f)+, and kappa ramp(-f) = (kappa + f)+ - (f)+.
    anchors, convex, concave = smoothing
    kappa = problem.kappa
    floor = _RAMP_FLOOR * min(convex / kappa, 1.0) / (kappa + convex)
    for i in range(len(treated)):
        f = scores[i] + step * direction[i]
        up, down = treated[i] * (1.0 / kappa), control[i] * (1.0 / kappa)
        a, a1, a2 = smooth_hinge(kappa - f, anchors[TREATED_KINK, i], convex)
        b, b1, b2 = smooth_hinge(kappa + f, anchors[CONTROL_KINK, i], convex)
        c, c1, c2 = smooth_hinge(f, anchors[MIDDLE_KINK, i], concave)
        total += up * (a - c + f) + down * (b - c)
        slope[i] += up * (1.0 - a1 - c1) + down * (b1 - c1)
        bend = up * (a2 - c2) + down * (b2 - c2)
        curvature[i] += (bend if bend > 0 else 0.0) + (up + down) * floor
    return total


@kernel
def true_objective(problem: Packed, coef: Floats, scores: Floats, slope: Floats) -> float:
    """Return the unsmoothed objective, and put the smooth loss's derivatives in `slope`."""
    loss, treated, control = problem.loss, problem.pull_treated, problem.pull_control
    total = 0.0
    for i in range(len(scores)):
        value, slope[i], _ = loss_at(loss, i, scores[i])
        total += value
    for i in range(len(treated)):
        reach = scores[i] / problem.kappa
        total += treated[i] * clip_unit(1.0 - reach) + control[i] * clip_unit(1.0 + reach)
    for j in range(len(coef)):
        total += problem.ridge[j] * coef[j] * coef[j] + problem.lasso[j] * abs(coef[j])
    return total


@kernel
def true_derivatives(problem: Packed, scores: Floats, slope: Floats, curvature: Floats) -> None:
    """Fill in each patient's unsmoothed derivatives. A ramp has no curvature between its kinks."""
    loss, treated, control = problem.loss, problem.pull_treated, problem.pull_control
    for i in range(len(scores)):
        _, slope[i], curvature[i] = loss_at(loss, i, scores[i])
    for i in range(len(treated)):
        if abs(scores[i]) < problem.kappa:
            slope[i] += (-treated[i] if scores[i] > 0 else control[i]) / problem.kappa


def derivatives_at(problem: Packed, scores: Floats) -> tuple[Floats, Floats]:
    """Return each patient's unsmoothed slope and curvature."""
    slope, curvature = np.empty(len(scores)), np.empty(len(scores))
    true_derivatives(problem, as_input(scores), slope, curvature)
    return slope, curvature


def objective_at(problem: Packed, coef: Floats) -> float:
    """Return the unsmoothed objective."""
    scores = coef.dot(problem.features)
    return true_objective(problem, coef, scores, np.empty_like(scores))
