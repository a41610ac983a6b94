"""The entrance to the solvers."""

import numpy as np

from fitr.arrays import Floats
from fitr.core.continuation import Schedule, descend
from fitr.core.losses import true_objective
from fitr.core.packed import Packed, pack
from fitr.core.problem import Problem, Solution

_NO_ANCHORS = np.empty((3, 0))
_CONVEX = {
    rough: Schedule(1.0, 1.0, 1.0, 0.0, 0.0, tolerance)
    for rough, tolerance in ((True, 1e-7), (False, 1e-16))
}


def solve(
    problem: Problem, start: Floats | None = None, solver: str = "auto", rough: bool = False
) -> Solution:
    """Minimise the problem's objective."""
    packed = pack(problem)
    coef = np.zeros(len(packed.ridge)) if start is None else np.array(start, np.float64)
    if not packed.fused:
        return Solution(coef, *descend(packed, coef, _NO_ANCHORS, _CONVEX[rough]))
    if start is None:
        descend(packed.without_fusion(), coef, _NO_ANCHORS, _CONVEX[True])
    anchors = np.full((3, len(packed.benefit)), 0.5)
    width = max(packed.kappa, 0.5)
    schedule = Schedule(
        width, width, 0.3, 0.3 * packed.kappa, *((1e-4, 1e-7) if rough else (1e-10, 1e-14))
    )
    return Solution(coef, *descend(packed, coef, anchors, schedule))


def objective(problem: Problem, coef: Floats) -> float:
    """Return the true, unsmoothed objective at `coef`."""
    packed: Packed = pack(problem)
    coef = np.array(coef, np.float64)
    scores = coef @ packed.features
    return float(true_objective(packed, coef, scores, np.empty_like(scores)))
