"""The outcomes on their own scales, and which way is better."""

from dataclasses import dataclass

import numpy as np

from fitr.arrays import Floats
from fitr.data.column import Column
from fitr.data.request import Request
from fitr.data.table import Table
from fitr.errors import InputError
from fitr.formula.degeneracy import check_magnitudes, is_constant
from fitr.formula.expressions import Expression, Input, Membership, evaluate, walk
from fitr.formula.label_checks import check_spelling
from fitr.formula.parsing import quote


@dataclass(frozen=True)
class Outcome:
    """An outcome as the user gave it. `sign * values` is higher-is-better."""

    name: str
    values: Floats  # NaN where a secondary outcome is missing
    sign: float

    @property
    def is_constant(self) -> bool:
        return bool(is_constant(np.nanmin(self.values), np.nanmax(self.values)))


def read_outcome(
    name: str, expression: Expression, table: Table, sign: float, *, primary: bool = False
) -> Outcome:
    if isinstance(expression, Input):
        _refuse_two_labels(table[expression.column], primary)
        values = np.array(table[expression.column].finite_numbers("The outcome"))
    else:
        values = evaluate(expression, table, name)
    size = np.nanmax(np.abs(values), initial=0.0, keepdims=True)
    check_magnitudes([name], size, size)
    return Outcome(name, values, sign)


def _refuse_two_labels(column: Column, primary: bool) -> None:
    """Say what to write for a yes-or-no outcome. Which label is better is not ours to guess."""
    if column.kind not in ("text", "category"):
        return
    labels = column.labels()
    if len(labels.levels) != 2 or not all(isinstance(one, str) for one in labels.levels):
        return
    check_spelling(column.name, labels)
    name, (first, second) = column.name, labels.levels
    if primary:
        fix = (
            f"If {second!r} is the better one, write I({quote(name)} == {second!r}) on the left "
            f"of the formula; if {first!r} is, I({quote(name)} == {first!r}). With arrays, pass"
        )
    else:
        fix = f"If {second!r} is the better one, replace it by"
    raise InputError(
        f"The outcome {name!r} must be numeric, but has the two labels {first!r} and {second!r}. "
        f"{fix} data[{name!r}].map({{{first!r}: 0, {second!r}: 1}}), with 1 for the better."
    )


def primary_sign(request: Request, response: Expression, table: Table) -> float:
    """Return -1 if lower is better. `minimize` may name y for log(y), which rises with it."""
    atom = request.response
    if atom.name in request.minimize:
        return -1.0
    if len(atom.columns) > 1 or atom.columns[0] not in request.minimize:
        return 1.0
    if any(isinstance(part, Membership) for part in walk(response)):
        raise InputError(
            f"minimize names {atom.columns[0]!r}, whose labels have no order. If lower "
            f"{atom.name} is better, write minimize={atom.name!r}; else leave it out."
        )
    order = np.argsort(table[atom.columns[0]].numbers("The outcome"))
    if (np.diff(evaluate(response, table, atom.name)[order]) < 0).any():
        raise InputError(
            f"minimize names {atom.columns[0]!r}, but the outcome {atom.name} does not rise with "
            f"it. If lower {atom.name} is better, write minimize={atom.name!r}; else leave it out."
        )
    return -1.0


def check_primary(outcome: Outcome, x: Floats, names: list[str]) -> None:
    """Refuse an outcome that is constant, or that a covariate merely repeats."""
    if outcome.is_constant:
        raise InputError(
            f"The outcome {outcome.name!r} is constant ({outcome.values[0]:g}) in the rows used, "
            "so it cannot tell the treatments apart. Check the column, or use another outcome."
        )
    values = outcome.values
    if min((values > values.min()).sum(), (values < values.max()).sum()) < 8:
        return  # a rare event can coincide with a rare level
    low, high = values.argmin(), values.argmax()
    shape = (values - values[low]) / (values[high] - values[low])
    suspects = np.flatnonzero(x[high] != x[low])
    for rows in (slice(0, 64), slice(None)):  # the first rows clear nearly every column
        start, rise = x[low, suspects], x[high, suspects] - x[low, suspects]
        errors = np.abs(x[rows][:, suspects] - start - np.outer(shape[rows], rise))
        suspects = suspects[(errors <= 1e-9 * np.abs(rise)).all(axis=0)]
    if len(suspects):
        raise InputError(
            f"The covariate {names[suspects[0]]!r} is a copy of the outcome {outcome.name!r}, up "
            "to its units. Leave it out: covariates are what is known before treatment."
        )
