"""Polars and Arrow frames, converted a column at a time so that unused ones are never touched."""

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fitr.messages import InputError


@dataclass(frozen=True)
class PolarsColumns:
    data: Any

    @property
    def names(self) -> list[str]:
        return self.data.columns

    def index(self) -> pd.Index:
        return pd.RangeIndex(self.data.height)

    def read(self, name: str) -> pd.Series:
        return from_polars(self.data.get_column(name))


@dataclass(frozen=True)
class ArrowColumns:
    """A table that was made from pandas carries notes on its index and types, which are obeyed."""

    data: Any

    @property
    def names(self) -> list[str]:
        index = self._index_names()
        return [name for name in self.data.column_names if name not in index]

    def index(self) -> pd.Index:
        from pyarrow import nulls

        # A table with no columns forgets how many rows it has.
        filled = self.data.select(self._index_names()).append_column("", nulls(len(self.data)))
        return _from_arrow(filled).index

    def read(self, name: str) -> pd.Series:
        try:
            return _from_arrow(self.data.select([name])).iloc[:, 0]
        except (ValueError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"Column {name!r}, of the Arrow type {self.data.schema.field(name).type}, cannot "
                f"be read ({error}). Cast it to numbers or strings."
            ) from None

    def _index_names(self) -> list[str]:
        noted = (self.data.schema.pandas_metadata or {}).get("index_columns", [])
        return [name for name in self.data.column_names if name in noted]


def _from_arrow(table: Any) -> pd.DataFrame:
    if notes := table.schema.pandas_metadata:  # those on absent columns can fail too
        needed = [*table.column_names, *notes["index_columns"]]
        kept = [note for note in notes["columns"] if note.get("field_name", note["name"]) in needed]
        # pandas cannot read its own note on an Arrow dictionary.
        kept = [note for note in kept if not note["numpy_type"].startswith("dictionary<")]
        notes |= {"columns": kept, "column_indexes": []}
        table = table.replace_schema_metadata({"pandas": json.dumps(notes)})
    return table.to_pandas()


def in_order(values: Any) -> Any:
    """Return an ordered Arrow dictionary as a categorical, since pandas would sort it as text."""
    if not getattr(getattr(values.dtype, "pyarrow_dtype", None), "ordered", False):
        return values
    return values.__arrow_array__().to_pandas().array


def from_polars(series: Any) -> pd.Series:
    """Convert without pyarrow, which Polars does not require."""
    kind = type(series.dtype).__name__
    if kind in ("Enum", "Categorical"):
        order = series.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Series(pd.Categorical(series.to_list(), categories=order))
    beyond_numpy = kind in ("Int128", "UInt128") or series.dtype.is_nested()
    if beyond_numpy or (series.dtype.is_integer() and series.null_count()):
        return pd.Series(series.to_list(), dtype=object)
    return pd.Series(series.to_numpy(), copy=False)
