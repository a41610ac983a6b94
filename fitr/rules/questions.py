"""The questions of a decision tree, about the columns of a design matrix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.rules.file.fields import Field


@dataclass(frozen=True)
class AtMost:
    """Is a column at most the threshold?"""

    column: int
    threshold: float

    def __call__(self, x: Floats) -> Bools:
        return x[:, self.column] <= self.threshold

    @property
    def columns(self) -> tuple[int, ...]:
        return (self.column,)

    def to_json(self) -> dict[str, Any]:
        return {"term": self.column, "at_most": self.threshold}


@dataclass(frozen=True)
class Either(AtMost):
    """The question on a flag, whose answers are better told by its two `values`."""

    values: tuple[int, int]

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"values": self.values}


@dataclass(frozen=True)
class Among:
    """Is a factor at one of these `levels`? They are places in `columns`, as in `level_of`."""

    columns: tuple[int, ...]
    levels: tuple[int, ...]

    def __call__(self, x: Floats) -> Bools:
        return np.isin(level_of(x, self.columns), self.levels)

    def to_json(self) -> dict[str, Any]:
        return {"terms": self.columns, "among": self.levels}


@dataclass(frozen=True)
class Split:
    """Each branch is another split, or the number of a leaf."""

    question: AtMost | Among
    yes: Split | int
    no: Split | int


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


def read_question(field: Field, width: int) -> AtMost | Among:
    """Read and check a rule file's question about `width` terms."""
    return _among(field, width) if field.has("among") else _at_most(field, width)


def _among(field: Field, width: int) -> Among:
    field.allow("terms", "among", "yes", "no")
    columns = _places(field["terms"], width)
    return Among(columns, _places(field["among"], len(columns) + 1))


def _places(field: Field, count: int) -> tuple[int, ...]:
    places = tuple(entry.whole(0, count - 1) for entry in field.entries(1, count))
    if len(set(places)) < len(places):
        field.refuse("a list without repeats")
    return places


def _at_most(field: Field, width: int) -> AtMost:
    field.allow("term", "at_most", "values", "yes", "no")
    column, threshold = field["term"].whole(0, width - 1), field["at_most"].number()
    if not field.has("values"):
        return AtMost(column, threshold)
    low, high = (entry.label() for entry in field["values"].entries(2, 2))
    if not (isinstance(low, int) and isinstance(high, int) and low <= threshold < high):
        field["values"].refuse("two whole numbers, or false and true, on either side of at_most")
    return Either(column, threshold, (low, high))
