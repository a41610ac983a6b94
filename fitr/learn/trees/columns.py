"""The covariates as the search takes them: in bins, which are single values unless that is slow."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.core.contrasts import evenly
from fitr.core.trees.splits import Bins
from fitr.rules.questions import Among, AtMost, level_of

_MOST_WORK = 2e9  # steps of the search, which take a few seconds
# By depth: the bins of a column if all values would take too long, and when a rough tree will do.
_BINS, _ROUGH_BINS = {1: 4096, 2: 256, 3: 32}, {1: 256, 2: 32, 3: 12}
_FEWEST_BINS = 8
# By depth: the most levels of which every set is tried.
_LEVELS, _ROUGH_LEVELS = {1: 14, 2: 10, 3: 7}, {1: 8, 2: 6, 3: 4}
_SINGLE_PRECISION = 2.0**-22


class BinnedColumns:
    """A column for each number and each factor. `gains` ranks the levels of a large factor."""

    def __init__(
        self, x: Floats, factors: Sequence[tuple[int, ...]], gains: Floats, depth: int, rough: bool
    ) -> None:
        in_factors = {column for factor in factors for column in factor}
        numbers = [column for column in range(x.shape[1]) if column not in in_factors]
        self.x = x
        self.sources: list[int | tuple[int, ...]] = [*numbers, *factors]
        self.codes = np.empty((len(x), len(self.sources)), np.uint32)
        self.most_bins: int | None = None  # set if some column has more values
        self.ranked = False  # whether some factor had too many levels to try every set
        self._levels: dict[int, Ints] = {}  # each bin's level
        most_levels = (_ROUGH_LEVELS if rough else _LEVELS)[depth]
        others = len(np.atleast_2d(gains))
        affordable = _affordable_bins(len(self.sources), others, depth)
        exact = _ROUGH_BINS[depth] if rough else affordable
        starts, is_factor = [0], []
        for j, source in enumerate(self.sources):
            if isinstance(source, tuple):
                codes = self._factor_codes(j, level_of(x, source), gains, most_levels)
            else:
                codes = self._number_codes(
                    x[:, source], exact, min(exact, affordable, _BINS[depth])
                )
            self.codes[:, j] = starts[-1] + codes
            starts.append(starts[-1] + int(codes.max()) + 1)
            is_factor.append(isinstance(source, tuple) and len(self._levels[j]) <= most_levels)
        self.bins = Bins(np.array(starts), np.array(is_factor))

    def bin_of(self, column: int, rows: Ints) -> Ints:
        """Return the rows' bins, counted within the column."""
        return self.codes[rows, column] - self.bins.starts[column]

    def going_left(self, column: int, cut: int) -> Bools:
        """Turn a cut of `core.trees.splits` into a flag for each of the column's bins."""
        bins = np.arange(self.bins.starts[column + 1] - self.bins.starts[column])
        return (cut >> bins & 1) == 1 if self.bins.is_factor[column] else bins <= cut

    def question(self, column: int, yes: Ints, no: Ints) -> AtMost | Among:
        """Return the plainest question that tells these rows apart. Lower values answer yes."""
        source = self.sources[column]
        if not isinstance(source, tuple):
            return AtMost(source, roundest(self.x[yes, source].max(), self.x[no, source].min()))
        ours, theirs = (set(self._levels[column][self.bin_of(column, side)]) for side in (yes, no))
        if len(yes) > len(no):  # levels that nobody here has go with the majority
            ours = set(range(len(source) + 1)) - theirs
        return Among(source, tuple(sorted(map(int, ours))))

    def _number_codes(self, values: Floats, exact: int, most: int) -> Ints:
        distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        if len(distinct) <= exact:
            return codes
        self.most_bins = most
        middles = np.cumsum(counts) - counts / 2
        return np.unique((middles * most / len(values)).astype(int), return_inverse=True)[1][codes]

    def _factor_codes(self, column: int, level: Ints, gains: Floats, most: int) -> Ints:
        present, codes, counts = np.unique(level, return_inverse=True, return_counts=True)
        order = np.arange(len(present))
        if len(present) > most:
            self.ranked = True
            means = np.array([np.bincount(codes, row) for row in evenly(gains)]) / counts
            centered = (means - (means @ counts)[:, None] / len(level)) * np.sqrt(counts)
            direction = np.linalg.svd(centered, full_matrices=False)[0][:, 0]
            order = np.argsort(direction @ means, kind="stable")
        self._levels[column] = present[order]
        return np.argsort(order)[codes]


def _affordable_bins(columns: int, others: int, depth: int) -> int:
    """The search's steps grow about as bins to the power (1 + depth) / 2."""
    steps = columns**depth * (1 if others == 1 else 3 * others)
    return max(int((_MOST_WORK / steps) ** (2 / (1 + depth))), _FEWEST_BINS)


def roundest(low: float, high: float) -> float:
    """Return the roundest number that is at least `low` and below `high`, nearest their middle."""
    if low <= 0 < high:
        return 0.0
    # A value in single precision stands for the decimal next to it, which must stay on its side.
    limit = high - min(_SINGLE_PRECISION * abs(high), (high - low) / 2)
    start, stop = Decimal(repr(float(low))), Decimal(repr(float(limit)))
    coarsest = max(abs(start), abs(stop)).adjusted()
    for power in range(coarsest, coarsest - 17, -1):
        for step in (Decimal(10).scaleb(power), Decimal(5).scaleb(power), Decimal(1).scaleb(power)):
            first, last = math.ceil(start / step), math.ceil(stop / step) - 1
            if first <= last:
                found = float(min(max(round((start + stop) / 2 / step), first), last) * step)
                return found if found < high else float(low)
    return float(low)
