"""The user's frame behind one small interface, and array arguments lined up with its rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fitr.arrays import Bools, Ints
from fitr.formula.labels import listing
from fitr.frames.column import Column
from fitr.frames.columnar import ArrowColumns, PolarsColumns, from_polars, in_order
from fitr.frames.r_frames import VALUE_LABELS, from_r
from fitr.messages import InputError, say, suggestion

_SAS_ZERO = 2.0**-260  # what pandas makes of a zero in a SAS transport file


@dataclass(frozen=True)
class Table:
    """Named columns, of which only those that are asked for are ever read."""

    frame: pd.DataFrame
    indexed: bool = True  # False: the source had no row labels, so a Series cannot be aligned
    native: Any = None  # what a user's function is given, if that is not the pandas frame
    attached: dict[str, Any] = field(default_factory=dict)  # array arguments, by their new names
    rows: Ints | None = None  # None: all of them
    source: PolarsColumns | ArrowColumns | None = None  # if given, `frame` holds only the index
    warnings: list[str] = field(default_factory=list)  # about arguments that were lined up with it
    _read: dict[str, Column] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.frame) if self.rows is None else len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self._places or name in self.attached

    def __getitem__(self, name: str) -> Column:
        if name not in self._read:
            self.require(name)
            if name in self.attached:
                self._read[name] = Column(name, self.attached[name])
            elif self.source is not None:
                self._read[name] = Column(name, _array(self.source.read(name)))
            else:
                label = self.frame.columns[self._places[name][0]]
                labels = self.frame.attrs.get(VALUE_LABELS, {}).get(name, {})
                self._read[name] = Column(name, _array(self.frame[label]), labels)
        whole = self._read[name]
        return whole if self.rows is None else replace(whole, values=whole.values[self.rows])

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_read": {}}

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        names = self.frame.columns.tolist() if self.source is None else self.source.names
        for place, name in enumerate(names):
            places.setdefault(str(name), []).append(place)
        return places

    @property
    def names(self) -> list[str]:
        return list(self._places)

    @property
    def index(self) -> pd.Index:
        return self.frame.index if self.rows is None else self.frame.index[self.rows]

    def require(self, name: str, role: str = "") -> str:
        """Return `name` if it is the name of exactly one column."""
        if name not in self:
            hint = suggestion(name, self.names) or f" Its columns are {listing(self.names, 8)}."
            marks = [mark for mark in ";\t|," if len(self.names) == 1 and mark in self.names[0]]
            if marks:
                separator = say.argument("sep", marks[0])
                hint = f" It has one column that holds them all: read it with {separator}."
            raise InputError(f"The data has no column {name!r}{role and f' ({role})'}.{hint}")
        if len(self._places.get(name, ())) > 1:
            raise InputError(f"The data has several columns named {name!r}. Rename all but one.")
        return name

    def take(self, rows: Ints) -> Table:
        """Return these rows, which are in order. Rows may repeat only if none is left out."""
        if len(rows) == len(self):
            return self
        subset = replace(self, rows=rows if self.rows is None else self.rows[rows])
        subset.__dict__.update(_read=self._read, _places=self._places)
        return subset

    def only(self, rows: Ints, names: Iterable[str]) -> Table:
        """Return a table that has no other rows. Of a columnar source it keeps just `names`."""
        part = self.take(rows)
        if part.rows is None:
            return part
        if self.source is None:
            frame = self.frame.take(part.rows)
        else:
            own = (name for name in names if name not in self.attached)
            frame = pd.DataFrame({name: part[name].values for name in own}, part.index)
        attached = {name: values[part.rows] for name, values in self.attached.items()}
        return Table(frame, self.indexed, attached=attached, warnings=list(self.warnings))

    def unshared(self) -> Table:
        """Return all the rows, as a table to which arguments can be attached without harm."""
        return replace(self, rows=None, attached=dict(self.attached), warnings=list(self.warnings))

    def incomplete(self, names: Iterable[str]) -> Bools:
        """Mark the rows on which any of these columns is missing."""
        found = np.zeros(len(self), dtype=bool)
        for name in names:
            found |= self[name].missing()
        return found

    def for_function(self) -> Any:
        """Return a copy of these rows, of the type that the user passed (pandas for Arrow)."""
        rows = np.arange(len(self)) if self.rows is None else self.rows
        if self.native is not None:
            return self.native[rows]
        frame = self.frame if self.source is None else self.source.data.to_pandas()
        return frame.take(rows).copy()

    def attach(self, values: object, name: str, role: str, *, keep_name: bool = False) -> str:
        """Add an array argument as a column, and return the name that it goes by."""
        array = self.align(values, role)
        own = getattr(values, "name", None)
        if isinstance(own, str) and own:
            if own in self and pd.Series(self[own].values).equals(pd.Series(array)):
                return own
            if keep_name and own not in self:
                name = own
        while name in self:
            name += "_"
        self.attached[name] = array.copy()
        return name

    def align(self, values: object, role: str) -> Any:
        """Return one value for each row: a Series by its index, anything else by position."""
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        if isinstance(values, pd.Series):
            return _array(self._by_index(values, role))
        array = _one_dimensional(values, role)
        if len(array) != len(self):
            if any(isinstance(row, str) and row in self for row in array[:10]):
                self._refuse_names(list(array), role)
            raise InputError(
                f"{role} has {len(array)} values, but the data has {len(self)} rows. "
                "Give one value for each row."
            )
        return array

    def _refuse_names(self, names: list[str], role: str) -> None:
        fix = "Pass one name, outside any list."
        if role in ("groups", "strata") and len(names) > 1:
            fix = "If one lies within the other, as wards within hospitals, name the outer one. "
            fix *= role == "groups"
            fix += f"For their combinations, pass data.groupby([{listing(names)}]).ngroup()."
        raise InputError(f"{role} takes one column, but got the list {listing(names)}. {fix}")

    def _by_index(self, series: pd.Series, role: str) -> pd.Series:
        index = self.index
        if series.index.equals(index):
            return series
        if self.indexed and series.index.is_unique and index.is_unique:
            comparable = series.index.nlevels == index.nlevels
            places = series.index.get_indexer(index) if comparable else np.array([-1])
            if (places >= 0).all():
                if (np.diff(places) < 0).any():
                    self.warnings.append(
                        f"{role} is a Series whose index is in another order than the data's, so "
                        "its values were matched to rows by index label. If the rows already "
                        "correspond by position, as after reset_index() on one of the two, that "
                        "mixes up patients: pass its .to_numpy(). If the labels are right, pass "
                        "its .loc[data.index]."
                    )
                return series.iloc[places]
        raise InputError(
            f"{role} is a Series whose index cannot be aligned with the data's: its labels "
            f"differ or repeat ({len(series)} values for {len(index)} rows). Make it a column of "
            "the data, or pass its .to_numpy() if the rows are already in the same order."
        )


def as_table(data: Any) -> Table:
    """Wrap any kind of data frame. Later changes to `data` do not reach the table."""
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        copy_on_write = int(pd.__version__.split(".")[0]) >= 3
        return Table(data.copy(deep=not copy_on_write))
    if _library(data) == "rpy2":
        return Table(from_r(data))
    if _library(data) == "polars" and hasattr(data, "get_columns"):
        data = data.clone()
        return _unconverted(PolarsColumns(data), native=data)
    if _library(data) == "pyarrow" and hasattr(data, "column_names"):
        return _unconverted(ArrowColumns(data))
    return Table(_from_records(data))


def _unconverted(source: PolarsColumns | ArrowColumns, native: Any = None) -> Table:
    return Table(pd.DataFrame(index=source.index()), indexed=False, native=native, source=source)


def is_frame(data: object) -> bool:
    """Tell data with named columns from a bare array."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if isinstance(data, list | tuple):
        return bool(data) and isinstance(data[0], Mapping)
    return isinstance(data, Table | Mapping) or hasattr(data, "columns") or _library(data) == "rpy2"


