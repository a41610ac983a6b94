"""Columns that became covariates without being any: identifiers, and those of other arguments."""

import re

import numpy as np

from fitr.checks.repeats import patient_columns
from fitr.formula.parsing import quote
from fitr.frames import Table

_IDENTIFIER = re.compile(r"(?i:(.*[ ._])?id|rownames|index|unnamed: 0)|.*[a-z]I[dD]")
_LEAST_ROWS = 30


def identifier_warnings(
    table: Table, columns: list[str], unnamed: frozenset[str], roles: dict[str, str], *, dot: bool
) -> list[str]:
    """Name such columns. `unnamed` came in unasked: by ".", or else as part of `exog`."""
    found = {}
    for name in columns:
        if name in unnamed and name in roles:
            found[name] = f"the {roles[name]}"
        elif _is_identifier(table, name, name in unnamed):
            found[name] = "which looks like an identifier"
    if not found:
        return []
    fix = "Leave out what does not describe a patient"
    if dot and unnamed.issuperset(found):
        fix = f"Write '. - {' - '.join(map(quote, found))}', or name a column that is meant"
    listed = ", ".join(f"{name!r} ({cause})" for name, cause in found.items())
    return [f"The covariates include {listed}. {fix}."]


def _is_identifier(table: Table, name: str, unnamed: bool) -> bool:
    """A column that the user named must look the part by both its name and its values."""
    by_name = bool(_IDENTIFIER.fullmatch(name) or patient_columns([name]))
    if not (by_name or unnamed) or table[name].kind != "number":
        return False
    values = table[name].numbers()
    if (values[:100] % 1).any():
        return False
    if by_name:
        distinct = len(np.unique(values))
        return distinct > 10 if unnamed else distinct == len(values) >= _LEAST_ROWS
    # Serial numbers fill their range, in which a measurement would have ties.
    dense = _LEAST_ROWS <= len(values) <= np.ptp(values) + 1 <= 2 * len(values)
    return bool(dense) and len(np.unique(values)) == len(values)
