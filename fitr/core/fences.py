"""Bounds on each covariate, beyond which a value is too far out for any model to follow it.

A weight of 700 kg would otherwise set its column's scale and slope, and get an absurd prediction.
The bounds extend the column's own tail, so the large values of a skewed covariate stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats

_CELLS_AT_ONCE = 2_000_000
_RANKS_APART, _STEPS = 8, 2
# How much farther than the outer rank a fence lies: at least about 5 SDs, if the tail is normal.
_LEAST_REACH, _MOST_REACH, _GROWTH_POWER = 2.0, 30.0, 1.5


class Fences(NamedTuple):
    """A value below `low` or above `high` is wild, and counts as the `least` or `most` tame one."""

    low: Floats
    high: Floats
    least: Floats
    most: Floats

    @classmethod
    def of(cls, x: Floats) -> "Fences":
        """Return the fences of each column."""
        parts = np.array_split(x, 1 + min(x.size // _CELLS_AT_ONCE, x.shape[1]), axis=1)
        return cls(*np.hstack([_fences(np.sort(part.T, axis=1).T) for part in parts]))

    def beyond(self, x: Floats) -> Floats:
        """Count each column's wild values."""
        return ((x < self.low) | (x > self.high)).sum(axis=0)

    def __call__(self, x: Floats) -> Floats:
        """Return `x` with its wild values replaced."""
        if not self.beyond(x).any():
            return x
        return np.where(x < self.low, self.least, np.where(x > self.high, self.most, x))


def _fences(ordered: Floats) -> Floats:
    """Judge each tail by two ranks, which move outward as n grows, so that no bias stays."""
    last = len(ordered) - 1
    outer = int(math.sqrt(last) / 4)  # 0 below 17 patients, whose tails cannot be judged
    inner = max(min(_RANKS_APART * (outer + 1), last // 3), outer)
    center = (ordered[inner] + ordered[last - inner]) / 2
    end, far, near = (np.abs(ordered[[k, last - k]] - center) for k in (0, outer, inner))
    growth = np.divide(far, near, out=np.full_like(far, _MOST_REACH), where=near > 0)
    reach = far * np.clip(growth**_GROWTH_POWER, _LEAST_REACH, _MOST_REACH)
    # A small count goes up in steps that are large beside its spread.
    gaps = np.diff(ordered, axis=0)
    step = np.minimum(gaps.min(axis=0, where=gaps > 0, initial=np.inf), end.sum(axis=0))
    # A column that is constant but for a few patients, such as a rare level, has no tail.
    reach = np.where(far > 0, reach + _STEPS * step, _LEAST_REACH * end.max(axis=0))
    low, high = center - reach[0], center + reach[1]
    below, above = (ordered < low).sum(axis=0), (ordered > high).sum(axis=0)
    return np.vstack([low, high, np.take_along_axis(ordered, np.array([below, last - above]), 0)])
