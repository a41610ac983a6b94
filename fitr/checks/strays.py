"""A value that a slip has set apart from the rest of its column."""

import numpy as np

from fitr.arrays import Floats
from fitr.checks.missing_codes import Quantities, find_codes, log_gap
from fitr.formula.labels import in_rows
from fitr.frames import Table
from fitr.messages import say

_LEAST_ROWS, _LEAST_DISTINCT = 30, 10
_MOST_STRAYS = 5
_APART, _FAR_APART = 3.0, 4.0  # ratios of values; a slip of the decimal point gives about 10
_EVIDENCE = 12.0  # a gap this many times the tail's scale has a chance near exp(-12)


def stray_warnings(table: Table, columns: Quantities) -> list[str]:
    """Name the few values that no tail of their column would reach, however long it is."""
    found = []
    for name, named in columns.items():
        if name not in table or table[name].kind != "number":
            continue
        values = table[name].numbers()
        strays = [value for value in find_strays(values) if abs(value) not in named]
        if not strays or find_codes(values):  # a code for missing has a warning of its own
            continue
        is_stray = np.isin(values, strays)
        rest = values[~is_stray & np.isfinite(values)]
        found.append(
            f"Column {name!r} has the value {', '.join(f'{value:.6g}' for value in strays)} "
            f"{in_rows(table.index[is_stray])}, while its other values run from {rest.min():.4g} "
            f"to {rest.max():.4g}. If that is a typing error or another unit, correct it or mark "
            f"it as {say.name('NaN')}."
        )
    return found


def find_strays(values: Floats) -> list[float]:
    """Return the values that lie farther from all the others than those do from each other."""
    ordered = np.sort(values[np.isfinite(values)])
    if len(ordered) < _LEAST_ROWS:
        return []
    most = min(_MOST_STRAYS, 1 + len(ordered) // 50)
    low, high = ordered[most], ordered[-1 - most]
    if 2 * low - high <= ordered[0] and ordered[-1] <= 2 * high - low:
        return []
    # A tail is judged on the log scale: of the values if they are positive, or else of their
    # distances from the median.
    centered = ordered - np.median(ordered)
    upward = ordered if low > 0 else centered
    is_positive = low > 0 and ordered[0] >= 0
    downward = 1 / np.maximum(ordered, 1e-9 * low) if is_positive else -centered
    above = _count_apart(ordered, upward, most)
    below = _count_apart(-ordered[::-1], downward[::-1], most)
    return np.unique([*ordered[:below], *ordered[len(ordered) - above :]]).tolist()


def _count_apart(ordered: Floats, sizes: Floats, most: int) -> int:
    """Return how many of the largest values are cut off from the rest."""
    for count in range(most, 0, -1):
        rest, first = sizes[:-count], sizes[-count]
        gap, span = ordered[-count] - ordered[-count - 1], ordered[-count - 1] - ordered[most]
        # Far values that are also far from one another are a tail of their own.
        if gap <= span or not max(_APART * rest[-1], sizes[-1] / _APART) <= first:
            continue
        distinct, counts = np.unique(rest[rest > 0], return_counts=True)
        if len(distinct) < _LEAST_DISTINCT:
            continue
        has_no_tail = rest[-1] < _APART * np.median(rest) and first >= _FAR_APART * rest[-1]
        if has_no_tail or log_gap(first, distinct, counts) > _EVIDENCE:
            return count
    return 0
