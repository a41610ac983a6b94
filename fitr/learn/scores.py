"""Decision functions over the design matrix. A score above zero means treat."""

from dataclasses import dataclass

import numpy as np

from fitr.arrays import Floats
from fitr.core.gram import gaussian_scores

_BLOCK_ROWS = 4096  # stays in cache while its columns are read


@dataclass(frozen=True)
class LinearScore:
    """f(x) = intercept + x . coef, in the covariates' own units."""

    intercept: float
    coef: Floats

    def __call__(self, x: Floats) -> Floats:
        # Column by column, so that a patient's score has the same bits in any batch.
        scores = np.full(len(x), self.intercept)
        for start in range(0, len(x), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            for column, coef in zip(x[rows].T, self.coef, strict=True):
                scores[rows] += coef * column
        return scores


@dataclass(frozen=True)
class GaussianScore:
    """f(x) = intercept + sum_j alpha_j exp(-|z - landmark_j|^2 / bandwidth^2).

    Here z = (x - center) * multiplier, and the landmarks are training rows on that scale.
    """

    intercept: float
    alpha: Floats
    landmarks: Floats
    center: Floats
    multiplier: Floats
    bandwidth: float

    def __call__(self, x: Floats) -> Floats:
        scaled = (x - self.center) * self.multiplier
        return self.intercept + gaussian_scores(scaled, self.landmarks, self.alpha, self.bandwidth)


Score = LinearScore | GaussianScore


def recommend(scores: Floats) -> Floats:
    """Turn scores into arms. A score of exactly zero gets the control."""
    return np.where(scores > 0, 1.0, -1.0)
