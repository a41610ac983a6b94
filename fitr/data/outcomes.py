"""How to read each outcome from a table, and which way is better."""

from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.data.by_arm import columns_in
from fitr.data.request import Request
from fitr.data.rows import refuse_missing
from fitr.data.survival import Times, censoring_notes, fit_times, is_survival
from fitr.data.treatment import Coding
from fitr.formula.degeneracy import check_magnitudes
from fitr.formula.expressions import (
    Expression,
    Input,
    Membership,
    evaluate,
    evaluate_where_known,
    walk,
)
from fitr.formula.label_checks import check_spelling
from fitr.formula.labels import plain
from fitr.formula.parsing import Atom, quote
from fitr.formula.translate import Translator
from fitr.frames import Column, Table
from fitr.messages import InputError, say
from fitr.outcomes.events import FEWEST, events
from fitr.outcomes.horizon import choose_horizon
from fitr.outcomes.outcome import Outcome
from fitr.outcomes.survival import ESTIMANDS, TimeToEvent


@dataclass(frozen=True)
class Measure:
    """How to read an outcome from a table."""

    atom: Atom
    value: Expression | Times
    sign: float

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.value.parts if isinstance(self.value, Times) else (self.value,)


def fit_measures(request: Request, table: Table) -> tuple[list[Measure], list[str], list[str]]:
    """Return how to read each outcome, the primary first, and notes and warnings about that."""
    measures, notes, warnings = [], [], []
    for atom in request.outcomes:
        value: Expression | Times = Input(atom.name)
        sign = -1.0 if atom.name in request.minimize else 1.0
        if is_survival(atom):
            value, its_notes, its_warnings = fit_times(atom, table)
            notes += its_notes
            warnings += its_warnings
            if not request.encoded:  # or else R has, before it left any row out
                warnings += value.check_rows(table.unshared(), _to_be_dropped(request, table))
        elif atom is request.response:
            # R names the user's column, but hands over the outcome as a column of its own.
            columns = [atom.name] if request.encoded else atom.columns
            known = table.take(np.flatnonzero(~table.incomplete(columns)))
            if not len(known):
                _refuse_empty(atom.name)
            left_side = Translator(atom.name, known)
            value = left_side.expression(atom.node)
            sign = _primary_sign(request, value, known)
            notes += censoring_notes(atom.name, request.covariates.columns, table)
            warnings += left_side.warnings
        measures.append(Measure(atom, value, sign))
    return measures, notes, warnings


def _to_be_dropped(request: Request, table: Table) -> Bools | None:
    """Mark, among all the rows that were given, those that lack a covariate or the outcome."""
    needed = [*request.response.columns, *(c for own in request.formulas for c in own.columns)]
    return None if request.imputes else table.unshared().incomplete(needed)


def read_outcomes(
    request: Request, measures: tuple[Measure, ...], table: Table, coding: Coding, arm: Ints
) -> tuple[Outcome, ...]:
    """Read the primary outcome, and the secondary ones of which `table` has any values."""
    primary = measures[0]
    present = [m for m in measures if m is primary or all(c in table for c in m.atom.columns)]
    times = {m.atom.name: m.value.read(table) for m in present if isinstance(m.value, Times)}
    for measure in present:
        if isinstance(measure.value, Times):  # new patients are refused as the fit's would be
            measure.value.check_rows(table.unshared())
    labels = [plain(label) for label in coding.labels]
    ends = {name: (time, event | other) for name, (time, event, other) in times.items()}
    horizon = choose_horizon(ends, arm, labels, request.horizon) if times else np.nan
    outcomes = []
    for measure in present:
        name, sign = measure.atom.name, measure.sign
        if isinstance(measure.value, Times):
            (time, event, competing), cause = times[name], measure.value.cause
            kind = ESTIMANDS[request.estimand]
            outcome: Outcome = kind.of(name, time, event, horizon, sign, competing, cause)
        else:
            values = _values(name, measure.value, table, measure is primary)
            outcome = Outcome(name, sign * values, sign=sign)
        outcomes.append(replace(outcome, reweight=request.imputes))
    for name in columns_in(request.cost):
        for measure, outcome in zip(present, outcomes, strict=True):
            _refuse_as_cost(table[name], measure, outcome)
    gaps = {outcome.name: outcome.n_missing for outcome in outcomes}
    if request.missing == "raise" and any(gaps.values()):
        refuse_missing({name: count for name, count in gaps.items() if count})
    if gaps[primary.atom.name] == len(table):
        _refuse_empty(primary.atom.name)
    return tuple(outcome for outcome in outcomes if gaps[outcome.name] < len(table))


