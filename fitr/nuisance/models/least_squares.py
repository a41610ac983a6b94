"""Least squares on the covariates, with no terms for the arm."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fitr.arrays import Floats
from fitr.core.fences import Fences
from fitr.core.scaling import Covariates
from fitr.nuisance.models.columns import side_by_side
from fitr.nuisance.models.families import Family
from fitr.nuisance.models.regression import least_squares
from fitr.sample import Sample, for_every_arm


@dataclass(frozen=True)
class LeastSquares:
    """Weighted least squares on the covariates, or on the columns of the user's formula."""

    rough: bool = False

    def fit(self, sample: Sample) -> LinearMean:
        columns, outcome = Covariates(linear_design(sample), sample.weights), sample.outcome.values
        x, (center, multiplier) = columns.x, columns.scales
        root = np.sqrt(sample.weights)
        mean = float(np.average(outcome, weights=sample.weights))
        design = np.column_stack([root, (x - center) * multiplier * root[:, None]])
        slope = least_squares(design, (outcome - mean) * root, self.rough)[1:]
        return LinearMean(columns.fences, center, slope * multiplier, mean)


@dataclass(frozen=True)
class LinearMean:
    """A fitted `LeastSquares`."""

    fences: Fences
    center: Floats
    slope: Floats
    mean: float
    family: Family = field(default_factory=Family)

    @property
    def terms_used(self) -> float:
        return 1.0 + len(self.slope)

    def predict(self, sample: Sample) -> Floats:
        means = self.mean + (self.fences(linear_design(sample)) - self.center) @ self.slope
        return for_every_arm(means, sample.n_arms)


def linear_design(sample: Sample) -> Floats:
    """Return the columns that `LeastSquares` regresses on."""
    own = sample.x if sample.outcome_design is None else sample.outcome_design
    return side_by_side(own, sample.adjusters, sample.stratum_flags)
