"""Least squares on the covariates, with no terms for the arm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from statsmodels.regression.linear_model import OLS

from fitr.arrays import Floats
from fitr.core.scaling import standardizer
from fitr.sample import Sample, for_every_arm


@dataclass(frozen=True)
class LeastSquares:
    """Weighted least squares on the covariates, or on the columns of the user's formula."""

    rough: bool = False

    def fit(self, sample: Sample) -> LinearMean:
        x, outcome = linear_design(sample), sample.outcome.values
        center, multiplier = standardizer(x, sample.weights)
        root = np.sqrt(sample.weights)
        mean = float(np.average(outcome, weights=sample.weights))
        design = np.column_stack([root, (x - center) * multiplier * root[:, None]])
        slope = least_squares(design, (outcome - mean) * root, self.rough)[1:]
        return LinearMean(center, slope * multiplier, mean)


@dataclass(frozen=True)
class LinearMean:
    """A fitted `LeastSquares`."""

    center: Floats
    slope: Floats
    mean: float

    def predict(self, sample: Sample) -> Floats:
        means = self.mean + (linear_design(sample) - self.center) @ self.slope
        return for_every_arm(means, sample.n_arms)


def linear_design(sample: Sample) -> Floats:
    """Return the columns that `LeastSquares` regresses on."""
    return sample.x if sample.outcome_design is None else sample.outcome_design


def least_squares(design: Floats, outcome: Floats, rough: bool) -> Floats:
    """Return least-squares coefficients for columns of comparable size.

    A final fit is statsmodels'. The thousands of `rough` ones in folds and resamples solve the
    normal equations, which is ten times as fast and agrees to about nine digits.
    """
    # A trace of ridge settles columns that are collinear in these rows.
    trace = 1e-13 * (design[:, 0] @ design[:, 0]) * np.eye(design.shape[1])
    if rough:
        return np.linalg.solve(design.T @ design + trace, outcome @ design).astype(float)
    design, outcome = np.vstack([design, np.sqrt(trace)]), np.pad(outcome, (0, len(trace)))
    return OLS(outcome, design, hasconst=True).fit().params
