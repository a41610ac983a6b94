"""Columns that cannot be learned from: constant, collinear, or too large to square."""

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.messages import InputError

_CONSTANT = 1e-14  # a range this small beside the values themselves is rounding error
_COLLINEAR = 1e-11  # the share of a column's variance that the earlier ones leave unexplained
_LARGEST = 1e100  # squares and sums of squares stay finite below this
_BLOCK_CELLS = 2**21


def check_magnitudes(names: list[str], low: Floats, high: Floats) -> None:
    """Refuse numbers whose squares would overflow or vanish."""
    size = np.maximum(np.abs(low), np.abs(high))
    extreme = (size > _LARGEST) | ((size > 0) & (size < 1 / _LARGEST))
    if extreme.any():
        place = int(extreme.argmax())
        raise InputError(
            f"{names[place]!r} has values of size {size[place]:.1e}, which is beyond what can be "
            "computed with. Rescale it, or mark such values as missing if they are codes."
        )


def is_constant(low: Floats | np.float64, high: Floats | np.float64) -> Bools:
    return np.asarray(high - low <= _CONSTANT * np.maximum(np.abs(low), np.abs(high)))


def find_aliased(x: Floats, low: Floats, high: Floats) -> tuple[list[int], list[int]]:
    """Return the constant and the collinear columns, given each column's least and greatest.

    With as many columns as rows, every column depends on the others by sheer count. Then only
    copies of a single column, up to scale and origin, are collinear.
    """
    constant = is_constant(low, high)
    varying = np.flatnonzero(~constant)
    center, spread = x.mean(axis=0), np.where(constant, 1.0, high - low)
    if len(varying) >= len(x) - 1:
        collinear = _copies(((x - center) / spread)[:, varying])
    else:
        gram = np.zeros((x.shape[1],) * 2)
        size = max(256, _BLOCK_CELLS // x.shape[1])
        for start in range(0, len(x), size):
            block = (x[start : start + size] - center) / spread
            gram += block.T @ block
        collinear = _dependent(gram[np.ix_(varying, varying)])
    return np.flatnonzero(constant).tolist(), varying[collinear].tolist()


def _dependent(gram: Floats) -> list[int]:
    """Run a Cholesky factorisation in the columns' own order, skipping those with nothing left."""
    factor = np.zeros_like(gram)
    dependent = []
    for column in range(len(gram)):
        left = gram[column, column:] - factor[column:, :column] @ factor[column, :column]
        if left[0] <= _COLLINEAR * gram[column, column]:
            dependent.append(column)
        else:
            factor[column:, column] = left / np.sqrt(left[0])
    return dependent


def _copies(centered: Floats) -> list[int]:
    """Compare only the columns whose projections on one fixed direction agree."""
    unit = centered / np.linalg.norm(centered, axis=0)
    probe = np.cos(np.arange(len(unit)) ** 2.0)
    keys = np.abs(probe @ unit) / np.linalg.norm(probe)
    order = np.argsort(keys)
    copies: list[int] = []
    for run in np.split(order, np.flatnonzero(np.diff(keys[order]) > _COLLINEAR**0.5) + 1):
        if len(run) > 1:
            run = np.sort(run)
            same = np.triu((unit[:, run].T @ unit[:, run]) ** 2 > 1 - _COLLINEAR, 1)
            copies += run[same.any(axis=0)].tolist()
    return sorted(copies)
