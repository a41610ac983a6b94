"""Pseudo-values for an outcome that is missing at random, given the arm and the covariates."""

from dataclasses import replace

import numpy as np

from fitr.arrays import Floats
from fitr.messages import InputError
from fitr.nuisance.cross_fit import cross_fit
from fitr.nuisance.folds import Fold
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.positivity import Positivity, rarity, weight_cap
from fitr.outcomes.outcome import Outcome
from fitr.sample import Sample


def response_weights(sample: Sample, folds: list[Fold]) -> tuple[Floats, Positivity]:
    """Return one over each patient's chance of having the outcome, and 0 for those who do not."""
    seen = ~np.isnan(sample.outcome.values)
    cap = weight_cap(int(np.sum(~seen)))
    responding = sample.with_outcome(Outcome(sample.outcome.name, 1.0 * seen))
    chance = sample.received(cross_fit(Automatic(rough=True, cautious=True), responding, folds))
    unsupported = np.average(chance < 1 / rarity(cap), weights=sample.weights)
    positivity = Positivity(cap, int(np.sum(seen & (chance < 1 / cap))), float(unsupported))
    return seen / np.maximum(chance, 1 / cap), positivity


def without_gaps(sample: Sample, folds: list[Fold]) -> tuple[Outcome, Positivity]:
    """Give each patient their prediction, plus their weighted residual if they have one."""
    outcome = sample.outcome
    if np.bincount(sample.arm[outcome.known], minlength=sample.n_arms).min() == 0:
        raise InputError(
            f"The outcome {outcome.name!r} is missing for every patient of one arm, in the data or "
            "in a training fold, so nobody can stand in for them. Leave out that outcome or arm."
        )
    weights, positivity = response_weights(sample, folds)
    means = sample.received(cross_fit(Automatic(rough=True), sample, folds))
    for train, test in folds:  # a line can carry an outlying covariate to an absurd outcome
        seen = outcome.values[train]
        means[test] = np.clip(means[test], np.nanmin(seen), np.nanmax(seen))
    values = means + weights * np.nan_to_num(outcome.values - means)
    return replace(outcome, values=values, before_pseudo=outcome.recorded), positivity
