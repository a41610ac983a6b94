"""The user's own scikit-learn estimators, as nuisance models."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitr.arrays import Floats
from fitr.errors import InputError
from fitr.learn.folds import most_folds, split
from fitr.learn.nuisance import all_covariates
from fitr.learn.sample import Sample
from fitr.learn.settings import Settings


def cross_fit_baselines(sample: Sample, settings: Settings) -> Sample:
    """Fill in E(R|X) from the user's regressor, if there is one.

    Predictions are out of fold: a flexible model's own residuals would have no signal left.
    """
    if isinstance(settings.outcome_model, str):
        return sample

    def filled(outcome: Floats | None, baseline: Floats | None) -> Floats | None:
        if outcome is None or baseline is not None:
            return baseline
        return _out_of_fold(sample, outcome, settings)

    return replace(
        sample,
        baseline=filled(sample.outcome, sample.baseline),
        secondary=tuple(
            replace(one, baseline=filled(one.outcome, one.baseline)) for one in sample.secondary
        ),
    )


def _out_of_fold(sample: Sample, outcome: Floats, settings: Settings) -> Floats:
    x = all_covariates(sample)
    predictions = np.empty(len(sample))
    for train, test in split(sample, max(2, min(5, most_folds(sample))), settings.seed):
        train = train[~np.isnan(outcome[train])]
        model = fit_clone(
            settings.outcome_model, x[train], outcome[train], sample.weights[train], settings.seed
        )
        predictions[test] = np.ravel(model.predict(x[test]))
    if not np.isfinite(predictions).all():
        raise InputError(
            "outcome_model predicted missing or infinite values. Check the regressor on its "
            "own, or use outcome_model='auto'."
        )
    return predictions


def fit_clone(estimator: Any, x: Floats, y: Floats, weights: Floats, seed: int) -> Any:
    """Fit a seeded copy of a scikit-learn estimator, and leave the user's own untouched."""
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    model = clone(estimator, safe=False)
    if hasattr(model, "get_params"):
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.split("__")[-1] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    weighting = {}
    if np.ptp(weights) > 0:
        name, last = model.steps[-1] if hasattr(model, "steps") else ("", model)
        if not has_fit_parameter(last, "sample_weight"):
            raise InputError(
                f"{type(last).__name__} does not take sample weights, so it cannot respect "
                "weights=. Choose an estimator whose fit() has sample_weight."
            )
        weighting[f"{name}__sample_weight" if name else "sample_weight"] = weights / weights.mean()
    model.fit(x, y, **weighting)
    return model
