"""Cost and budget, which both become part of the decision function."""

from dataclasses import replace

import numpy as np

from fitr.arrays import Floats
from fitr.learn.sample import Sample
from fitr.learn.scores import Score


def net_of_cost(sample: Sample, cost: float) -> Sample:
    """Charge the treated patients `cost` on the primary outcome."""
    if cost == 0:
        return sample
    baseline = None if sample.baseline is None else sample.baseline - cost * (1 - sample.propensity)
    return replace(sample, outcome=sample.outcome - cost * (sample.arm > 0), baseline=baseline)


def budget_cutoff(scores: Floats, weights: Floats, budget: float | None) -> float:
    """Return the lowest cutoff, from 0 up, that at most `budget` of the patients exceed."""
    if budget is None or budget == 1:
        return 0.0
    if budget == 0:
        return float(max(scores.max(), 0) + 1e6 * (1 + np.ptp(scores)))
    order = np.argsort(-scores, kind="stable")
    fit_in = np.searchsorted(
        np.cumsum(weights[order]), budget * weights.sum() * (1 + 1e-12), "right"
    )
    first_refused = scores[order[min(fit_in, len(scores) - 1)]]
    if first_refused <= 0:
        return 0.0
    # The margin keeps rounding from letting in a patient who is level with the first refused.
    return float(first_refused * (1 + 1e-12) + 1e-9 * np.ptp(scores))


def within_budget(score: Score, sample: Sample, budget: float | None) -> Score:
    """Lower the decision function until it treats at most `budget` of the sample."""
    if budget is None:
        return score
    cutoff = budget_cutoff(score(sample.x), sample.weights, budget)
    return replace(score, intercept=score.intercept - cutoff)
