"""The best tree for a table of gains. `core.trees.splits` explains the bounds that make it fast."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.core.trees.splits import NO_SPLIT, Limits, first_split
from fitr.learn.trees.columns import BinnedColumns

_ROUNDING = 1e-11  # of the gains' total size: a split that wins less wins nothing
_MOST_WORK = 1e9  # rows times columns cubed times bins, for the first of three levels
_ROUGH_WORK = 2e7
_FEWEST_ROWS = 2_000


class Branch(NamedTuple):
    """A split of binned columns. Each side is another, or the arm of a leaf."""

    column: int
    goes_left: Bools  # for each of the column's bins
    left: Branch | int
    right: Branch | int


Tree = Branch | int


def parted(columns: BinnedColumns, branch: Branch, rows: Ints) -> tuple[Ints, Ints]:
    """Return the rows that go left, and those that go right."""
    left = branch.goes_left[columns.bin_of(branch.column, rows)]
    return rows[left], rows[~left]


def leaves(columns: BinnedColumns, tree: Tree, rows: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield the arm and the rows of each leaf."""
    if not isinstance(tree, Branch):
        yield tree, rows
        return
    for side, part in zip((tree.left, tree.right), parted(columns, tree, rows), strict=True):
        yield from leaves(columns, side, part)


def rows_for_three_levels(columns: BinnedColumns, rough: bool) -> int:
    """Return the most rows on which the first split of a tree of depth 3 is chosen."""
    n, width = columns.codes.shape
    tried = min(np.diff(columns.bins.starts).mean(), math.sqrt(n))
    return max(int((_ROUGH_WORK if rough else _MOST_WORK) / (width**3 * tried)), _FEWEST_ROWS)


class Search:
    """Maximises the total of `gains`, which are contrasts, less `penalty` for each split."""

    def __init__(
        self,
        columns: BinnedColumns,
        gains: Floats,
        min_leaf: int,
        penalty: float,
        rough: bool = False,
    ) -> None:
        self.columns, self.gains = columns, np.ascontiguousarray(np.atleast_2d(gains).T)
        least = _ROUNDING * float(np.abs(gains).sum()) or 1.0
        self.limits, self.rough = Limits(int(min_leaf), max(float(penalty), least)), rough

    def charging(self, costs: Floats) -> Search:
        """Return the search with these (n, K - 1) costs taken off the gains."""
        return Search(self.columns, (self.gains - costs).T, *self.limits, self.rough)

    def best(self, depth: int) -> Tree:
        """Return the best tree of at most this depth."""
        rows = np.arange(len(self.gains))
        if depth == 2 and len(rows) > _FEWEST_ROWS:  # a large sample seldom needs the slower check
            tree = self._grow(rows, depth, self.limits._replace(min_leaf=0))
            if all(
                len(part) >= self.limits.min_leaf for _, part in leaves(self.columns, tree, rows)
            ):
                return tree
        return self._grow(rows, depth, self.limits)

    def _grow(self, rows: Ints, depth: int, limits: Limits) -> Tree:
        column, cut = NO_SPLIT, 0
        if depth == 3:
            column, cut = self._first_of_three(rows)
        elif depth > 0:
            _, column, cut = self._first_split(rows, depth, limits)
        if column == NO_SPLIT:
            return int(np.append(0.0, self.gains[rows].sum(axis=0)).argmax())
        branch = Branch(column, self.columns.going_left(column, cut), 0, 0)
        parts = parted(self.columns, branch, rows)
        left, right = (self._grow(part, depth - 1, limits) for part in parts)
        if not isinstance(left, Branch) and left == right:  # a sample of rows chose it
            return left
        return branch._replace(left=left, right=right)

    def _first_split(self, rows: Ints, depth: int, limits: Limits) -> tuple[float, int, int]:
        return first_split(
            self.columns.codes[rows], self.gains[rows], self.columns.bins, depth, limits
        )

    def _first_of_three(self, rows: Ints) -> tuple[int, int]:
        limits, most = self.limits, rows_for_three_levels(self.columns, self.rough)
        if len(rows) > most:
            limits = limits._replace(penalty=limits.penalty * most / len(rows))
            rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
        free, ideal = limits._replace(min_leaf=0), np.maximum(self.gains.max(axis=1), 0)
        best, ceiling = self._first_split(rows, 2, limits), ideal[rows].sum() - limits.penalty

        def regrets(column: int, cut: int) -> list[float]:
            """Try a split, and return bounds on the regrets of its sides."""
            nonlocal best
            branch = Branch(column, self.columns.going_left(column, cut), 0, 0)
            parts = parted(self.columns, branch, rows)
            bounds = [
                ideal[part].sum() - self._first_split(part, 2, free)[0] if len(part) else 0.0
                for part in parts
            ]
            if ceiling - sum(bounds) > best[0] and min(map(len, parts)) >= max(limits.min_leaf, 1):
                value = sum(self._first_split(part, 2, limits)[0] for part in parts)
                if value - limits.penalty > best[0]:
                    best = value - limits.penalty, column, cut
            return bounds

        # Ranges of cuts that are still open, the one with the lowest bound first.
        ranges = []
        for column, count in enumerate(np.diff(self.columns.bins.starts).tolist()):
            if self.columns.bins.is_factor[column]:
                for cut in range(1, 1 << count - 1):
                    regrets(column, cut)
            else:
                ranges.append((0.0, column, 0, count - 1, 0.0, 0.0))
        while ranges and ceiling - ranges[0][0] > best[0]:
            _, column, start, stop, on_left, on_right = heapq.heappop(ranges)
            if start < stop:
                cut = (start + stop) // 2
                left, right = regrets(column, cut)
                heapq.heappush(ranges, (on_left + right, column, start, cut, on_left, right))
                heapq.heappush(ranges, (left + on_right, column, cut + 1, stop, left, on_right))
        return best[1:]
