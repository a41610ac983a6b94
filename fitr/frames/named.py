"""A matrix as a frame, for the estimators of other libraries that choose columns by name."""

from collections.abc import Sequence

import pandas as pd

from fitr.arrays import Floats


def named(matrix: Floats, names: Sequence[str]) -> pd.DataFrame:
    """Return a copy of the matrix with these names for its columns."""
    return pd.DataFrame(matrix, columns=list(names), copy=True)
