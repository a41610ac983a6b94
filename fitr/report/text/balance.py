"""The summary's table of covariate balance, and its notes."""

from collections.abc import Mapping

from fitr.data.study import Study
from fitr.evaluation.balance import LARGE, Balance, balance
from fitr.formula.labels import listing
from fitr.report.text.blocks import under
from fitr.report.text.layout import SummaryTable
from fitr.report.typesetting import Places
from fitr.rules.names import arm_name

_MOST_SHOWN = 12


def balance_report(studies: Mapping[str, Study]) -> tuple[list[SummaryTable], list[str]]:
    """Return the table, if any propensities vary, and its notes. Each key opens a heading."""
    rows, notes, show = [], [], Places(3)
    for label, study in studies.items():
        if found := balance(study):
            shown = [[row.name, show(row.before), show(row.after)] for row in found[:_MOST_SHOWN]]
            rows += under(label + _heading(study, len(found)), shown)
            notes += [label + note for note in _notes(found)]
    title = "Balance: standardized mean differences before and after weighting"
    return [SummaryTable(title, ["", "before", "after"], rows)] if rows else [], notes


def _heading(study: Study, count: int) -> str:
    coding, text = study.coding, "the two arms that differ most"
    if study.sample.n_arms == 2:
        text = f"{arm_name(coding, 1)} minus {arm_name(coding, 0)}"
    return text + f" (the worst {_MOST_SHOWN} of {count} columns)" * (count > _MOST_SHOWN)


def _notes(found: list[Balance]) -> list[str]:
    if not (names := [row.name for row in found if row.remains]):
        return []
    return [
        f"After weighting, the arms still differ in {listing(names, 4)}, by more than {LARGE} SD "
        "and more than chance explains. IPW values may be biased, and AIPW relies on the outcome "
        "model there. Add what the propensities leave out, or keep only the kinds of patient "
        "who are found in every arm."
    ]
