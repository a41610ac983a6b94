"""Signs that a column of statuses says something else about events than it was taken to say."""

import re
from collections.abc import Sequence

import numpy as np

from fitr.arrays import Floats
from fitr.formula.labels import Label, listing, meaning, plain
from fitr.formula.parsing import quote
from fitr.frames import Column
from fitr.messages import InputError, joined, say

MOST_CODES = 30  # a column of more different numbers is a measurement
_MARKS_CENSORING = re.compile(
    r".*cnsr.*|(.*[._ ]|os|[pderb]fs)?(censor(ed|ing|ship)?|alive)([._ ](os|[pderb]fs|fl(ag)?))?",
    re.IGNORECASE,
)
_UNEVENTFUL = re.compile(
    r"(\d+\W+)?((still |right.)?(alive|living|cens(or(ed|ing)?)?|surviv(ed|or))|no.event|event.free"
    r"|none|lost|lost.to.follow.?up|ltfu|withdr[ae]wn?|end.of.(study|follow.?up))",
    re.IGNORECASE,
)


def marks_censoring(name: str) -> bool:
    """Tell whether a column is named as CDISC's CNSR is, in which 0 is the event."""
    return bool(_MARKS_CENSORING.fullmatch(name))


def is_uneventful(status: Column, value: object) -> bool:
    """Tell whether a value, or its value label, plainly says that follow-up ended with no event."""
    return bool(_UNEVENTFUL.fullmatch(str(status.value_labels.get(value, value)).strip()))


def one_or_list(labels: Sequence[object]) -> str:
    """Return the code for a value of `cause` or `censored`."""
    return say.value(list(labels) if len(labels) > 1 else next(iter(labels), ...))


def call_for_cause(time: str, status: str, cause: Sequence[object], none: Sequence[object]) -> str:
    """Return the call of Surv for one cause. What is not known is left as dots."""
    named = [say.assigned("cause", one_or_list(cause))]
    named += [say.assigned("censored", one_or_list(none))] * (list(none) != [0])
    return f"Surv({time if quote(time) == time else '...'}, {quote(status)}, {', '.join(named)})"


def event_warnings(
    outcome: str, time: str, status: Column, event: Floats, *, is_named: bool
) -> list[str]:
    """Check which values of `status` are events, where `event` is 1.

    `is_named` tells whether the formula names them, as `status == 1` does.
    """
    labels, column = status.labels(), quote(status.name)
    places = (np.unique(labels.codes[event == flag]) for flag in (1, 0))
    events, others = ([plain(labels.levels[k]) for k in own if k >= 0] for own in places)
    if not events or not others or set(events) & set(others):
        return []
    is_numeric = not any(isinstance(meaning(level), str) for level in labels.levels)
    if is_numeric and len(labels.levels) > MOST_CODES:
        return []
    events, others = ([whole(label) for label in own] for own in (events, others))
    is_reversed = all(is_uneventful(status, label) for label in events)
    if status.value_labels and is_reversed and not is_named:
        choices = joined([f"{column} == {say.value(label)}" for label in others], "or")
        raise InputError(
            f"{outcome} would take {column} = {joined([*map(status.words, events)])} as the event, "
            f"and {joined([*map(status.words, others)])} as a censored time. Write {choices} if "
            "that is the wrong way round."
        )
    if is_numeric and marks_censoring(status.name):
        lowest = whole(plain(labels.levels[0]))
        if lowest in events or (is_named and len(labels.levels) == 2):
            return []
        confirm = f", or {column} == {say.value(events[0])} to confirm" * (len(labels.levels) == 2)
        return [
            f"{outcome} takes {column} = {listing(events)} as an event, but that name suggests a "
            f"censored time. Write {column} == {say.value(lowest)} if it is one{confirm}."
        ]
    if len(others) == 1 or all(is_uneventful(status, label) for label in others):
        return []
    none = [label for label in others if is_uneventful(status, label)]
    none = none or [label for label in others if label == 0]
    return [
        f"{outcome} counts {listing(others)} in {status.name!r} all as censored. If some are "
        "competing risks, such as other causes of death, the results describe a world without "
        f"them, and overstate the risk. Write {call_for_cause(time, status.name, events, none)} "
        "for the risk as it is. If none is an event, confirm that by listing them all in "
        f"{say.argument('censored')}."
    ]


def whole(label: Label) -> Label:
    """Return 1 for 1.0: a column of codes with gaps holds floats."""
    return int(label) if isinstance(label, float) and label.is_integer() else label
