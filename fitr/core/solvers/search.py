"""The default solver: which descents to run, and which of their minima to keep."""

import math

import numpy as np

from fitr.arrays import Floats
from fitr.core.solvers.continuation import Descent, Schedule, descend
from fitr.core.solvers.hessian import CHEAP_HESSIAN
from fitr.core.solvers.objective import MIDDLE_KINK, objective_at
from fitr.core.solvers.packed import Packed

_ROUGH_CONVEX = Schedule(1e-6)
# The last step is taken too. With an exact Hessian it squares the error that is left.
_EXACT_NEWTON = Schedule(1e-11)
_LAZY_NEWTON = Schedule(1e-15)
_WARM_UP = Schedule(1e-3)

ROUGH, PRECISE = 1e-3, 1e-7
_PRECISE_FOR_MANY = 1e-6  # with this many rows, single kinks no longer shape the minimum
_EXPLORE = 2e-3
_SAME_MINIMUM = 1e-3
_FOLLOWED = 0.3  # the share of the pull that is met, less the share that is not
_WIDEST = 10.0  # a logistic loss is flat beyond this score

_SUBSAMPLE_ROWS = 20_000
_SUBSAMPLE_ROWS_PER_FEATURE = 40


def solve_convex(problem: Packed, start: Floats | None, rough: bool) -> Descent:
    """Minimise a problem that has no fusion term."""
    p, n = problem.features.shape
    precise = _EXACT_NEWTON if n * p * p <= CHEAP_HESSIAN else _LAZY_NEWTON
    start = _cold_start(problem) if start is None else start
    return descend(problem, start, _ROUGH_CONVEX if rough else precise)


def solve_ramp(problem: Packed, start: Floats | None, rough: bool) -> Descent:
    """Search for the lowest minimum of a problem that has a fusion term."""
    kappa, sample = problem.kappa, _subsample(problem)
    if start is None:
        start = descend(sample.without_fusion(), np.zeros(len(problem.ridge)), _WARM_UP).coef
    found = _explore(sample, start, rough)
    if sample is not problem:
        coef = min((descent.coef for descent in found), key=lambda at: objective_at(problem, at))
        finish = Schedule(ROUGH if rough else _PRECISE_FOR_MANY, 0.3 * kappa, 0.3 * kappa, 0.3)
        return descend(problem, coef, finish)
    if rough:
        return found[0]
    best = min(found, key=lambda descent: descent.objective)
    return descend(problem, best.coef, Schedule(PRECISE, 0.3 * kappa, 0.1 * kappa), best.anchors)


def _cold_start(problem: Packed) -> Floats:
    zeros, sample = np.zeros(len(problem.ridge)), _subsample(problem)
    return zeros if sample is problem else descend(sample, zeros, _WARM_UP).coef


def _subsample(problem: Packed) -> Packed:
    """Return the problem itself, unless a fraction of its rows shows where its solution lies."""
    p, n = problem.features.shape
    stride = n // max(_SUBSAMPLE_ROWS, _SUBSAMPLE_ROWS_PER_FEATURE * p)
    return problem if stride < 4 else problem.every(stride | 1)  # odd: arms may alternate


def _explore(problem: Packed, start: Floats, rough: bool) -> list[Descent]:
    """Return rough local minima: one if `rough`, else two, or four if those leave doubt."""
    scores = start.dot(problem.features)
    width = problem.kappa + min(math.sqrt(scores.dot(scores) / len(scores)), _WIDEST)
    # Smoothed this widely, the ramps have few minima, and the descent tracks a good one.
    gradual = Schedule(ROUGH if rough else _EXPLORE, width, width, 0.5, 0.9 * problem.kappa)
    first = descend(problem, start, gradual)
    if rough:
        return [first]
    # With its convex kinks sharp from the outset, a descent finds the minima near +-kappa.
    second = descend(problem, start, Schedule(_EXPLORE, 0.5 * width, 2 * width))
    agree = abs(first.objective - second.objective) <= _SAME_MINIMUM * first.objective
    if agree and not _defies_pull(problem, first.coef):
        return [first, second]
    return [first, second, _from_constant_rule(problem), _from_hinge_loss(problem)]


def _defies_pull(problem: Packed, coef: Floats) -> bool:
    """Return whether so much of the pull is unmet that yielding to it may be another minimum."""
    net = problem.pull_treated - problem.pull_control
    return bool(net.dot(np.sign(coef.dot(problem.features))) < _FOLLOWED * np.abs(net).sum())


def _from_constant_rule(problem: Packed) -> Descent:
    """Descend from the better of the two rules that treat everyone alike."""
    kappa = problem.kappa
    start = np.zeros(len(problem.ridge))
    start[0] = kappa
    start[0] *= np.sign(objective_at(problem, -start) - objective_at(problem, start))
    return descend(problem, start, Schedule(_EXPLORE, 0.3 * kappa, 0.3 * kappa, 0.3))


def _from_hinge_loss(problem: Packed) -> Descent:
    """Descend from zero with every patient on the side of the pull, where a ramp is a hinge."""
    pull = problem.pull_treated + problem.pull_control
    anchors = np.full((3, len(pull)), 0.5)
    np.divide(problem.pull_treated, pull, out=anchors[MIDDLE_KINK], where=pull > 0)
    schedule = Schedule(_EXPLORE, problem.kappa, 2 * problem.kappa, 0.3)
    return descend(problem, np.zeros(len(problem.ridge)), schedule, anchors)
