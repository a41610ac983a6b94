"""The groups of patients that a column defines."""

from typing import Any

import numpy as np

from fitr.data.request import Request
from fitr.formula.labels import Labels
from fitr.frames import Table
from fitr.messages import InputError, say

MOST_GROUPS = 50


def grouping(by: Any, patients: Table, request: Request) -> Labels:
    """Read a column, or one value for each row of the data. Missing values form a last group."""
    table = patients.unshared()
    name = table.require(by, "by") if isinstance(by, str) else table.attach(by, "by", "by")
    later = {column: "an outcome" for outcome in request.outcomes for column in outcome.columns}
    later = {column: role for column, role in later.items() if column not in _baseline(request)}
    given = say.argument("by", name)
    if role := (later | {request.treatment: "the treatment"}).get(name):
        raise InputError(
            f"{given} is {role}, so the arms are not comparable within its levels. Group by "
            "something that was known before treatment."
        )
    column = table[name]
    if patients.rows is not None:
        column = type(column)(name, column.values[patients.rows])
    labels = column.labels()
    if len(labels.levels) > MOST_GROUPS:
        raise InputError(
            f"{given} has {len(labels.levels)} levels, and the most is {MOST_GROUPS}. Cut a "
            f"measurement into ranges, as in {say.assigned('by', say.quartiles(name))}."
        )
    if (labels.codes >= 0).all():
        return labels
    codes = np.where(labels.codes < 0, len(labels.levels), labels.codes)
    return Labels(codes, (*labels.levels, np.nan))


def _baseline(request: Request) -> list[str]:
    """An outcome such as I(after - before) is also made of a covariate."""
    return [column for formula in request.formulas for column in formula.columns]
