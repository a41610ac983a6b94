"""Outcome models that the user brings: a scikit-learn regressor, or the predictions themselves."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.messages import InputError, say
from fitr.nuisance.estimators import Clone, fit_clone
from fitr.nuisance.models.columns import OTHER_DESIGNS, column_names, covariates, new_columns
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
    """A regressor of the outcome on the covariates, which does not see the arm.

    It sees the outcome as the user has it, since its loss may need counts or positive values.
    """

    estimator: Any
    seed: int

    def fit(self, sample: Sample) -> FittedRegressor:
        extra, outcome = new_columns(sample), sample.outcome
        training = covariates(sample, extra), outcome.sign * outcome.values, sample.weights
        others = column_names(sample, OTHER_DESIGNS)
        names = [*column_names(sample, ("x",)), *(others[j] for j in extra)]
        clone = fit_clone(self.estimator, *training, self.seed, names)
        return FittedRegressor(clone, extra, outcome.sign)


@dataclass(frozen=True)
class FittedRegressor:
    """A fitted `Regressor`."""

    clone: Clone
    extra: Ints  # the columns it uses beyond the rule's covariates
    sign: float
    family: Family = field(default_factory=Family)
    terms_used: float = 0.0  # unknown, but it predicts only for other rows

    def predict(self, sample: Sample) -> Floats:
        means = self.sign * np.ravel(self.clone.predict(covariates(sample, self.extra)))
        if not np.isfinite(means).all():
            raise InputError(
                "outcome_model predicted missing or infinite values. Check the regressor on its "
                f"own, or use {say.argument('outcome_model', 'auto')}."
            )
        return for_every_arm(means, sample.n_arms)
