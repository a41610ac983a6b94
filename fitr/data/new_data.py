"""New patients, in any form that a fitted rule accepts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fitr.checks.missing_codes import code_warnings, quantities
from fitr.checks.ranges import Range, blank_warnings, range_warnings
from fitr.formula.encoder import Encoder
from fitr.formula.variables import Missing
from fitr.frames import Table, as_table
from fitr.frames.table import is_frame, matrix_table
from fitr.messages import warn


def checked_table(
    encoder: Encoder, data: Any, ranges: Mapping[str, Range], training: Table | None = None
) -> Table:
    """Wrap patients who are to be scored, and warn of doubtful ones. A `Table` is checked."""
    table = table_for(encoder, data)
    if table is not data:
        for message in (
            *code_warnings(table, quantities(encoder.variables), training),
            *range_warnings(table, ranges, training),
            *blank_warnings(table, filled_inputs(encoder)),
        ):
            warn(message)
    return table


def filled_inputs(encoder: Encoder) -> list[str]:
    """Return the inputs if all their gaps are filled, unless the gap is all that the rule asks."""
    asks_gap = any(isinstance(variable, Missing) for variable in encoder.variables)
    return [] if encoder.essential or (asks_gap and len(encoder.inputs) == 1) else encoder.inputs


def table_for(encoder: Encoder, data: Any) -> Table:
    """Wrap new data. A bare array is accepted if the rule was fitted on arrays."""
    names = encoder.array_columns
    if names is None:
        return as_table(data)
    if isinstance(data, pd.Series) and not set(encoder.inputs) <= set(data.index.map(str)):
        if len(names) > 1:
            return as_table(data)
        return as_table(data.to_frame(names[0] if data.name is None else data.name))
    if isinstance(data, pd.DataFrame) and has_default_names(data):
        return as_table(matrix_table(data, names).frame.set_axis(data.index))
    named = is_frame(data) or isinstance(data, pd.Series)
    return as_table(data) if named else matrix_table(data, names)


def has_default_names(frame: pd.DataFrame) -> bool:
    """Tell whether a frame is an array in all but type: its columns are 0, 1, 2, ..."""
    return frame.columns.equals(pd.RangeIndex(frame.shape[1]))
