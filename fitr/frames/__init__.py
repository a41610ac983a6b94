"""The user's data frame, from any library, behind one small interface."""

from fitr.frames.column import Column
from fitr.frames.table import Table, as_table

__all__ = ["Column", "Table", "as_table"]
