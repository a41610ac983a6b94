"""The columns of a flexible outcome model: the rule's, then others that the formulas name."""

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.sample import Sample


def _other_columns(sample: Sample) -> Floats:
    parts = [part for part in (sample.confounders, sample.outcome_design) if part is not None]
    return np.hstack([np.empty((len(sample), 0)), *parts])


def covariates(sample: Sample, extra: Ints) -> Floats:
    """Return the rule's covariates, then the `extra` columns that `new_columns` found."""
    return np.hstack([sample.x, _other_columns(sample)[:, extra]]) if len(extra) else sample.x


def new_columns(sample: Sample) -> Ints:
    """Find the confounders and formula columns that repeat no earlier column."""
    seen = {column.tobytes() for column in sample.x.T}
    new = []
    for position, column in enumerate(_other_columns(sample).T):
        if column.tobytes() not in seen:
            seen.add(column.tobytes())
            new.append(position)
    return np.array(new, dtype=np.intp)