def matrix_table(matrix: Any, names: Iterable[str] | None = None) -> Table:
    """Wrap a bare array of covariates, with the columns x1, x2, ... unless they are named."""
    if hasattr(matrix, "toarray"):
        raise InputError("The covariates are a sparse matrix. Pass its .toarray().")
    try:
        array = np.array(matrix, subok=isinstance(matrix, np.ma.MaskedArray))
    except ValueError:
        raise InputError("The rows of covariates differ in length. Pass a 2-D array.") from None
    if array.dtype.kind == "U":  # NumPy turns the numbers of mixed rows into text
        array = np.array(matrix, dtype=object)
    names = None if names is None else list(names)
    if array.ndim == 1:
        array = array[:, None] if names is None or len(names) == 1 else array[None, :]
    if array.ndim != 2:
        raise InputError(f"The covariates must be a 2-D array, not one of shape {array.shape}.")
    names = names or [f"x{place + 1}" for place in range(array.shape[1])]
    if array.shape[1] != len(names):
        raise InputError(
            f"The array has {array.shape[1]} columns, but the rule was fitted on {len(names)}: "
            f"{listing(names)}. Pass the same columns in the same order."
        )
    return Table(pd.DataFrame(array, columns=names, copy=False), indexed=False, native=array)


def _from_records(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.Series):  # one row of a frame
        return pd.DataFrame([data.to_dict()], index=None if data.name is None else [data.name])
    if isinstance(data, Mapping | np.ndarray | list | tuple) and is_frame(data):
        if isinstance(data, Mapping):
            one_row = all(pd.api.types.is_scalar(value) for value in data.values())
            data = [dict(data)] if one_row else dict(data)
        try:
            return pd.DataFrame(data, copy=True)
        except (ValueError, TypeError) as error:
            raise InputError(f"The data cannot be made into a data frame: {error}") from None
    raise InputError(
        f"The data must be a data frame with named columns, not {type(data).__name__}. Pass a "
        "pandas or Polars DataFrame (collect a lazy one first), or a dict of columns."
    )


