"""Rules that are linear in the covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitr.arms import Level, as_level
from fitr.arrays import Floats, row_blocks
from fitr.core.scaling import Covariates, standardized_lines
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.rules.file.fields import Field
from fitr.rules.levels import over_levels
from fitr.rules.linear_words import linear_lines
from fitr.rules.names import DIGITS
from fitr.rules.score import Score

_BLOCK_ROWS = 4096  # stays in cache while its columns are read


@dataclass(frozen=True)
class LinearScore(Score):
    """f(x) = intercept + x . coef, in the covariates' own units."""

    kind = label = "linear"

    intercept: Level
    coef: Floats  # with three or more arms, a row for each but the control

    def __call__(self, x: Floats) -> Floats:
        # Column by column, so that a patient's score has the same bits in any batch.
        scores = np.repeat(np.asarray(self.intercept, float)[..., None], len(x), axis=-1)
        for rows in row_blocks(len(x), _BLOCK_ROWS):
            for column, coef in zip(x[rows].T, self.coef.T, strict=True):
                scores[..., rows] += np.multiply.outer(coef, column)
        return scores

    def lowered(self, by: Level) -> LinearScore:
        return replace(self, intercept=self.intercept - by)

    @classmethod
    def of(cls, coefficients: Floats) -> LinearScore:
        """Return the score that has these `coefficients`."""
        return cls(as_level(coefficients[..., 0]), np.ascontiguousarray(coefficients[..., 1:]))

    @property
    def coefficients(self) -> Floats:
        """The intercept, then the slopes."""
        return np.insert(self.coef, 0, self.intercept, axis=-1)

    def describe(self, encoder: Encoder, coding: Coding, digits: int = DIGITS) -> list[str]:
        return linear_lines(encoder, coding, np.atleast_2d(self.coefficients), digits)

    def over_levels(self, encoder: Encoder) -> tuple[Encoder, LinearScore]:
        encoder, coefficients = over_levels(encoder, self.coefficients)
        return encoder, self.of(coefficients)

    def to_json(self) -> dict[str, Any]:
        intercept = np.asarray(self.intercept, dtype=float).tolist()
        return {"intercept": intercept, "coefficients": self.coef.tolist()}

    @classmethod
    def from_json(cls, field: Field, width: int, scores: int) -> LinearScore:
        field.allow("kind", "intercept", "coefficients")
        return cls(field["intercept"].level(scores), field["coefficients"].rows(scores, width))


class LinearSpace:
    """The covariates at unit spread, centred unless the intercept is penalised."""

    def __init__(self, covariates: Covariates, strength: Floats, penalise_intercept: bool) -> None:
        self.center, self.multiplier = covariates.scales
        if penalise_intercept:  # it is the score where the covariates, as given, are zero
            self.center = np.zeros_like(self.center)
            self.features = standardized_lines(covariates.x, self.center, self.multiplier)
        else:
            self.features = covariates.lines
        self.strength = np.concatenate([[float(penalise_intercept)], strength])
        self.low_rank: int | None = None

    def score(self, coef: Floats) -> LinearScore:
        slopes = coef[..., 1:] * self.multiplier
        return LinearScore(as_level(coef[..., 0] - slopes @ self.center), slopes)

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        return coefs[..., :1] + (coefs[..., 1:] * self.multiplier) @ (x - self.center).T
