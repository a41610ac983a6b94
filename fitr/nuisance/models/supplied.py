"""Outcome models that the user brings: a scikit-learn regressor, or the predictions themselves."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.messages import InputError, say
from fitr.nuisance.estimators import fit_clone
from fitr.nuisance.models.columns import covariates, new_columns
from fitr.nuisance.models.families import Family
from fitr.sample import Sample, for_every_arm


@dataclass(frozen=True)
class Given:
    """The predictions that travel with the outcome. There is nothing to fit."""

    family: Family = field(default_factory=Family)
    terms_used: float = 0.0

    def fit(self, sample: Sample) -> Given:
        return self

    def predict(self, sample: Sample) -> Floats:
        assert sample.outcome.predictions is not None
        return sample.outcome.predictions


@dataclass(frozen=True)
class Regressor:
    """A regressor of the outcome on the covariates, which does not see the arm."""

    estimator: Any
    seed: int

    def fit(self, sample: Sample) -> FittedRegressor:
        extra = new_columns(sample)
        training = covariates(sample, extra), sample.outcome.values, sample.weights
        return FittedRegressor(fit_clone(self.estimator, *training, self.seed), extra)


@dataclass(frozen=True)
class FittedRegressor:
    """A fitted `Regressor`."""

    estimator: Any
    extra: Ints  # the columns it uses beyond the rule's covariates
    family: Family = field(default_factory=Family)
    terms_used: float = 0.0  # unknown, but it predicts only for other rows

    def predict(self, sample: Sample) -> Floats:
        means = np.ravel(self.estimator.predict(covariates(sample, self.extra))).astype(float)
        if not np.isfinite(means).all():
            raise InputError(
                "outcome_model predicted missing or infinite values. Check the regressor on its "
                f"own, or use {say.argument('outcome_model', 'auto')}."
            )
        return for_every_arm(means, sample.n_arms)
