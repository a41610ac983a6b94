"""New patients of whom a study says nothing, because they lie far outside what it saw."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.checks.missing_codes import find_codes
from fitr.core.fences import Fences
from fitr.formula.labels import listing
from fitr.frames import Table

_TAIL = 20  # the patients from whom a tail's scale is judged, and who make a value nobody's own
# A limit lies this many of those scales beyond the last patient, and this share of the span.
_REACH, _LEAST_REACH = 8.0, 0.1
_HONEST_TAIL = 0.01  # of many new patients, the share who may just be the end of a long tail


class Range(NamedTuple):
    """A column ran from `low` to `high`. Beyond `least` and `most`, a value is far outside that.

    All are rounded outward, so that none is a patient's own value.
    """

    least: float
    low: float
    high: float
    most: float


def ranges_of(table: Table, names: Iterable[str]) -> dict[str, Range]:
    """Return the range of each of these columns that holds numbers, without its wild values."""
    found = {}
    for name in names:
        if name not in table or table[name].kind != "number":
            continue
        values = np.sort(table[name].numbers())
        values = values[np.isfinite(values)]
        if len(values) and values[0] < values[-1]:
            found[name] = _range(Fences.of(values[:, None])(values[:, None])[:, 0])
    return found


def _range(ordered: Floats) -> Range:
    low, high, gaps = ordered[0], ordered[-1], np.diff(ordered)
    steps = gaps[gaps > 0]
    # A count may go one step further. A flag may not.
    floor = max(_LEAST_REACH * (high - low), steps.min() if len(steps) > 1 else 0.0)
    below = _reach(-ordered[::-1])
    if low > 0:  # a smaller unit gives a value near 0, which a straight tail might reach
        below = min(below, -low * math.expm1(-_reach(-np.log(ordered[::-1]))))
    unit = 10.0 ** math.floor(math.log10(high - low or 1.0) - 0.7)

    def outward(value: float, side: int) -> float:
        is_shared = np.count_nonzero(ordered == value) >= _TAIL
        moved = (math.floor(side * value / unit + 1e-9) + 1) * unit * side
        return float(f"{value if is_shared else moved:.12g}") + 0.0

    ends = outward(low, -1), outward(high, 1)
    limits = outward(low - max(below, floor), -1), outward(high + max(_reach(ordered), floor), 1)
    return Range(limits[0], *ends, limits[1])


def _reach(ordered: Floats) -> float:
    """An exponential tail's scale is the mean excess over a high threshold."""
    excess = ordered[-1 - min(_TAIL, len(ordered) // 3) :]
    excess = excess[excess > excess[0]] - excess[0]
    return _REACH * float(excess.mean()) if len(excess) else 0.0


def range_warnings(
    table: Table, ranges: Mapping[str, Range], training: Table | None = None
) -> Iterator[str]:
    """Name each column with values far outside its range, unless they are codes for missing."""
    for name, known in ranges.items():
        if name not in table or table[name].kind != "number":
            continue
        values = table[name].numbers()
        outside = np.isfinite(values) & ((values < known.least) | (values > known.most))
        if not outside.any():
            continue
        earlier = None if training is None else training[name].numbers()
        outside &= ~np.isin(values, find_codes(values, earlier))
        if outside.mean() <= _HONEST_TAIL:
            own = Fences.of(values[np.isfinite(values), None])
            outside &= (values < own.low) | (values > own.high)
        if outside.any():
            yield (
                f"Column {name!r} is far outside the study's range, about {known.low:g} to "
                f"{known.high:g}, in {_rows(table, outside)} (such as {values[outside][0]:g}). The "
                "study says nothing about such a patient, so their results are guesses. Check the "
                "values and their units."
            )


def blank_warnings(table: Table, names: Collection[str]) -> Iterator[str]:
    """Point out the patients for whom every one of these covariates would be filled in."""
    if not names or any(name not in table for name in names):
        return
    if (blank := np.all([table[name].missing() for name in names], axis=0)).any():
        yield (
            f"Every covariate ({listing(list(names), 4)}) is missing in {_rows(table, blank)}. The "
            "results there are those of a typical patient, and say nothing about this one. Fill "
            "in what is known."
        )


def _rows(table: Table, marked: np.ndarray) -> str:
    rows = table.index[marked].tolist()
    if len(rows) == len(table) > 1:
        return f"all {len(rows)} rows"
    return f"row{'s' * (len(rows) > 1)} {listing(rows)}"
