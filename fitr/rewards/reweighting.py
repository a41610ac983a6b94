"""What the patients who were seen must carry for those who were not."""

import math
from typing import NamedTuple

from fitr.rewards.folds import Fold, most_folds, split
from fitr.sample import Sample

_FOLDS, _TWO_FOLDS_ABOVE = 5, 20_000
_STREAM = 105
_LEAST_CAP, _MOST_CAP = 10, 100


class Strain(NamedTuple):
    """How far the weights, one over the chance of being seen, were from being enough."""

    cap: float
    clipped: int  # the patients whose weight was lowered to the cap
    unsupported: float  # the share of the patients whose outcome would need a larger weight


def weight_cap(n: int) -> float:
    """Return the largest weight. It grows with the study, in which one patient matters less."""
    return float(min(max(math.isqrt(n), _LEAST_CAP), _MOST_CAP))


def completion_folds(sample: Sample, seed: int) -> list[Fold]:
    """Return the folds that keep each patient out of the models that complete their outcome."""
    wanted = 2 if len(sample) > _TWO_FOLDS_ABOVE else _FOLDS
    return split(sample, max(2, min(wanted, most_folds(sample))), seed, _STREAM)
