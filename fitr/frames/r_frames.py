"""R data frames, held by rpy2, as pandas data frames.

rpy2's own `pandas2ri` turns an integer NA into -2147483648, misses logical and character NAs, and
reads dates as numbers. This converter keeps them all. rpy2 is imported only when it is called.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fitr.messages import InputError

VALUE_LABELS = "fitr_value_labels"  # among a frame's `attrs`: by column, and then by code
_NA_INTEGER = np.iinfo(np.int32).min
_NA_INTEGER64 = np.iinfo(np.int64).min
_TIME_UNITS = {"secs": "s", "mins": "min", "hours": "h", "days": "D", "weeks": "W"}


def from_r(frame: Any) -> pd.DataFrame:
    """Copy an R data frame or tibble. Text row names become the index."""
    if "data.frame" not in frame.rclass:
        raise InputError(
            f"The data are an R {frame.rclass[0]}, not a data frame. Use as.data.frame() in R."
        )
    row_names = attribute(frame, "row.names")
    named_rows = row_names is not None and row_names.typeof.name == "STRSXP"
    index = pd.Index(_strings(row_names)) if named_rows else pd.RangeIndex(len(row_names or ()))
    columns = list(_flat_columns(frame, prefix=""))
    # By position, because R allows two columns of one name.
    result = pd.DataFrame({i: values for i, (_, values) in enumerate(columns)}, index=index)
    result.columns = pd.Index([name for name, _ in columns])
    if labelled := dict(_value_labels(frame)):
        result.attrs[VALUE_LABELS] = labelled
    return result


def vector_from_r(vector: Any) -> Any:
    """Copy an R vector into a NumPy or pandas array, with every kind of NA as missing."""
    classes, kind = set(vector.rclass), vector.typeof.name
    if "factor" in classes:
        return _factor(vector)
    if "POSIXlt" in classes:
        from rpy2.rinterface import baseenv

        return vector_from_r(baseenv["as.POSIXct"](vector))
    if "integer64" in classes:
        values = _numbers(vector).view(np.int64)
        return _masked(values, values == _NA_INTEGER64)
    if kind not in ("STRSXP", "LGLSXP", "INTSXP", "REALSXP"):
        return np.fromiter(vector, dtype=object, count=len(vector))
    values = _plain(vector)
    if "haven_labelled_spss" in classes:
        return _without_user_missing(values, vector)
    if classes & {"Date", "POSIXct", "difftime"}:
        return _times(pd.Series(values).astype(float).to_numpy(), vector)
    return values


def _flat_columns(frame: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield the columns. Matrices and nested frames are spread out as R prints them."""
    from rpy2.rinterface import ListSexpVector

    names = attribute(frame, "names")
    # The low-level view, since a high-level frame converts the columns that it hands out.
    columns: Any = ListSexpVector(frame)
    for label, column in zip(names or (), columns, strict=True):
        name, shape = f"{prefix}{label}", attribute(column, "dim")
        if "data.frame" in column.rclass:
            yield from _flat_columns(column, prefix=f"{name}.")
        elif shape is None or len(column) == shape[0]:
            yield name, vector_from_r(column)
        else:
            values, rows = vector_from_r(column), shape[0]
            for j in range(len(column) // rows if rows else 0):
                yield f"{name}.{j + 1}", values[j * rows : (j + 1) * rows]


def _value_labels(frame: Any) -> Iterator[tuple[str, dict[Any, str]]]:
    from rpy2.rinterface import ListSexpVector

    columns: Any = ListSexpVector(frame)
    for name, column in zip(attribute(frame, "names") or (), columns, strict=True):
        codes = attribute(column, "labels")
        if codes is not None and codes.typeof.name in ("STRSXP", "INTSXP", "REALSXP"):
            yield (
                name,
                dict(zip(_plain(codes).tolist(), attribute(codes, "names") or (), strict=False)),
            )


def _plain(vector: Any) -> Any:
    if vector.typeof.name == "STRSXP":
        return _strings(vector)
    values = _numbers(vector)
    if vector.typeof.name == "REALSXP":
        values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, which NumPy warns about
        return values
    dtype = bool if vector.typeof.name == "LGLSXP" else np.int64
    return _masked(values.astype(dtype), values == _NA_INTEGER)


def _numbers(vector: Any) -> np.ndarray:
    if len(vector) == 0:  # rpy2 cannot view an empty vector
        return np.empty(0, np.float64 if vector.typeof.name == "REALSXP" else np.int32)
    return np.asarray(vector.memoryview()).flatten(order="F")


def _masked(values: np.ndarray, missing: np.ndarray) -> Any:
    if not missing.any():
        return values
    nullable = pd.arrays.BooleanArray if values.dtype == bool else pd.arrays.IntegerArray
    return nullable(values, missing)


def _strings(vector: Any) -> np.ndarray:
    return np.array([value if isinstance(value, str) else None for value in vector], dtype=object)


def _factor(vector: Any) -> pd.Categorical:
    codes = _numbers(vector)
    # addNA() makes NA a level like any other.
    levels = ["<NA>" if v is None else v for v in _strings(attribute(vector, "levels"))]
    return pd.Categorical.from_codes(
        np.where(codes == _NA_INTEGER, 0, codes) - 1, levels, ordered="ordered" in vector.rclass
    )


def _without_user_missing(values: Any, vector: Any) -> Any:
    """Blank the codes that an SPSS file declares missing, as `is.na()` does."""
    column = pd.Series(values)
    codes, span = attribute(vector, "na_values"), attribute(vector, "na_range")
    if codes is not None:
        column = column.mask(column.isin(list(_plain(codes))))
    if span is not None:
        column = column.mask(column.between(*_plain(span)).fillna(False))
    return column.array


def _times(values: np.ndarray, vector: Any) -> Any:
    values = np.where(np.isfinite(values), values, np.nan)
    if "difftime" in vector.rclass:
        return pd.to_timedelta(values, unit=_TIME_UNITS[attribute(vector, "units")[0]]).array
    is_date = "Date" in vector.rclass
    # Whole microseconds hold any year; pandas' default unit would end in 2262.
    micro = values * (86_400e6 if is_date else 1e6)
    times = pd.array(np.round(micro).astype("datetime64[us]"))
    return times if is_date else times.tz_localize("UTC")


def attribute(value: Any, name: str) -> Any:
    """Return an R attribute, or None."""
    try:
        return value.do_slot(name)
    except LookupError:
        return None
