"""Competing risks: which values of a status are the event, which compete, and which censor."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.checks.event_codes import MOST_CODES, is_uneventful, marks_censoring, one_or_list, whole
from fitr.checks.follow_up import check_blank_status
from fitr.formula.label_checks import check_spelling, missing_marks
from fitr.formula.labels import Label, Labels, listing, locate, meaning, mention, plain
from fitr.frames import Column
from fitr.messages import InputError, brief, joined, say, suggestion

_MOST_NAMED = 3


@dataclass(frozen=True)
class Causes:
    """The values of a status, by what each means."""

    events: tuple[Label, ...]
    competing: tuple[Label, ...]
    censored: tuple[Label, ...]
    value_labels: Mapping[Label, str]

    @property
    def words(self) -> str:
        """The cause, as results call it."""
        labels = [self.value_labels.get(code, code) for code in self.events]
        names = [*map(mention, labels)]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} other causes"]
        is_code = not isinstance(meaning(labels[0]), str)
        return "cause " * is_code + joined(names, "or")

    def note(self, outcome: str) -> str:
        """Say how each value was read."""
        return (
            f"In {outcome}, the event is {listing(self.events, 12)}, and {listing(self.censored)} "
            "is a censored time. "
            + (
                f"The other values ({listing(self.competing, 12)}) are competing events, after "
                "which it cannot happen. So its risk is a cumulative incidence, which an arm can "
                "also lower by raising theirs."
                if self.competing
                else "No other event competes with it."
            )
        )

    def read(self, outcome: str, status: Column) -> tuple[Floats, Bools]:
        """Return 1 for the event, NaN for a missing status and else 0, and who had another."""
        labels, known = status.labels(), (*self.events, *self.competing, *self.censored)
        places = locate(labels.levels, known)
        if unseen := [level for level, k in zip(labels.levels, places, strict=True) if k < 0]:
            raise InputError(
                f"The status of {outcome} has values that were not seen in fitting: "
                f"{listing(unseen)}. Recode each as the event ({listing(self.events)}), a censored "
                f"time ({listing(self.censored)})"
                + f" or a competing event ({listing(self.competing)})" * bool(self.competing)
                + "."
            )
        place = labels.recode(places)
        competing = (place >= len(self.events)) & (place < len(known) - len(self.censored))
        return np.where(place < 0, np.nan, place < len(self.events)), competing


def fit_causes(
    outcome: str, status: Column, cause: object, censored: object
) -> tuple[Causes, list[str]]:
    """Sort the values of `status`, and return any warnings. `censored` is None by default."""
    labels = status.labels()
    check_spelling(status.name, labels)
    found = status.values.dtype.categories if status.kind == "category" else labels.levels
    levels = [whole(plain(level)) for level in found]
    numbers = [level for level in levels if not isinstance(level, str)]
    if len(numbers) > MOST_CODES or any(number % 1 for number in numbers):
        raise InputError(
            f"The status of {outcome} has the values {listing(levels)}, which do not look like "
            "codes of causes. The time comes first, and the status second."
        )
    events = _named(outcome, "cause", cause, status, levels)
    warnings = _mark_warnings(outcome, labels, events)
    if censored is None:
        none, doubts = _default_censored(outcome, status, levels, events)
        warnings += doubts
    else:  # 0 may be named to say that nobody is censored
        none = _named(outcome, "censored", censored, status, [*levels, *[0] * (levels == numbers)])
    if both := [label for label in events if label in none]:
        raise InputError(
            f"In {outcome}, {listing(both)} is both the cause and the code for no event. Name "
            f"another value in {say.argument('cause')} or in {say.argument('censored')}. The "
            f"values are {listing(levels, MOST_CODES)}."
        )
    competing = tuple(level for level in levels if level not in (*events, *none))
    if censored is None and (doubted := [v for v in competing if is_uneventful(status, v)]):
        warnings.append(
            f"{outcome} takes {listing(doubted)} as a competing event, after which the cause "
            "cannot happen. If those patients were only seen no longer, write "
            f"{say.assigned('censored', one_or_list([*none, *doubted]))}; if not, "
            f"{say.assigned('censored', one_or_list(none))}."
        )
    return Causes(events, competing, none, status.value_labels), warnings


def _named(
    outcome: str, role: str, value: object, status: Column, levels: list[Label]
) -> tuple[Label, ...]:
    wanted = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if not wanted:
        raise InputError(f"In {outcome}, {role} is empty. Name some of {listing(levels)}.")
    levels = list(dict.fromkeys(levels))
    codes = {label: code for code, label in status.value_labels.items()}
    places = locate([codes.get(str(label), label) for label in wanted], levels)
    if -1 in places:
        absent = wanted[places.index(-1)]
        raise InputError(
            f"In {outcome}, {role} names {brief(absent)}, which the status never is. Its values "
            f"are {listing(levels, MOST_CODES)}.{suggestion(absent, levels)}"
        )
    return tuple(levels[place] for place in sorted(set(places)))


def _default_censored(
    outcome: str, status: Column, levels: list[Label], events: tuple[Label, ...]
) -> tuple[tuple[Label, ...], list[str]]:
    """Take 0, or else the first level, unless the data suggests that it is an event."""
    ask = f"Name the value for no event in {say.argument('censored')}"
    if status.value_labels and (labelled := [v for v in levels if is_uneventful(status, v)]):
        return tuple(labelled), []
    zero = next((level for level in levels if meaning(level) == 0), None)
    if zero is not None:
        doubt = (
            f"{outcome} takes {mention(zero)} as a censored time, but in a column named "
            f"{status.name!r} it is usually the event. {ask}."
        )
        return (zero,), [doubt] * marks_censoring(status.name)
    if status.kind == "number":
        return (0,), [
            f"No status of {outcome} is 0, so nobody is censored, and each of {listing(levels)} is "
            f"an event. {ask}, or confirm with {say.argument('censored', 0)}."
        ]
    first = levels[0]
    if is_uneventful(status, first):
        return (first,), []
    if likely := [
        level for level in levels if is_uneventful(status, level) and level not in events
    ]:
        raise InputError(
            f"{outcome} would take the first level, {mention(first)}, as a censored time. {ask}, "
            f"as in {say.assigned('censored', one_or_list(likely))}."
        )
    is_sorted = levels == sorted(levels, key=lambda level: str(level).casefold())
    if status.kind == "category" and not is_sorted:
        return (first,), []
    check_blank_status(outcome, status, np.where(status.missing(), np.nan, 1.0))
    doubt = (
        f"{outcome} takes {mention(first)} as a censored time, only because it sorts first. {ask}: "
        f"one of {listing(levels, MOST_CODES)}."
    )
    return (first,), [doubt]


def _mark_warnings(outcome: str, labels: Labels, events: tuple[Label, ...]) -> list[str]:
    return [
        f"The status of {outcome} has the text {mark!r}, which was used as one of its values. If "
        f"it means missing, replace it with {say.name('None')}; if not, rename it."
        for mark in missing_marks(labels)
        if mark not in events
    ]
