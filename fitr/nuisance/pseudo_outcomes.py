"""Doubly robust pseudo-values for outcomes that are censored, or missing at random.

Given the arm and the covariates, a pseudo-value has the mean of the outcome that was not seen. So
every later step takes it as a plain outcome.
"""

from collections.abc import Iterator
from typing import NamedTuple

from fitr.nuisance.censoring import without_censoring
from fitr.nuisance.missing import without_gaps
from fitr.nuisance.positivity import Positivity, rarity, reweighting_folds
from fitr.outcomes.outcome import Outcome
from fitr.outcomes.survival import TimeToEvent
from fitr.parallel import single_threaded_blas
from fitr.sample import Sample

_TOLERATED = 0.02  # the share of the patients for whom an outcome model alone may speak


class PseudoOutcomes(NamedTuple):
    """A sample with pseudo-values, and the positivity of each outcome that needed them."""

    sample: Sample
    censoring: dict[str, Positivity]
    gaps: dict[str, Positivity]

    def warnings(self) -> Iterator[str]:
        """Name each outcome that is almost never seen in some kind of patient."""
        for name, positivity in self.censoring.items():
            outcome = self.sample.outcomes[name]
            assert isinstance(outcome, TimeToEvent)
            if positivity.unsupported > _TOLERATED:
                yield (
                    f"On {name!r}, about {positivity.unsupported:.0%} of the patients would "
                    "outlive the follow-up of those like them: their chance of staying in it until "
                    f"the horizon of {outcome.horizon:g} is under 1 in {rarity(positivity.cap):g}. "
                    "Their outcomes rest on the survival model alone, so values may be biased and "
                    "their errors too small. Use an earlier horizon."
                )
        for name, positivity in self.gaps.items():
            if positivity.unsupported > _TOLERATED:
                yield (
                    f"For {positivity.unsupported:.0%} of the patients, the chance that {name!r} "
                    f"is known is under 1 in {rarity(positivity.cap):g}. Their outcomes rest on "
                    "the outcome model alone, so values may be biased and their errors too small. "
                    "Keep only the kinds of patient in whom it was measured."
                )


def pseudo_outcomes(sample: Sample, seed: int) -> PseudoOutcomes:
    """Make the pseudo-values from models that are cross-fitted within `sample` alone."""
    if not any(map(needs_pseudo_values, sample.outcomes.values())):
        return PseudoOutcomes(sample, {}, {})
    folds, censoring, gaps = reweighting_folds(sample, seed), {}, {}

    def filled(outcome: Outcome) -> Outcome:
        name = outcome.name
        if _is_censored(outcome):
            outcome, censoring[name] = without_censoring(sample.with_outcome(outcome), folds)
        if _has_gaps(outcome):
            outcome, gaps[name] = without_gaps(sample.with_outcome(outcome), folds)
        return outcome

    with single_threaded_blas():
        return PseudoOutcomes(sample.with_each_outcome(filled), censoring, gaps)


def needs_pseudo_values(outcome: Outcome) -> bool:
    """Whether it is censored, or has gaps that are to be made up for."""
    return _is_censored(outcome) or _has_gaps(outcome)


def _is_censored(outcome: Outcome) -> bool:
    return not outcome.is_pseudo and bool(outcome.censored.any())


def _has_gaps(outcome: Outcome) -> bool:
    return outcome.reweight and outcome.n_missing > 0
