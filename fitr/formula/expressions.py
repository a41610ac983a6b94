"""Arithmetic on columns as plain data, and the one evaluator of it.

Every operation maps float arrays to a float array, so its cost is the number of rows whatever
its arguments are. Nothing here, or in a rule file, is ever passed to `eval`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.formula.labels import Label, Labels, listing, locate
from fitr.formula.source import Source
from fitr.messages import InputError, suggestion

MAX_DEPTH = 40

# Name: (number of arguments, function). These names are part of the rule file's format.
OPERATIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "add": (2, np.add),
    "subtract": (2, np.subtract),
    "multiply": (2, np.multiply),
    "divide": (2, np.divide),
    "floor_divide": (2, np.floor_divide),
    "mod": (2, np.mod),
    "power": (2, np.power),
    "minimum": (2, np.minimum),
    "maximum": (2, np.maximum),
    "less": (2, np.less),
    "less_equal": (2, np.less_equal),
    "greater": (2, np.greater),
    "greater_equal": (2, np.greater_equal),
    "equal": (2, np.equal),
    "not_equal": (2, np.not_equal),
    "logical_and": (2, np.logical_and),
    "logical_or": (2, np.logical_or),
    "logical_not": (1, np.logical_not),
    "negative": (1, np.negative),
    "abs": (1, np.abs),
    "sign": (1, np.sign),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "sqrt": (1, np.sqrt),
    "square": (1, np.square),
    "exp": (1, np.exp),
    "expm1": (1, np.expm1),
    "log": (1, np.log),
    "log2": (1, np.log2),
    "log10": (1, np.log10),
    "log1p": (1, np.log1p),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tanh": (1, np.tanh),
    "where": (3, np.where),
}


@dataclass(frozen=True)
class Input:
    """A column of the data."""

    column: str


@dataclass(frozen=True)
class Membership:
    """1 where a column of labels holds one of `members`, 0 where it holds another of `levels`."""

    column: str
    members: tuple[Label, ...]
    levels: tuple[Label, ...]


@dataclass(frozen=True)
class Operation:
    """One of `OPERATIONS`, applied row by row."""

    name: str
    arguments: tuple[Expression, ...]


Expression = float | Input | Membership | Operation


def walk(expression: Expression) -> Iterator[Expression]:
    """Yield an expression and all of its parts."""
    yield expression
    if isinstance(expression, Operation):
        for argument in expression.arguments:
            yield from walk(argument)


def columns_of(expression: Expression) -> list[str]:
    return [part.column for part in walk(expression) if isinstance(part, Input | Membership)]


def evaluate(expression: Expression, table: Source, name: str) -> Floats:
    """Return the finite value of the term `name` on rows that have no missing input."""
    with np.errstate(all="ignore"):
        values = _evaluate(expression, table)
    if np.ndim(values) == 0:
        values = np.full(len(table), values)
    undefined = len(values) - np.count_nonzero(np.isfinite(values))
    if undefined:
        raise InputError(
            f"{name} is infinite or undefined in {undefined} of {len(values)} rows, as the log "
            "of zero or of a negative number is. Correct those values of "
            f"{listing(columns_of(expression)) or 'the term'}, or use another transform."
        )
    return values


def known_rows(expression: Expression, table: Source) -> Ints:
    """Return the rows that have every column of the expression."""
    return np.flatnonzero(~table.incomplete(columns_of(expression)))


def evaluate_where_known(expression: Expression, table: Source, name: str) -> Floats:
    """Return `evaluate`, with NaN on the rows that have a missing input."""
    rows, values = known_rows(expression, table), np.full(len(table), np.nan)
    if len(rows):
        values[rows] = evaluate(expression, table.take(rows), name)
    return values


def _evaluate(expression: Expression, table: Source) -> Any:
    if isinstance(expression, Input):
        # NumPy may round strided and contiguous input differently.
        return np.ascontiguousarray(table[expression.column].finite_numbers())
    if isinstance(expression, Membership):
        codes = level_codes(expression.column, table[expression.column].labels(), expression.levels)
        members = set(expression.members)
        return np.array([level in members for level in expression.levels], dtype=float)[codes]
    if not isinstance(expression, Operation):
        return np.float64(expression)
    arguments = [_evaluate(argument, table) for argument in expression.arguments]
    values = np.asarray(OPERATIONS[expression.name][1](*arguments), dtype=np.float64)
    # A comparison would turn an undefined value into a plausible 0. Only the branch of `where`
    # that is not taken may be undefined.
    for argument in arguments[:1] if expression.name == "where" else arguments:
        values = np.where(np.isnan(argument), np.nan, values)
    return values


def evaluate_labels(expression: Expression, table: Source, name: str) -> Labels:
    """Return the value of a factor: a column's own labels, or the values of a calculation."""
    if isinstance(expression, Input):
        return table[expression.column].labels()
    levels, codes = np.unique(evaluate(expression, table, name), return_inverse=True)
    return Labels(codes, tuple(levels.tolist()))


def level_codes(name: str, labels: Labels, known: Sequence[Label]) -> Ints:
    """Return each row's place among the levels that a rule was fitted on."""
    places = locate(labels.levels, known)
    unseen = [level for level, place in zip(labels.levels, places, strict=True) if place < 0]
    if unseen:
        raise InputError(
            f"Column {name!r} has levels that were not seen in fitting: {listing(unseen)}. The "
            f"known levels are {listing(known, 10)}.{suggestion(unseen[0], known)} Recode those "
            "rows, or set them to missing to get no recommendation for them."
        )
    return labels.recode(places)
