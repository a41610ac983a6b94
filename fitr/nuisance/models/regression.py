"""Least squares and Huber's regression, as statsmodels fits them."""

from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.robust.norms import HuberT
from statsmodels.robust.robust_linear_model import RLM
from statsmodels.robust.scale import HuberScale

from fitr.arrays import Floats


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


def fit_huber(
    design: Floats, outcome: Floats, weights: Floats, ridge: Floats, bound: float, start: Floats
) -> Floats:
    """Minimise the weighted Huber loss, quadratic up to `bound`, plus `ridge * coef**2 / 2`."""
    model = RLM(
        np.pad(outcome, (0, len(ridge))),
        np.vstack([design, np.diag(np.sqrt(ridge))]),
        M=_WeightedHuber(bound, weights),
    )
    return model.fit(scale_est=_UnitScale(), start_params=start, conv="coefs", tol=1e-6).params


class _WeightedHuber(HuberT):
    """RLM has no sampling weights or penalty, so its norm carries them. Later rows are a ridge."""

    def __init__(self, bound: float, weights: Floats) -> None:
        super().__init__(bound)
        self._sampling = weights

    def weights(self, z: Floats) -> Floats:
        patients = len(self._sampling)
        own = self._sampling * super().weights(z[:patients])
        return np.pad(own, (0, len(z) - patients), constant_values=1.0)


class _UnitScale(HuberScale):
    """The bound is in the residuals' own units."""

    def __call__(self, *_: Any) -> float:
        return 1.0
