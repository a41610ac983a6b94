"""Samples built by hand, for tests of the layers that see only arrays."""

import numpy as np

from fitr.outcomes.outcome import Outcome
from fitr.sample import Sample


def sample_of(arm, y=None, propensity=0.5, *, x=None, weights=None, groups=None):
    """`propensity` is an (n, K) table, or with two arms the probability of arm 1."""
    n = len(arm)
    if np.ndim(propensity) < 2:
        propensity = np.column_stack([np.ones(n) - propensity, np.ones(n) * propensity])
    return Sample(
        np.zeros((n, 1)) if x is None else x,
        np.asarray(arm, np.intp),
        Outcome("y", np.zeros(n) if y is None else np.asarray(y, float)),
        propensity,
        np.ones(n) if weights is None else weights,
        groups,
    )
