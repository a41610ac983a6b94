"""`Surv(time, event)`: a right-censored outcome, from a formula or from arrays."""

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitr.arrays import Bools, Floats
from fitr.formula.degeneracy import check_magnitudes
from fitr.formula.expressions import Expression, Input, columns_of, evaluate_where_known
from fitr.formula.labels import listing, meaning, plain
from fitr.formula.parsing import Atom, parse, quote
from fitr.formula.translate import Translator, function_name
from fitr.frames import Table
from fitr.messages import InputError, brief, say
from fitr.messages.arguments import one_of
from fitr.outcomes.survival import ESTIMANDS

_CALL = re.compile(r"\s*Surv\s*\(")
_MARKS_CENSORING = re.compile(r"(.*[._ ])?(cnsr|censor(ed|ing)?|alive)", re.IGNORECASE)
_START = re.compile(r"t?[._]?start([._]?time)?|time[._]?(start|[01])", re.IGNORECASE)
_TIME = re.compile(r"((fu|surv|survival|os|pfs|dfs)[._]?)?(time|days|months)", re.IGNORECASE)
_EVENT = re.compile(r"status|fustat|event|cens|cnsr|censor(ed)?", re.IGNORECASE)
_START_STOP = (
    "Start-stop rows, late entry and interval censoring are not supported. Give each patient one "
    "row, with the covariates at baseline and the time from treatment to the event or the last "
    "contact: Surv(time, event)."
)


@dataclass(frozen=True)
class Times:
    """How to read a censored outcome."""

    name: str
    time: Expression
    event: Expression
    event_code: int  # 1, or 2 as in R. One less is censoring.

    def read(self, table: Table) -> tuple[Floats, Bools]:
        """Return the times, NaN where the time or the event is missing, and the events."""
        time, event = (evaluate_where_known(part, table, self.name) for part in self.parts)
        if (time < 0).any():
            raise InputError(
                f"The time of {self.name} is negative in {(time < 0).sum()} rows (such as "
                f"{time[time < 0][0]:g}). It counts from the start of treatment: correct those "
                f"values of {listing(columns_of(self.time))}, or mark them as missing."
            )
        size = np.nanmax(time, initial=0.0, keepdims=True)
        check_magnitudes([self.name], size, size)
        codes = _codes(event)
        if not set(codes) <= {self.event_code - 1, self.event_code}:
            raise InputError(
                f"The event of {self.name} has the values {listing(codes)}, but in the fit "
                f"{self.event_code} was an event and {self.event_code - 1} a censored time. Code "
                "it in the same way."
            )
        time = np.where(np.isnan(event), np.nan, time)
        return time, (event == self.event_code) & ~np.isnan(time)

    @property
    def parts(self) -> tuple[Expression, Expression]:
        return self.time, self.event


def is_survival(atom: Atom) -> bool:
    return function_name(atom.node) == "Surv"


def survival_atom(text: str, table: Table) -> Atom | None:
    """Read an entry of `secondary` that is a call of Surv. It keeps its name as it was typed."""
    if text in table or not _CALL.match(text):
        return None
    atom = parse(f"{text} ~ 1", table).response
    assert atom is not None
    return Atom(text, atom.node, atom.columns)


def attach_times(values: Any, table: Table, name: str | None, role: str) -> Atom | None:
    """Add arrays of times and events to `table`, if that is what `values` holds.

    They are a dict, frame or structured array with "time" and "event", or scikit-survival's array.
    """
    fields = getattr(getattr(values, "dtype", None), "names", None)
    if fields and [values.dtype[name].kind == "b" for name in fields] == [True, False]:
        values = {"event": values[fields[0]], "time": values[fields[1]]}
    keys = values if isinstance(values, Mapping) else fields or getattr(values, "columns", ())
    if isinstance(values, pd.Series) or set(keys) != {"time", "event"}:
        if len(keys) == 2 or getattr(values, "shape", ())[1:] == (2,):
            raise InputError(
                f"{role} has two columns. If it is a censored time, pass "
                "{'time': times, 'event': events}. Otherwise give each outcome on its own."
            )
        return None
    prefix = "" if name is None else f"{name}_"
    parts = ("time", "event")
    columns = tuple(table.attach(values[k], prefix + k, f"{role}[{k!r}]") for k in parts)
    node = ast.Call(ast.Name("Surv"), [ast.Name(column) for column in columns], [])
    return Atom(name or f"Surv({', '.join(map(quote, columns))})", node, columns)


def arguments(atom: Atom) -> tuple[ast.expr, ast.expr]:
    """Return the time and the event of a call of Surv."""
    call = atom.node
    assert isinstance(call, ast.Call)
    named = {str(keyword.arg): keyword.value for keyword in call.keywords}
    kind = named.pop("type", ast.Constant("right"))
    if len(call.args) + len(named) > 2 or "time2" in named:
        raise InputError(f"{atom.name} has more than a time and an event. {_START_STOP}")
    if not isinstance(kind, ast.Constant) or kind.value != "right":
        raise InputError(
            f"{atom.name} has {say.assigned('type', ast.unparse(kind))}, but only right-censored "
            "times of one kind of event are supported: Surv(time, event)."
        )
    found = dict(zip(("time", "event"), call.args, strict=False)) | named
    if set(found) != {"time", "event"} or not all(map(names_in, found.values())):
        raise InputError(
            f"{atom.name} needs a column of times and one that tells events from censored times, "
            "as in Surv(time, event)."
        )
    return found["time"], found["event"]


