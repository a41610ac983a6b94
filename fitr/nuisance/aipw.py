"""AIPW's predictions: the user's `outcome_model`, cross-fitted, with a mean for each arm.

Learning can do with one mean for all arms. Here that would cost the double robustness.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.messages import InputError, say, warn
from fitr.nuisance.cross_fit import cross_fit
from fitr.nuisance.folds import Fold
from fitr.nuisance.models import OutcomeModel, wants_least_squares
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.models.boosted import Boosted
from fitr.nuisance.models.columns import covariates, new_columns
from fitr.nuisance.models.least_squares import LeastSquares, linear_design
from fitr.nuisance.models.supplied import Regressor
from fitr.nuisance.partitions import SLOW, CrossFitting
from fitr.outcomes.outcome import Outcome
from fitr.parallel import single_threaded_blas
from fitr.sample import Sample

_ROWS_PER_COLUMN = 2  # with fewer, the error of least squares exceeds the noise it is to remove


class Predictions(NamedTuple):
    """(n, K) arm means. `replaced` if an arm was too small for the user's model."""

    means: Floats
    replaced: bool = False


def aipw_predictions(sample: Sample, cross_fitting: CrossFitting) -> Predictions:
    """Predict each patient's outcome from the other folds, and average over the partitions."""
    drawn = cross_fitting.for_predictions(sample).drawn
    outcome, model = sample.outcome, cross_fitting.outcome_model
    automatic = partial(_automatic, drawn=drawn, seed=cross_fitting.seed)
    with single_threaded_blas():
        if outcome.predictions is not None:
            rest = Outcome(outcome.name, outcome.values - sample.received(outcome.predictions))
            return Predictions(outcome.predictions + automatic(sample.with_outcome(rest)))
        if wants_least_squares(sample, model):
            found = [_by_least_squares(sample, folds) for folds in drawn]
        elif not isinstance(model, str):
            fewer = cross_fitting.partitions(sample, SLOW).drawn
            found = [_by_regressor(Regressor(model, cross_fitting.seed), sample, fewer)]
        else:
            return Predictions(automatic(sample))
        means = [predicted for predicted in found if predicted is not None]
        if len(means) < len(found):
            return Predictions(automatic(sample), replaced=True)
        return Predictions(np.mean(means, axis=0))


def _automatic(sample: Sample, drawn: list[list[Fold]], seed: int) -> Floats:
    repeated = len(drawn) > 1  # then last digits would be lost in the average, and trees are slow
    boosted = Boosted(seed, rough=repeated)
    model = boosted if not repeated or boosted.helps(sample.observed()) else Automatic(rough=True)
    return np.mean([cross_fit(model, sample, folds) for folds in drawn], axis=0)


def _by_least_squares(sample: Sample, folds: list[Fold]) -> Floats | None:
    if sample.outcome_design is None:  # "ols" takes in the confounders; a formula is as written
        design = covariates(sample, new_columns(sample))
        sample = replace(sample, outcome_design=design, adjusters=None, stratum_flags=None)
    known = ~np.isnan(sample.outcome.values)
    fewest = min(
        np.bincount(sample.arm[train], known[train], sample.n_arms).min() for train, _ in folds
    )
    if fewest < _ROWS_PER_COLUMN * (1 + linear_design(sample).shape[1]):
        return None
    return _in_each_arm(LeastSquares(), sample, folds)


def _by_regressor(model: Regressor, sample: Sample, drawn: list[list[Fold]]) -> Floats | None:
    try:
        return np.mean([_in_each_arm(model, sample, folds) for folds in drawn], axis=0)
    except InputError:
        raise
    except ValueError as error:  # as when an arm has fewer patients than it needs neighbours
        warn(
            f"outcome_model could not be fitted to {sample.outcome.name!r} within each arm "
            f"({error}). AIPW used {say.argument('outcome_model', 'auto')} in its place."
        )
        return None


def _in_each_arm(model: OutcomeModel, sample: Sample, folds: list[Fold]) -> Floats:
    means = []
    for arm in range(sample.n_arms):
        within = [(train[sample.arm[train] == arm], test) for train, test in folds]
        means.append(cross_fit(model, sample, within)[:, arm])
    return np.column_stack(means)
