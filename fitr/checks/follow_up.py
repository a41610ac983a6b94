"""Censored times whose rows are not one patient each, or are incomplete because of the event."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.formula.label_checks import label_for_no
from fitr.formula.labels import listing
from fitr.frames import Column, Table
from fitr.messages import InputError, say

START_STOP = (
    "Start-stop rows, late entry and interval censoring are not supported. Give each patient one "
    "row, with the covariates at baseline and the time from treatment to the event or the last "
    "contact: Surv(time, event)."
)
_START = re.compile(
    r"(t|time|day)?[._]?(start|begin|entry|enter|from)([._]?(time|day|t))?|time[._]?[01]|_t0",
    re.IGNORECASE,
)
_BY_DESIGN = 5  # so many rows do not all do the same by chance
_NEARLY_ALL = 0.9
_LEAST_DIFFERENCE, _LEAST_Z = 0.1, 4.0


def start_columns(names: Iterable[str]) -> list[str]:
    """Return the names that the starts of intervals commonly have."""
    return [name for name in names if _START.fullmatch(name)]


def refuse_intervals(outcome: str, table: Table, stops: Sequence[str]) -> None:
    """Refuse rows that start where another stops: they are parts of one patient."""
    for name in start_columns(table.names):
        for other in stops:
            if name == other or {table[name].kind, table[other].kind} != {"number"}:
                continue
            start, stop = table[name].numbers(), table[other].numbers()
            later = start[start > 0]
            if len(later) < _BY_DESIGN or (start > stop).any() or not (start == 0).any():
                continue
            # Each stop can be followed by one start, in another row.
            times, counts = np.unique(later, return_counts=True)
            ends = np.sort(stop[start < stop])
            ending = np.searchsorted(ends, times, "right") - np.searchsorted(ends, times)
            if (chained := np.minimum(counts, ending).sum()) >= _NEARLY_ALL * len(later):
                raise InputError(
                    f"{chained} rows have a {name!r} at which another row's time in {outcome} "
                    f"stops, so patients have several rows. {START_STOP}"
                )


def check_blank_status(outcome: str, status: Column, endings: Floats) -> None:
    """Refuse a status that is recorded only for events, or only for censored times.

    `endings` are 0 for a censored time, 1 for the event, 2 for a competing one, or NaN.
    """
    blank = np.isnan(endings)
    ended = endings[~blank] > 0
    if blank.sum() < _BY_DESIGN or blank.all() or ended.any() != ended.all():
        return
    levels = status.labels().levels
    seen, meant = ("an event", "no event") if ended.all() else ("a censored time", "an event")
    raise InputError(
        f"In {outcome}, {status.name!r} is missing in {blank.sum()} rows, and is {seen} in all the "
        f"others ({listing(levels)}). If a blank means {meant}, leaving those patients out would "
        f"bias every result, so fill it in: {say.fill_blanks(status.name, label_for_no(levels))}. "
        "If their status is unknown, remove their rows first."
    )


def gap_warnings(outcome: str, times: Sequence[str], lacking: Bools, endings: Floats) -> list[str]:
    """Refuse, or point out, times that are `lacking` for one of the `endings` and not the rest."""
    for counts, is_total in _excesses(lacking, endings):
        text = (
            f"In {outcome}, the time ({listing(times)}) is missing for {counts}. If the event is "
            "the reason, the risk is wrong without them, and no imputation can mend that. Give "
            "every patient the time of their event, or else of their last contact. Files often "
            "keep the two in separate columns."
        )
        if is_total:
            raise InputError(text)
        return [text]
    return []


def drop_warnings(outcome: str, dropped: Bools, endings: Floats) -> list[str]:
    """Refuse, or point out, rows that are `dropped` for one of the `endings` and not the rest."""
    for counts, is_total in _excesses(dropped, endings):
        text = (
            f"In {outcome}, missing values leave out {counts}, so the risk is wrong. Leave out any "
            "covariate that was recorded after treatment. For gaps in baseline covariates or in "
            f"another outcome, pass {say.argument('missing', 'impute')}."
        )
        if is_total:
            raise InputError(text)
        return [text]
    return []


def _excesses(lost: Bools, endings: Floats) -> Iterator[tuple[str, bool]]:
    """Yield the counts of each ending that is `lost` too often, and whether nearly all is."""
    known = ~np.isnan(endings)
    for code, who in enumerate(("without an event", "with the event", "with a competing event")):
        own, others = lost[endings == code], lost[known & (endings != code)]
        if own.sum() < _BY_DESIGN or not len(others):
            continue
        share = lost[known].mean()
        error = np.sqrt(share * (1 - share) * (1 / len(own) + 1 / len(others)))
        if own.mean() - others.mean() > max(_LEAST_DIFFERENCE, _LEAST_Z * error):
            counts = (
                f"{own.sum()} of the {len(own)} patients {who}, against {others.sum()} of the "
                f"{len(others)} others"
            )
            yield counts, bool(own.mean() >= _NEARLY_ALL and others.mean() < 0.5)
