"""Doubly robust pseudo-values for outcomes that are censored, or missing at random.

Given the arm and the covariates, a pseudo-value has the mean of the outcome that was not seen. So
every later step takes it as a plain outcome.
"""

from typing import NamedTuple

import numpy as np

from fitr.parallel import single_threaded_blas
from fitr.rewards.censoring import without_censoring
from fitr.rewards.missing import without_gaps
from fitr.rewards.reweighting import Strain, completion_folds
from fitr.sample import Outcome, Sample


class Completion(NamedTuple):
    """The completed sample, and the strain on each outcome that was censored or had gaps."""

    sample: Sample
    censoring: dict[str, Strain]
    gaps: dict[str, Strain]


def completed(sample: Sample, seed: int) -> Sample:
    """Return the sample with pseudo-values for each outcome that still needs them."""
    return complete(sample, seed).sample


def complete(sample: Sample, seed: int) -> Completion:
    """Complete the outcomes from models that are cross-fitted within `sample` alone."""
    if not any(_is_censored(one) or _has_gaps(one) for one in sample.outcomes.values()):
        return Completion(sample, {}, {})
    folds, censoring, gaps = completion_folds(sample, seed), {}, {}

    def filled(outcome: Outcome) -> Outcome:
        name = outcome.name
        if _is_censored(outcome):
            outcome, censoring[name] = without_censoring(sample.with_outcome(outcome), folds)
        if _has_gaps(outcome):
            outcome, gaps[name] = without_gaps(sample.with_outcome(outcome), folds)
        return outcome

    with single_threaded_blas():
        return Completion(sample.with_each_outcome(filled), censoring, gaps)


def _is_censored(outcome: Outcome) -> bool:
    follow_up = outcome.follow_up
    return follow_up is not None and not outcome.is_completed and bool(follow_up.censored.any())


def _has_gaps(outcome: Outcome) -> bool:
    return outcome.reweight and bool(np.isnan(outcome.values).any())
