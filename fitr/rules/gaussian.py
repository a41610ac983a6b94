"""Rules in the space of the Gaussian kernel."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fitr.arms import Level, as_level
from fitr.arrays import Floats
from fitr.core.contrasts import less
from fitr.core.factor import factor_gram
from fitr.core.gram import gaussian_gram, gaussian_scores, median_distance
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.messages import joined
from fitr.rules.file.fields import MAX_ENTRIES, Field
from fitr.rules.names import DIGITS, choice
from fitr.rules.score import Score


@dataclass(frozen=True)
class GaussianScore(Score):
    """f(x) = intercept + sum_j alpha_j exp(-|z - landmark_j|^2 / bandwidth^2).

    Here z = (x - center) * multiplier, and the landmarks are training rows on that scale.
    """

    kind, label = "gaussian", "Gaussian"
    made_of: ClassVar[str] = "Gaussian kernel"
    shape: ClassVar[str] = "smooth function"

    intercept: Level
    alpha: Floats  # with three or more arms, a row for each but the control
    landmarks: Floats
    center: Floats
    multiplier: Floats
    bandwidth: float

    def __call__(self, x: Floats) -> Floats:
        scaled = (x - self.center) * self.multiplier
        scores = gaussian_scores(scaled, self.landmarks, self.alpha, self.bandwidth)
        return less(scores, -self.intercept)

    def lowered(self, by: Level) -> GaussianScore:
        return replace(self, intercept=self.intercept - by)

    def describe(self, encoder: Encoder, coding: Coding, digits: int = DIGITS) -> list[str]:
        scores = f"score is a {self.shape}" if len(coding.labels) == 2 else "scores are functions"
        return [choice(coding), f"The {scores} of {joined(encoder.inputs)} ({self.made_of})."]

    def disclosure(self) -> str:
        return (
            f"A Gaussian rule's file holds the covariates of {len(self.landmarks)} patients (no "
            "outcomes or treatments). Share it only as you would share those rows. A linear rule's "
            "file holds none."
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "intercept": np.asarray(self.intercept, dtype=float).tolist(),
            "bandwidth": float(self.bandwidth),
            "center": self.center.tolist(),
            "multiplier": self.multiplier.tolist(),
            "coefficients": self.alpha.tolist(),
            "landmarks": self.landmarks.tolist(),
        }

    @classmethod
    def from_json(cls, field: Field, width: int, scores: int) -> GaussianScore:
        field.allow(
            "kind", "intercept", "coefficients", "bandwidth", "center", "multiplier", "landmarks"
        )
        landmarks = [row.numbers(width) for row in field["landmarks"].entries(0, MAX_ENTRIES)]
        if not 1e-150 < field["bandwidth"].number() < 1e150:
            field["bandwidth"].refuse("between 1e-150 and 1e150")
        return cls(
            intercept=field["intercept"].level(scores),
            alpha=field["coefficients"].rows(scores, len(landmarks)),
            landmarks=np.array(landmarks).reshape(len(landmarks), width),
            center=field["center"].numbers(width),
            multiplier=field["multiplier"].numbers(width),
            bandwidth=field["bandwidth"].number(),
        )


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
        intercept, alpha = as_level(coef[..., 0]), self._factor.alpha(coef[..., 1:])
        return GaussianScore(
            intercept, alpha, self._landmarks, self.center, self.multiplier, self.bandwidth
        )

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        gram = gaussian_gram(self._landmarks, (x - self.center) * self.multiplier, self.bandwidth)
        alphas = np.array([self._factor.alpha(coef[..., 1:]) for coef in coefs])
        return coefs[..., :1] + alphas @ gram
