"""All that a formula knows of the data. `fitr.data.table.Table` is the one implementation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from fitr.arrays import Bools, Floats, Ints
from fitr.formula.labels import Labels


class SourceColumn(Protocol):
    """A column that can be read as numbers or as labels."""

    @property
    def kind(self) -> str:
        """One of "number", "category", "time" and "text"."""

    @property
    def float_bits(self) -> int:
        """The width of the floats in which pandas does arithmetic on it: 16, 32 or 64."""

    @property
    def is_graded(self) -> bool:
        """Whether it is a categorical that is ordered, or mixes numbers and words."""

    def finite_numbers(self) -> Floats: ...

    def labels(self) -> Labels: ...


class Source(Protocol):
    """Named columns of one length."""

    def __len__(self) -> int: ...

    def __contains__(self, name: str) -> bool: ...

    def __getitem__(self, name: str) -> SourceColumn: ...

    @property
    def names(self) -> list[str]: ...

    @property
    def index(self) -> Any:
        """The rows' labels, which a mask selects."""

    def require(self, name: str, role: str = "") -> str:
        """Return `name` if it is the name of exactly one column, or else refuse it."""

    def take(self, rows: Ints) -> Source: ...

    def incomplete(self, names: Iterable[str]) -> Bools:
        """Mark the rows on which any of these columns is missing."""
