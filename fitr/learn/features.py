"""Feature spaces in which every rule is linear, with the penalty on each coordinate."""

from __future__ import annotations

import numpy as np

from fitr.arrays import Floats
from fitr.core.factor import factor_gram
from fitr.core.gram import gaussian_gram, median_distance
from fitr.learn.scores import GaussianScore, LinearScore


class LinearSpace:
    """The standardised covariates. `strength` is the penalty on each, for lam = 1."""

    low_rank = None

    def __init__(self, lines: Floats, center: Floats, multiplier: Floats, strength: Floats) -> None:
        self.center, self.multiplier = center, multiplier
        self.features = lines
        self.strength = np.concatenate([[0.0], strength])

    def score(self, coef: Floats) -> LinearScore:
        """Return the decision function with these coordinates."""
        slopes = coef[1:] * self.multiplier
        return LinearScore(float(coef[0] - slopes @ self.center), slopes)

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        """Return the scores of `x`, one row for each row of `coefs`."""
        return coefs[:, :1] + (coefs[:, 1:] * self.multiplier) @ (x - self.center).T


def standardized_lines(x: Floats, center: Floats, multiplier: Floats) -> Floats:
    """Return a row of ones above the standardised covariates, as `LinearSpace` takes them."""
    lines = np.empty((1 + x.shape[1], len(x)))
    lines[0] = 1
    np.subtract(x.T, center[:, None], out=lines[1:])
    lines[1:] *= multiplier[:, None]
    return lines


class GaussianSpace:
    """A factor of the Gram matrix, so that the kernel norm is the sum of squared coordinates."""

    def __init__(
        self,
        x: Floats,
        center: Floats,
        multiplier: Floats,
        *,
        strength: float,
        bandwidth: float | None,
        width: float,
        rank: int,
        tolerance: float,
    ) -> None:
        self.center, self.multiplier = center, multiplier
        scaled = np.ascontiguousarray((x - center) * multiplier)
        self.bandwidth = width * median_distance(scaled) if bandwidth is None else bandwidth
        self._factor = factor_gram(scaled, self.bandwidth, rank, tolerance)
        self._landmarks = scaled[self._factor.pivots]
        self.features = self._factor.features
        self.strength = np.concatenate([[0.0], np.full(len(self._landmarks), strength)])
        self.low_rank = len(self._landmarks) if self._factor.truncated else None

    def score(self, coef: Floats) -> GaussianScore:
        """Return the decision function with these coordinates."""
        alpha = self._factor.alpha(coef[1:])
        return GaussianScore(
            float(coef[0]), alpha, self._landmarks, self.center, self.multiplier, self.bandwidth
        )

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        """Return the scores of `x`, one row for each row of `coefs`."""
        gram = gaussian_gram(self._landmarks, (x - self.center) * self.multiplier, self.bandwidth)
        return coefs[:, :1] + np.array([self._factor.alpha(coef[1:]) for coef in coefs]) @ gram


Space = LinearSpace | GaussianSpace
