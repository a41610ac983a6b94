"""Names for the array types that pass between layers."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
_Record = TypeVar("_Record")


def take_arrays(record: _Record, rows: Ints) -> _Record:
    """Return a copy of a dataclass in which every array has only these rows."""
    fields = vars(record).items()
    return type(record)(**{k: v[rows] if isinstance(v, np.ndarray) else v for k, v in fields})


def row_blocks(n: int, size: int) -> Iterator[slice]:
    """Yield the slices that cover `n` rows, `size` at a time."""
    return (slice(start, start + size) for start in range(0, n, size))
