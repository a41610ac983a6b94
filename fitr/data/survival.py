"""`Surv(time, event)`: a right-censored outcome, from a formula or from arrays."""

import ast
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitr.arrays import Bools, Floats
from fitr.checks.event_codes import (
    MOST_CODES,
    call_for_cause,
    event_warnings,
    is_uneventful,
    marks_censoring,
)
from fitr.checks.follow_up import (
    START_STOP,
    check_blank_status,
    drop_warnings,
    gap_warnings,
    refuse_intervals,
)
from fitr.data.causes import Causes, fit_causes
from fitr.formula.degeneracy import check_magnitudes
from fitr.formula.expressions import Expression, Input, Membership, columns_of, evaluate_where_known
from fitr.formula.labels import Label, listing, meaning, plain
from fitr.formula.parsing import Atom, parse, quote
from fitr.formula.translate import Translator, function_name
from fitr.frames import Column, Table
from fitr.messages import InputError, brief, joined, say
from fitr.messages.arguments import is_number, one_of
from fitr.outcomes.survival import ESTIMANDS, FollowUp

_CALL = re.compile(r"\s*Surv\s*\(")
CAUSE_ARGUMENTS = ("cause", "censored")
_TIME = re.compile(r"((fu|surv|survival|os|pfs|dfs)[._]?)?(time|days|months)", re.IGNORECASE)
_EVENT = re.compile(r"status|fustat|event|cens|cnsr|censor(ed)?", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    """How to read a censored outcome."""

    name: str
    time: Expression
    event: Expression
    coding: int | Causes  # the event's code, 1 or as in R 2, of which one less is censoring

    def read(self, table: Table) -> FollowUp:
        """Return the times, NaN where the time or the event is missing, and how they ended."""
        time = evaluate_where_known(self.time, table, self.name)
        if (time < 0).any():
            raise InputError(
                f"The time of {self.name} is negative in {(time < 0).sum()} rows (such as "
                f"{time[time < 0][0]:g}). It counts from the start of treatment: correct those "
                f"values of {listing(columns_of(self.time))}, or mark them as missing."
            )
        size = np.nanmax(time, initial=0.0, keepdims=True)
        check_magnitudes([self.name], size, size)
        event, competing = self.events(table)
        known = ~np.isnan(time + event)
        return FollowUp(np.where(known, time, np.nan), known & (event == 1), known & competing)

    def events(self, table: Table) -> tuple[Floats, Bools]:
        """Return 1 for an event, NaN if unknown and else 0, and who had a competing event."""
        if isinstance(self.coding, Causes):
            return self.coding.read(self.name, _status(self.event, table, self.name))
        event = evaluate_where_known(self.event, table, self.name)
        if not set(codes := _codes(event)) <= {self.coding - 1, self.coding}:
            raise InputError(
                f"The event of {self.name} has the values {listing(codes)}, but in the fit "
                f"{self.coding} was an event and {self.coding - 1} a censored time. Code it in "
                "the same way."
            )
        return event - (self.coding - 1), np.zeros(len(event), dtype=bool)

    def check_rows(
        self, table: Table, dropped: Bools | None = None, status: str | None = None
    ) -> list[str]:
        """Check all the rows that were given, before any are left out. Return any warnings.

        `dropped` marks those that will be. `status` names the user's column, if R has computed
        the event from it.
        """
        clocks, (source, *_) = columns_of(self.time), columns_of(self.event)
        refuse_intervals(self.name, table, clocks)
        event, competing = self.events(table)
        endings, lacking = event + 2 * competing, table.incomplete(clocks)
        check_blank_status(self.name, table[status or source], endings)
        found = gap_warnings(self.name, clocks, lacking, endings)
        return found if found or dropped is None else drop_warnings(self.name, dropped, endings)

    @property
    def cause(self) -> str:
        """The event in words, if others compete with it."""
        coding = self.coding
        return coding.words if isinstance(coding, Causes) and coding.competing else ""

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
    A dict may also have Surv's "cause" and "censored".
    """
    fields = getattr(getattr(values, "dtype", None), "names", None)
    if fields and [values.dtype[name].kind == "b" for name in fields] == [True, False]:
        values = {"event": values[fields[0]], "time": values[fields[1]]}
    causes = {}
    if isinstance(values, Mapping):
        causes = {key: np.asarray(values[key], object) for key in CAUSE_ARGUMENTS if key in values}
        values = {key: entry for key, entry in values.items() if key not in causes}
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
    keywords = cause_keywords({key: np.ravel(labels) for key, labels in causes.items()})
    node = ast.Call(ast.Name("Surv"), [ast.Name(column) for column in columns], keywords)
    written = ", ".join([*map(quote, columns), *map(ast.unparse, keywords)])
    return Atom(name or f"Surv({written})", node, columns)


def cause_keywords(given: Mapping[str, Iterable[object]]) -> list[ast.keyword]:
    """Return the arguments of a call of Surv that name these labels."""
    lists: dict[str, list[ast.expr]] = {
        key: [ast.Constant(plain(label)) for label in labels] for key, labels in given.items()
    }
    return [ast.keyword(k, own[0] if len(own) == 1 else ast.List(own)) for k, own in lists.items()]


def arguments(atom: Atom) -> tuple[ast.expr, ast.expr]:
    """Return the time and the event of a call of Surv."""
    call = atom.node
    assert isinstance(call, ast.Call)
    named = {str(k.arg): k.value for k in call.keywords if k.arg not in CAUSE_ARGUMENTS}
    kind = named.pop("type", ast.Constant("right"))
    if len(call.args) + len(named) > 2 or "time2" in named:
        raise InputError(f"{atom.name} has more than a time and an event. {START_STOP}")
    if not isinstance(kind, ast.Constant) or kind.value not in ("right", "mstate"):
        raise InputError(
            f"{atom.name} has {say.assigned('type', ast.unparse(kind))}, but only right-censored "
            "times are supported: Surv(time, event)."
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
    # Rows that were left out still tell which codes there are.
    status = _status(event, table.unshared(), atom.name)
    assert isinstance(atom.node, ast.Call)
    given = {k.arg: term.literal(k.value) for k in atom.node.keywords if k.arg in CAUSE_ARGUMENTS}
    clock = time.column if isinstance(time, Input) else "..."
    coding: int | Causes
    if given.get("cause") is not None:
        coding, warnings = fit_causes(atom.name, status, given["cause"], given.get("censored"))
        notes = [coding.note(atom.name)]
    elif given:
        values = listing(status.labels().levels, MOST_CODES)
        raise InputError(
            f"{atom.name} does not say which status is the event. Name it in "
            f"{say.argument('cause')}: one or more of {values}."
        )
    else:
        coding, warnings = _event_code(atom.name, clock, status), []
        notes = [f"In {atom.name}, 2 is an event and 1 a censored time, as in R."] * (coding == 2)
    times = Times(atom.name, time, event, coding)
    sources = set(columns_of(event)) - set(columns_of(time))
    if not given and len(sources) == 1:
        is_named = isinstance(event, Membership) or getattr(event, "name", "") == "equal"
        column, events = known[sources.pop()], times.events(known)[0]
        warnings += event_warnings(atom.name, clock, column, events, is_named=is_named)
    return times, notes, [*term.warnings, *warnings]


def _status(event: Expression, table: Table, name: str) -> Column:
    if isinstance(event, Input):
        return table[event.column]
    return Column("status", evaluate_where_known(event, table, name))


def _event_code(name: str, time: str, status: Column) -> int:
    """Return which of two codes is the event, or say how to name it."""
    if status.kind in ("text", "category"):
        levels = [plain(level) for level in status.labels().levels]
        if any(isinstance(meaning(level), str) for level in levels):
            raise InputError(_other_labels(name, time, status, levels))
    codes = _codes(status.finite_numbers())
    if not set(codes) <= {0, 1} and not set(codes) <= {1, 2}:
        raise InputError(_other_codes(name, time, status.name, codes))
    return 2 if 2 in codes else 1


def _codes(event: Floats) -> list[float]:
    found = np.unique(event[~np.isnan(event)]).tolist()
    return [int(code) if code.is_integer() else code for code in found]


def _other_labels(name: str, time: str, status: Column, levels: list[Label]) -> str:
    column = quote(status.name)
    start = f"The event of {name} has the labels {listing(levels, MOST_CODES)}."
    events = [level for level in levels if not is_uneventful(status, level)] or levels
    if len(levels) <= 2 or len(events) == 1:
        choices = joined([f"{column} == {say.value(level)}" for level in events], "or")
        return f"{start} Say which is the event: write {choices}."
    none = [level for level in levels if level not in events]
    return f"{start} Say which is the event. {_competing_advice(time, status.name, none)}"


def _competing_advice(time: str, source: str, none: Sequence[object]) -> str:
    tests = [f"{quote(source)} != {say.value(label)}" for label in none or [...]]
    any_event = tests[0] if len(tests) == 1 else " & ".join(f"({test})" for test in tests)
    return (
        f"For one cause among competing risks, write {call_for_cause(time, source, [], none)}. "
        f"For the time to any of them, the event is {any_event}."
    )


def _other_codes(name: str, time: str, source: str, codes: list[float]) -> str:
    column = quote(source)
    start = (
        f"The event of {name} has the values {listing(codes)}. It must be 0 or 1, false or true, "
        "or 1 or 2 as in R, with the second for an event."
    )
    if len(codes) > MOST_CODES or any(code % 1 for code in codes) or _TIME.fullmatch(source):
        return f"{start} The time comes first, and the event second. {START_STOP}"
    if marks_censoring(source) and codes[0] == 0:
        return (
            f"{start} In a column of that name, 0 is usually the event, and the other codes are "
            f"reasons for censoring. If so, write {column} == 0."
        )
    if len(codes) <= 2:
        choices = joined([f"{column} == {code}" for code in codes], "or")
        return (
            f"{start} Mark a code for missing as {say.name('NaN')}, or name the event's: {choices}."
        )
    advice = _competing_advice(time, source, [0] * (0 in codes))
    return f"{start} Mark a code for missing as {say.name('NaN')}. {advice}"


def check_target(horizon: object, estimand: object, censored: bool) -> None:
    """Check `horizon` and `estimand`, which only `censored` outcomes have."""
    one_of("estimand", estimand, ESTIMANDS)
    if horizon is not None and not (is_number(horizon) and 0 < horizon < math.inf):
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
        f"the results are biased: write Surv({quote(outcome)}, {quote(name)}"
        f"{' == 0' * marks_censoring(name)})."
        for name in table.names
        if _EVENT.fullmatch(name) and name not in covariates and table[name].codes().max() == 1
    ][:1]
