"""What the patients who were seen must carry for those who were not."""

import math
from typing import NamedTuple

from fitr import seeds
from fitr.nuisance.folds import Fold, most_folds, split
from fitr.sample import Sample

_FOLDS, _TWO_FOLDS_ABOVE = 5, 20_000
_MOST_CAP, _LEAST_RARITY = 100, 10


class Positivity(NamedTuple):
    """How far the weights, one over the chance of being seen, were from being enough."""

    cap: float
    clipped: int  # the patients whose weight was lowered to the cap
    unsupported: float  # the share who are less likely to be seen than 1 in `rarity`


def weight_cap(unseen: int) -> float:
    """Return the largest weight: no patient stands in for more than a few of those `unseen`."""
    return float(min(2 + math.isqrt(unseen), _MOST_CAP))


def rarity(cap: float) -> float:
    """Return the weight beyond which patients of a kind count as never seen."""
    return max(cap, _LEAST_RARITY)


def reweighting_folds(sample: Sample, seed: int) -> list[Fold]:
    """Return the folds that keep each patient out of the models behind their pseudo-value."""
    wanted = 2 if len(sample) > _TWO_FOLDS_ABOVE else _FOLDS
    return split(sample, max(2, min(wanted, most_folds(sample))), seed, seeds.PSEUDO_OUTCOME_FOLDS)