def _one_dimensional(values: Any, role: str) -> Any:
    if _library(values) == "polars" and type(values).__name__ == "Expr":
        raise InputError(
            f"{role} is a Polars expression, which has no values yet. Pass a column's name, or "
            "data.select(expression).to_series()."
        )
    if _library(values) == "polars" and hasattr(values, "null_count") and len(values.shape) == 1:
        return _array(from_polars(values))
    if _library(values) == "pyarrow":
        values = values.to_pandas()
    if isinstance(values, np.ndarray) and values.ndim == 2 and values.shape[1] == 1:
        values = np.ravel(values)
    ordered = pd.api.types.is_list_like(values, allow_sets=False)
    if not ordered or isinstance(values, Mapping) or getattr(values, "ndim", 1) != 1:
        shape = f" of shape {values.shape}" if hasattr(values, "shape") else ""
        raise InputError(
            f"{role} must be a column name or one value for each row, not "
            f"{say.kind(values)}{shape}."
        )
    return _array(pd.Series(values))


def _array(series: pd.Series) -> Any:
    if isinstance(series.dtype, pd.SparseDtype):
        return np.asarray(series)
    native = isinstance(series.dtype, np.dtype) and series.dtype.kind not in "Mm"
    if not native:
        return in_order(series.array)
    values = np.asarray(series.to_numpy(), dtype=series.dtype.newbyteorder("="))
    if values.dtype == np.float64 and (zero := values == _SAS_ZERO).any():
        return np.where(zero, 0.0, values)
    return values


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]
