"""Warnings that reweighting could not make up for censored or missing outcomes."""

from collections.abc import Iterator

from fitr.rewards.completion import Completion
from fitr.rewards.reweighting import rarity

_TOLERATED = 0.02  # the share of the patients for whom an outcome model alone may speak


def strain_warnings(completion: Completion) -> Iterator[str]:
    """Name each outcome that is almost never seen in some kind of patient."""
    sample, censoring, gaps = completion
    for name, strain in censoring.items():
        follow_up = sample.outcomes[name].follow_up
        assert follow_up is not None
        if strain.unsupported > _TOLERATED:
            yield (
                f"On {name!r}, about {strain.unsupported:.0%} of the patients would outlive the "
                "follow-up of those like them: their chance of staying in it until the horizon of "
                f"{follow_up.horizon:g} is under 1 in {rarity(strain.cap):g}. Their outcomes "
                "rest on the survival model alone, so values may be biased and their errors too "
                "small. Use an earlier horizon."
            )
    for name, strain in gaps.items():
        if strain.unsupported > _TOLERATED:
            yield (
                f"For {strain.unsupported:.0%} of the patients, the chance that {name!r} is known "
                f"is under 1 in {rarity(strain.cap):g}. Their outcomes rest on the outcome model "
                "alone, so values may be biased and their errors too small. Keep only the kinds "
                "of patient in whom it was measured."
            )
