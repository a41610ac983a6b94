"""A decision tree over the columns of a design matrix, as a score."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.core.contrasts import less, plain
from fitr.learn.decision import Level


@dataclass(frozen=True)
class AtMost:
    """Is a column at most the threshold?"""

    column: int
    threshold: float

    def __call__(self, x: Floats) -> Bools:
        return x[:, self.column] <= self.threshold


@dataclass(frozen=True)
class Among:
    """Is a factor at one of these `levels`? They are places in `columns`, as in `level_of`."""

    columns: tuple[int, ...]
    levels: tuple[int, ...]

    def __call__(self, x: Floats) -> Bools:
        return np.isin(level_of(x, self.columns), self.levels)


@dataclass(frozen=True)
class Split:
    """Each branch is another split, or the number of a leaf."""

    question: AtMost | Among
    yes: Split | int
    no: Split | int


@dataclass(frozen=True)
class TreeScore:
    """Leaves are numbered from 0, each "yes" branch before its "no"."""

    label: ClassVar[str] = "tree"

    root: Split | int
    scores: Floats  # (K - 1, leaves): each leaf's contrasts, which favour its arm

    def __call__(self, x: Floats) -> Floats:
        return plain(self.scores[:, leaf_of(self.root, x)])

    def lowered(self, by: Level) -> TreeScore:
        return replace(self, scores=less(self.scores, by))


def level_of(x: Floats, columns: tuple[int, ...]) -> Ints:
    """Return the place of the largest indicator, or `len(columns)` for a level that has none.

    A missing level that was filled with the levels' shares counts as the commonest.
    """
    indicators = x[:, columns]
    return np.column_stack([indicators, 1 - indicators.sum(axis=1)]).argmax(axis=1)


def leaf_of(node: Split | int, x: Floats) -> Ints:
    """Return the leaf that each patient falls in."""
    if not isinstance(node, Split):
        return np.full(len(x), node)
    return np.where(node.question(x), leaf_of(node.yes, x), leaf_of(node.no, x))


def splits(node: Split | int) -> Iterator[Split]:
    """Yield every split, from the root down."""
    if isinstance(node, Split):
        yield node
        yield from splits(node.yes)
        yield from splits(node.no)
