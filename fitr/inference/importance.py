"""How much a decision function depends on each covariate."""

from collections.abc import Callable, Sequence

import numpy as np

from fitr.arrays import Floats
from fitr.core.contrasts import evenly
from fitr.rewards.folds import thin
from fitr.sample import Sample

_MOST_ROWS = 2_000
_STREAM = 103


def importance(
    score: Callable[[Floats], Floats], sample: Sample, seed: int, groups: Sequence[Sequence[int]]
) -> Floats:
    """Return each group's share of the squared change in score when it alone is shuffled."""
    sample = thin(sample, _MOST_ROWS, seed)
    rng = np.random.default_rng([seed, _STREAM])
    # Few patients are each paired with several others, to steady the result.
    rows = np.tile(np.arange(len(sample)), _MOST_ROWS // len(sample))
    x, weights = sample.x[rows], sample.weights[rows]
    donors = rng.choice(len(rows), len(rows), p=weights / weights.sum())
    scores = score(x)
    change = np.zeros(len(groups))
    for k, columns in enumerate(map(list, groups)):
        own = x[:, columns]
        x[:, columns] = own[donors]
        moved = np.square(evenly(score(x) - scores)).sum(axis=0)
        change[k] = np.average(moved, weights=weights)
        x[:, columns] = own
    return change / change.sum() if change.any() else change
