"""Predictions for each patient from an outcome model that did not see them."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitr.arrays import Floats
from fitr.messages import InputError, say
from fitr.nuisance.folds import Fold, most_folds, split
from fitr.nuisance.models import OutcomeModel
from fitr.nuisance.models.supplied import Regressor
from fitr.outcomes.outcome import Outcome
from fitr.sample import Sample

_REGRESSOR_FOLDS = 5


def cross_fit(model: OutcomeModel, sample: Sample, folds: list[Fold]) -> Floats:
    """Return the (n, K) arm means of the sample's outcome, each fold's from the other folds."""
    sample = sample.with_outcome(sample.outcome)
    predictions = np.empty((len(sample), sample.n_arms))
    for train, test in folds:
        predictions[test] = model.fit(sample.take(train).observed()).predict(sample.take(test))
    return predictions


def with_regressor_predictions(sample: Sample, outcome_model: Any, seed: int) -> Sample:
    """If `outcome_model` is a regressor, give its predictions to each outcome that has none.

    They are out of fold: a flexible model's own residuals would have no signal left.
    """
    if isinstance(outcome_model, str):
        return sample

    def filled(outcome: Outcome) -> Outcome:
        if outcome.predictions is not None:
            return outcome
        folds = split(sample, max(2, min(_REGRESSOR_FOLDS, most_folds(sample))), seed)
        try:
            means = cross_fit(Regressor(outcome_model, seed), sample.with_outcome(outcome), folds)
        except (InputError, TypeError):  # scikit-learn's own refusal of a parameter is a TypeError
            raise
        except ValueError as error:
            given = ", here as pseudo-values, which can be negative" if outcome.is_pseudo else ""
            raise InputError(
                f"outcome_model could not be fitted to {outcome.name!r} ({error}). It is fitted to "
                f"each outcome in turn{given}. Choose a regressor that suits them all, "
                f"or {say.argument('outcome_model', 'auto')}."
            ) from error
        return replace(outcome, predictions=means)

    return sample.with_each_outcome(filled)
