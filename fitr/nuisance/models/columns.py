"""The columns of a flexible outcome model: the rule's, then others that the formulas name."""

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.sample import Sample

OTHER_DESIGNS = (
    "confounders",
    "outcome_design",
    "adjusters",
    "stratum_flags",
)  # fields of `Sample`


def side_by_side(first: Floats, *others: Floats | None) -> Floats:
    """Join those blocks of columns that exist."""
    present = [block for block in others if block is not None]
    return np.hstack([first, *present]) if present else first


def _other_columns(sample: Sample) -> Floats:
    parts = (getattr(sample, design) for design in OTHER_DESIGNS)
    return side_by_side(np.empty((len(sample), 0)), *parts)


def covariates(sample: Sample, extra: Ints) -> Floats:
    """Return the rule's covariates, then the `extra` columns that `new_columns` found."""
    return np.hstack([sample.x, _other_columns(sample)[:, extra]]) if len(extra) else sample.x


def column_names(sample: Sample, designs: tuple[str, ...]) -> list[str]:
    """Name the columns of these designs, side by side. Those of no formula are numbered."""
    names: list[str] = []
    for design in designs:
        if (block := getattr(sample, design)) is not None:
            own = (sample.names or {}).get(design)
            names += own or [f"{design}_{j}" for j in range(block.shape[1])]
    return names


def new_columns(sample: Sample) -> Ints:
    """Find the other columns that repeat no earlier column."""
    seen = {column.tobytes() for column in sample.x.T}
    new = []
    for position, column in enumerate(_other_columns(sample).T):
        if column.tobytes() not in seen:
            seen.add(column.tobytes())
            new.append(position)
    return np.array(new, dtype=np.intp)
