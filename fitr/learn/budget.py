"""The budget, which is kept by a cutoff on the score."""

import numpy as np

from fitr.arrays import Floats
from fitr.learn.decision import Decision, Score
from fitr.sample import Sample


def budget_cutoff(scores: Floats, weights: Floats, budget: float | None) -> float:
    """Return the lowest cutoff, from 0 up, that at most `budget` of the patients exceed."""
    if budget is None or budget == 1:
        return 0.0
    if budget == 0:
        return float(max(scores.max(), 0) + 1e6 * (1 + np.ptp(scores)))
    refused = first_refused(scores, weights, budget)
    if refused <= 0:
        return 0.0
    # The margin keeps rounding from letting in a patient who is level with the first refused.
    return float(refused * (1 + 1e-12) + 1e-9 * np.ptp(scores))


def first_refused(scores: Floats, weights: Floats, budget: float) -> float:
    """Return the highest score that finds the budget spent."""
    order = np.argsort(-scores, kind="stable")
    spent = np.cumsum(weights[order])
    fit_in = np.searchsorted(spent, budget * weights.sum() * (1 + 1e-12), "right")
    return float(scores[order[min(fit_in, len(scores) - 1)]])


def within_budget(score: Score, sample: Sample, budget: float | None) -> Decision:
    """Give the score a cutoff at which it treats at most `budget` of the sample."""
    if budget is None:
        return Decision(score)
    return Decision(score, budget_cutoff(score(sample.x), sample.weights, budget))