def _refuse_as_cost(cost: Column, measure: Measure, outcome: Outcome) -> None:
    """Refuse a cost that is an outcome, or settles it. A change score's baseline is neither."""
    columns = measure.atom.columns
    is_part = cost.name in columns and (len(columns) == 1 or isinstance(outcome, TimeToEvent))
    if is_part or _rise_together(cost.numbers("The cost"), outcome.values):
        raise InputError(
            f"The cost {cost.name!r} is the outcome {outcome.name!r}, or a part of it. A cost is "
            "known before treatment, for the arm that a patient did not get too. To weigh what was "
            "observed afterwards, make the outcome a net benefit, as in "
            f"{say.formula('I(benefit - 0.5 * harm) ~ age')}."
        )


def _rise_together(first: Floats, second: Floats) -> bool:
    """Tell whether `second` only rises, or only falls, with `first`, beyond any coincidence."""
    known = ~np.isnan(first + second)
    first, second = first[known], second[known]
    if events(second).sum() < FEWEST:
        return False
    steps = np.diff(second[order := np.argsort(first)])
    is_function = not steps[np.diff(first[order]) == 0].any()
    return is_function and bool((steps >= 0).all() or (steps <= 0).all())


def _refuse_empty(name: str) -> None:
    raise InputError(f"The outcome {name!r} is missing for every patient. Check its columns.")


def _values(name: str, expression: Expression, table: Table, primary: bool) -> Floats:
    if isinstance(expression, Input):
        _refuse_two_labels(table[expression.column], primary)
        values = np.array(table[expression.column].finite_numbers("The outcome"))
    else:
        values = evaluate_where_known(expression, table, name)
    size = np.nanmax(np.abs(values), initial=0.0, keepdims=True)
    check_magnitudes([name], size, size)
    return values


def _refuse_two_labels(column: Column, primary: bool) -> None:
    """Say what to write for a yes-or-no outcome. Which label is better is not ours to guess."""
    if column.kind not in ("text", "category"):
        return
    labels = column.labels()
    if len(labels.levels) != 2 or not all(isinstance(level, str) for level in labels.levels):
        return
    check_spelling(column.name, labels)
    name, (first, second) = column.name, labels.levels
    if primary:
        is_first, is_second = (f"I({quote(name)} == {say.value(level)})" for level in labels.levels)
        fix = (
            f"write {is_second} on the left of the formula; if {first!r} is, {is_first}."
            + say.without_formula(name, first, second)
        )
    else:
        numbers = say.two_labels_to_numbers(name, first, second)
        fix = f"replace it by {numbers}, with 1 for the better."
    raise InputError(
        f"The outcome {name!r} must be numeric, but has the two labels {first!r} and {second!r}. "
        f"If {second!r} is the better one, {fix}"
    )


def _primary_sign(request: Request, response: Expression, table: Table) -> float:
    """Return -1 if lower is better. `minimize` may name y for log(y), which rises with it."""
    atom = request.response
    if atom.name in request.minimize:
        return -1.0
    if len(atom.columns) > 1 or atom.columns[0] not in request.minimize:
        return 1.0
    whole = say.argument("minimize", atom.name)
    if any(isinstance(part, Membership) for part in walk(response)):
        raise InputError(
            f"minimize names {atom.columns[0]!r}, whose labels have no order. If lower "
            f"{atom.name} is better, write {whole}; else leave it out."
        )
    order = np.argsort(table[atom.columns[0]].numbers("The outcome"))
    if (np.diff(evaluate(response, table, atom.name)[order]) < 0).any():
        raise InputError(
            f"minimize names {atom.columns[0]!r}, but the outcome {atom.name} does not rise with "
            f"it. If lower {atom.name} is better, write {whole}; else leave it out."
        )
    return -1.0


def check_primary(outcome: Outcome, x: Floats, names: list[str]) -> None:
    """Refuse an outcome that is constant, or that a covariate merely repeats."""
    values = measured = outcome.sign * outcome.values
    doubted = "the column"
    if isinstance(outcome, TimeToEvent):
        values, doubted = outcome.time, "the horizon"
        if not outcome.failed.any():
            raise InputError(
                f"{outcome.name} has no events up to the horizon of {outcome.horizon:g}, so it "
                "cannot tell the treatments apart. Check how events are coded, and that horizon "
                "is in the units of the times."
            )
    if outcome.is_constant:
        raise InputError(
            f"The outcome {outcome.name!r} is constant ({np.nanmax(measured):g}) in the rows "
            f"used, so it cannot tell the treatments apart. Check {doubted}, or use another "
            "outcome." + " If blanks mean no, fill them in." * bool(np.nanmax(measured) == 1)
        )
    if np.isnan(values).any():
        values, x = values[~np.isnan(values)], x[~np.isnan(values)]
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
