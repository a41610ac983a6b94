"""Who may not have an arm, and what they get in its place."""

from fitr.data.restriction import Restriction
from fitr.data.treatment import Coding
from fitr.rules.names import arm_name
from fitr.rules.score import Score


def restriction_lines(
    restriction: Restriction, coding: Coding, score: Score | None = None
) -> list[str]:
    """Return a sentence for each restricted arm, then any that the `score` needs."""
    lines = [
        f"Never give {arm_name(coding, arm)} unless {condition.name}"
        + (" is known to hold." if condition.fill else ".")
        for arm, condition in restriction.conditions.items()
    ]
    if lines and score is not None and len(coding.labels) > 2:
        lines += score.second_choices(coding, restriction.conditions.keys())
    return lines