def names_in(node: ast.expr) -> set[str]:
    """Return the columns in a part of a formula."""
    functions = {id(child.func) for child in ast.walk(node) if isinstance(child, ast.Call)}
    names = (child for child in ast.walk(node) if isinstance(child, ast.Name))
    return {child.id for child in names if id(child) not in functions}


def fit_times(atom: Atom, table: Table) -> tuple[Times, list[str], list[str]]:
    """Return how to read a call of Surv, and notes and warnings about that."""
    known = table.take(np.flatnonzero(~table.incomplete(atom.columns)))
    if not len(known):
        raise InputError(f"{atom.name} is missing for every patient. Check its columns.")
    term = Translator(atom.name, known)
    time, event = map(term.expression, arguments(atom))
    if isinstance(event, Input):
        _refuse_labels(atom.name, event.column, known)
    # Rows that were left out still tell whether a column of ones is R's code for censoring.
    codes = _codes(evaluate_where_known(event, table.unshared(), atom.name))
    if not set(codes) <= {0, 1} and not set(codes) <= {1, 2}:
        raise InputError(_other_codes(atom.name, event, codes))
    times = Times(atom.name, time, event, 2 if 2 in codes else 1)
    _refuse_intervals(times, known)
    notes = [f"In {atom.name}, 2 is an event and 1 a censored time, as in R."] * (2 in codes)
    if isinstance(event, Input) and _MARKS_CENSORING.fullmatch(event.column):
        column, code = quote(event.column), times.event_code
        term.warnings.append(
            f"{atom.name} takes {column} = {code} as an event, but that name suggests a censored "
            f"time. Write {column} == {code - 1} if it is one, or {column} == {code} to confirm."
        )
    return times, notes, term.warnings


def _codes(event: Floats) -> list[float]:
    found = np.unique(event[~np.isnan(event)]).tolist()
    return [int(code) if code.is_integer() else code for code in found]


def _refuse_labels(name: str, column: str, table: Table) -> None:
    if table[column].kind not in ("text", "category"):
        return
    levels = table[column].labels().levels
    if any(isinstance(meaning(level), str) for level in levels):
        raise InputError(
            f"The event of {name} has the labels {listing(levels)}. Say which is the event, as in "
            f"{quote(column)} == {say.value(plain(levels[-1]))}."
            + f" Competing risks are not supported: join the kinds of event, with {say.name('in')}."
            * (len(levels) > 2)
        )


def _other_codes(name: str, event: Expression, codes: list[float]) -> str:
    column = quote(event.column) if isinstance(event, Input) else "status"
    start = (
        f"The event of {name} has the values {listing(codes)}. It must be 0 or 1, false or true, "
        "or 1 or 2 as in R, with the second for an event."
    )
    if len(codes) > 6 or any(code % 1 for code in codes):
        return f"{start} The time comes first, and the event second. {_START_STOP}"
    if len(codes) > 2 and codes[0] in (0, 1) and codes[-1] - codes[0] < len(codes):
        return (
            f"{start} If they are kinds of event, these are competing risks, which are not "
            f"supported. For the time to any of them write {column} > {codes[0]}. With "
            f"{column} == {codes[-1]} the other kinds count as censored, which describes a world "
            "without them."
        )
    return (
        f"{start} Mark a code for missing as {say.name('NaN')}, or name the event's: "
        f"{column} == {codes[-1]}."
    )


def _refuse_intervals(times: Times, table: Table) -> None:
    """Refuse rows that start where another was censored: they are parts of one patient."""
    time, event = times.read(table)
    for name in table.names:
        if not _START.fullmatch(name) or name in columns_of(times.time):
            continue
        if table[name].kind == "number":
            start = table[name].numbers()
            later = start[start > 0]
            if len(later) >= 5 and (start < time).all() and np.isin(later, time[~event]).all():
                raise InputError(
                    f"{len(later)} rows have a {name!r} at which another row's time in "
                    f"{times.name} stops, so patients have several rows. {_START_STOP}"
                )


def check_target(horizon: object, estimand: object, censored: bool) -> None:
    """Check `horizon` and `estimand`, which only `censored` outcomes have."""
    one_of("estimand", estimand, ESTIMANDS)
    is_time = isinstance(horizon, Real) and not isinstance(horizon, bool)
    if horizon is not None and not (is_time and 0 < horizon < math.inf):  # type: ignore[operator]
        raise InputError(
            f"horizon must be one number above zero, in the units of the times, not "
            f"{brief(horizon)}."
        )
    if not censored and (horizon is not None or estimand != "rmst"):
        raise InputError(
            f"{'estimand' if horizon is None else 'horizon'} belongs to a survival outcome, but "
            "there is none. Write the outcome as Surv(time, event), or leave that argument out."
        )


def censoring_notes(outcome: str, covariates: list[str], table: Table) -> list[str]:
    """Point out a plain outcome that is named like a time, beside a column named like an event."""
    if not _TIME.fullmatch(outcome):
        return []
    return [
        f"The outcome {outcome!r} is taken as fully observed. If {name!r} marks censored times, "
        f"the results are biased: write Surv({quote(outcome)}, {quote(name)})."
        for name in table.names
        if _EVENT.fullmatch(name) and name not in covariates and table[name].codes().max() == 1
    ][:1]
