"""Arguments from R, and replies to it.

No R function is called here. rpy2 would release the GIL for it, R might then run the finalizer of
a reticulate object, and reticulate frees those without taking the GIL: a fatal error.
"""

from typing import Any

import numpy as np
import pandas as pd
from rpy2 import rinterface

from fitr.r_api import attribute, from_r, vector_from_r


def to_python(value: Any) -> Any:
    """Read an R value. A vector of length one is a scalar, unless R marked it with `I()`."""
    kind, classes = value.typeof.name, set(value.rclass)
    if kind == "NILSXP":
        return None
    if "data.frame" in classes:
        return from_r(value).reset_index(drop=True)
    if kind == "VECSXP":
        items = [to_python(item) for item in value]
        names = attribute(value, "names")
        return items if names is None else dict(zip(names, items, strict=True))
    items = [None if item is pd.NA else item for item in vector_from_r(value).tolist()]
    return items[0] if len(items) == 1 and "AsIs" not in classes else items


def to_r(value: Any) -> Any:
    """Build an R value. A list of strings is a character vector; other lists stay lists."""
    if isinstance(value, rinterface.Sexp):
        return value
    if value is None:
        return rinterface.NULL
    if isinstance(value, pd.DataFrame):
        frame = to_r(dict(value.items()))
        automatic = rinterface.IntSexpVector([rinterface.NA_Integer, -len(value)])
        frame.do_slot_assign("row.names", automatic)
        frame.rclass = "data.frame"
        return frame
    if isinstance(value, pd.Series | pd.Index | np.ndarray):
        return _vector(pd.Series(value))
    if isinstance(value, dict):
        result = rinterface.ListSexpVector([to_r(item) for item in value.values()])
        result.do_slot_assign("names", to_r([str(name) for name in value]))
        return result
    if isinstance(value, list | tuple):
        if all(isinstance(item, str) for item in value):
            return rinterface.StrSexpVector(value)
        return rinterface.ListSexpVector([to_r(item) for item in value])
    return _vector(pd.Series([value]))


def _vector(values: pd.Series) -> Any:
    values = values.infer_objects()
    if values.dtype == bool:
        return rinterface.BoolSexpVector(values.tolist())
    if pd.api.types.is_numeric_dtype(values) or (len(values) and values.isna().all()):
        return _doubles(values.to_numpy(float, na_value=np.nan))
    missing = rinterface.NA_Character
    return rinterface.StrSexpVector([missing if pd.isna(item) else str(item) for item in values])


def _doubles(values: np.ndarray) -> Any:
    if len(values) == 0:
        return rinterface.FloatSexpVector([])
    values = values.copy()
    values.view(np.uint64)[np.isnan(values)] = 0x7FF00000000007A2  # the bits of R's NA
    return rinterface.FloatSexpVector.from_memoryview(values.data)
