"""The losses and ramps of three or more arms, as functions of a score for every arm.

They depend on the differences between a patient's scores alone, and treat all arms alike. At two
arms each equals its namesake in `losses.py` or `objective.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.jit import inner_kernel, kernel
from fitr.core.solvers.objective import clip_unit, smooth_hinge

_SOFTNESS = 0.25  # of a maximum, as a share of the width over which a ramp's kinks are rounded


class ArmTerms(NamedTuple):
    """Patient i's loss, in which a part that has no rows is absent::

    weight_i * sum_a (f_ia - target_ia - their mean over a)**2
    + sum_a votes_ia * (logsumexp(f_i) - f_ia)
    + sum_l pulls_il * ramp(the best f_i of the arms in favoured_il - the best of the rest)
    """

    weight: Floats
    target: Floats  # (n, K)
    votes: Floats  # (n, K)
    pulls: Floats  # (n, L)
    favoured: Ints  # (n, L), with a bit for each arm
    kappa: float

    def every(self, stride: int) -> "ArmTerms":
        """Return a sample of the patients that stands for them all."""
        weight, target, votes, pulls = (part[::stride].copy() for part in self[:4])
        favoured = self.favoured[::stride].copy()
        return ArmTerms(
            stride * weight, target, stride * votes, stride * pulls, favoured, self.kappa
        )


@kernel
def arm_loss(terms: ArmTerms, scores: Floats, width: float, slope: Floats) -> float:
    """Return the loss of (n, K) scores, and fill in its `slope`.

    The ramps are rounded over `width`. At a width of 0 they are exact, and add no slope.
    """
    n, n_arms = scores.shape
    weight, target, votes, pulls, favoured, kappa = terms
    chance, total = np.empty(n_arms), 0.0
    for i in range(n):
        for a in range(n_arms):
            slope[i, a] = 0.0
    for i in range(len(weight)):
        mean = 0.0
        for a in range(n_arms):
            mean += (scores[i, a] - target[i, a]) / n_arms
        for a in range(n_arms):
            error = scores[i, a] - target[i, a] - mean
            total += weight[i] * error * error
            slope[i, a] += 2 * weight[i] * error
    for i in range(len(votes)):
        best, mass = _soft_best(scores, i, -1, 1.0, chance), 0.0
        for a in range(n_arms):
            mass += votes[i, a]
            total += votes[i, a] * (best - scores[i, a])
        for a in range(n_arms):
            slope[i, a] += mass * chance[a] - votes[i, a]
    for i in range(len(pulls)):
        for layer in range(pulls.shape[1]):
            pull, arms = pulls[i, layer], favoured[i, layer]
            if pull == 0:
                continue
            margin = _soft_best(scores, i, arms, _SOFTNESS * width, chance)
            margin -= _soft_best(scores, i, ~arms, _SOFTNESS * width, chance)
            if width == 0:
                total += pull * clip_unit(1 - margin / kappa)
                continue
            upper, upper_slope, _ = smooth_hinge(kappa - margin, 0.5, width)
            lower, lower_slope, _ = smooth_hinge(-margin, 0.5, width)
            total += pull * (upper - lower) / kappa
            rate = pull * (lower_slope - upper_slope) / kappa
            for a in range(n_arms):
                slope[i, a] += rate * chance[a] if arms >> a & 1 else -rate * chance[a]
    return total


@inner_kernel
def _soft_best(scores: Floats, i: int, arms: int, softness: float, chance: Floats) -> float:
    """Return a smooth maximum of patient i's scores on these arms, and fill in its slopes."""
    top, total = -math.inf, 0.0
    for a in range(len(chance)):
        if arms >> a & 1:
            top = max(top, scores[i, a])
    if softness == 0:
        return top
    for a in range(len(chance)):
        if arms >> a & 1:
            gap = (scores[i, a] - top) / softness
            chance[a] = 1.0 if gap == 0 else 0.0 if gap < -40 else math.exp(gap)
            total += chance[a]
    for a in range(len(chance)):
        if arms >> a & 1:
            chance[a] /= total
    return top if total == 1 else top + softness * math.log(total)
