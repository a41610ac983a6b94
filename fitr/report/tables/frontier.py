"""The frontier of benefit against harm as a data frame."""

from typing import Any

import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.analysis.frontier import default_caps, frontier
from fitr.data.arguments import as_list
from fitr.data.caps import secondary_named
from fitr.evaluation.estimate import check_alpha
from fitr.formula.labels import listing
from fitr.messages import InputError, say
from fitr.messages.arguments import positive_number

_COLUMNS = ["outcome", "cap", "share", "benefit", "benefit_lower", "benefit_upper"]
_COLUMNS += ["harm", "harm_lower", "harm_upper", "lottery"]


def frontier_frame(
    analysis: Analysis, outcome: str | None, caps: Any, alpha: float
) -> pd.DataFrame:
    """One row for each cap, ascending."""
    check_alpha(alpha)
    name = _capped_outcome(analysis, outcome)
    given = sorted({positive_number("caps", cap, zero_allowed=True) for cap in as_list(caps)})
    rows = []
    for point in frontier(analysis, name, given or default_caps(analysis, name)):
        benefit, harm = (
            (own.estimate, *own.interval(alpha)) for own in (point.benefit, point.harm)
        )
        rows.append((name, point.cap, point.share, *benefit, *harm, point.lottery))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _capped_outcome(analysis: Analysis, outcome: str | None) -> str:
    if analysis.fit.joint or analysis.settings.min_agreement is not None:
        cause = say.name("fit_joint") if analysis.fit.joint else say.argument("min_agreement")
        raise InputError(f"A rule from {cause} takes no cap on harm. Fit again without that.")
    if outcome is not None:
        return secondary_named(str(outcome), analysis.study, "outcome")
    names = [*analysis.settings.max_harm] or [own.name for own in analysis.study.outcomes[1:]]
    if not names:
        raise InputError(
            "A frontier sets the benefit against the harm to another outcome, and this fit has "
            f"none. Fit again with that outcome in {say.argument('secondary')}."
        )
    if len(names) > 1:
        raise InputError(
            f"The harm could be that to {listing(names)}. Name one, as in "
            f"{say.argument('outcome', names[0])}."
        )
    return names[0]
