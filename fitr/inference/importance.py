"""How much a decision function depends on each covariate."""

from collections.abc import Callable

import numpy as np

from fitr.arrays import Floats
from fitr.core.contrasts import evenly
from fitr.rewards.folds import thin
from fitr.sample import Sample

_MOST_ROWS = 2_000
_STREAM = 103


def importance(score: Callable[[Floats], Floats], sample: Sample, seed: int) -> Floats:
    """Return each column's share of the squared change in score when it alone is shuffled."""
    sample = thin(sample, _MOST_ROWS, seed)
    rng = np.random.default_rng([seed, _STREAM])
    # Few patients are each paired with several others, to steady the result.
    rows = np.tile(np.arange(len(sample)), _MOST_ROWS // len(sample))
    x, weights = sample.x[rows], sample.weights[rows]
    donors = rng.choice(len(rows), len(rows), p=weights / weights.sum())
    scores = score(x)
    change = np.zeros(x.shape[1])
    for column in range(x.shape[1]):
        own = x[:, column].copy()
        x[:, column] = own[donors]
        moved = np.square(evenly(score(x) - scores)).sum(axis=0)
        change[column] = np.average(moved, weights=weights)
        x[:, column] = own
    return change / change.sum() if change.any() else change
