"""An outcome's mean over the arms as a function of the rule's covariates, and how sure that is.

The CATE model says how the arms differ, and this says where they lie. It is the automatic outcome
model, without the columns that new patients need not have. Weights stand in for the confounders.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Floats
from fitr.nuisance.folds import subsample
from fitr.nuisance.models.automatic import MOST_ROWS, Automatic, TermMeans
from fitr.nuisance.models.boosted import Boosted, BoostedMeans
from fitr.nuisance.models.families import Binomial, Family, family_of
from fitr.outcomes.outcome import Outcome
from fitr.outcomes.survival import TimeToEvent
from fitr.sample import Sample, for_every_patient

# What the terms cannot account for: in squared standard errors of the outcome's mean, and as a
# multiple of that error times the spread of the trees.
_UNSELECTED, _OF_TREES = 2.0, 12.0
_LEAST_SLOPE = 1e-6


def possible_means(outcome: Outcome) -> tuple[float, float]:
    """Return the least and the most that a mean of its `values` can be."""
    if isinstance(outcome, TimeToEvent):
        return min(0.0, outcome.of_survivor), max(0.0, outcome.of_survivor)
    recorded = outcome.recorded[~np.isnan(outcome.recorded)]
    for name in (None, outcome.family):  # a risk is a risk, whatever model the user chose
        family = family_of(Outcome(outcome.name, recorded, family=name))
        if family.has_link:
            far = family.origin + family.scale * (1 if isinstance(family, Binomial) else math.inf)
            return min(family.origin, far), max(family.origin, far)
    return -math.inf, math.inf


@dataclass(frozen=True)
class Prognosis:
    """The mean outcome if the arms were dealt out at random, in the study's `shares`."""

    shares: Floats
    terms: TermMeans
    model: TermMeans | BoostedMeans
    root: Floats  # of the covariance of the terms' coefficients, on the scale of the link
    remainder: float  # the variance of what they miss, likewise

    @classmethod
    def fit(cls, sample: Sample, seed: int) -> Prognosis:
        """Model the sample's outcome, with trees if they helped its outcome model."""
        shares, outcome = sample.arm_shares, sample.outcome
        sample = Sample(
            sample.x,
            sample.arm,
            replace(outcome, predictions=None, means=None, boost=None),
            for_every_patient(shares, len(sample)),
            sample.weights * shares[sample.arm] / sample.received(sample.propensity),
            sample.groups,
        )
        boosted = outcome.boosted_means is not None
        model = (Boosted(seed, rough=True) if boosted else Automatic(rough=True)).fit(sample)
        terms = model.terms if isinstance(model, BoostedMeans) else model
        bare = cls(shares, terms, model, np.empty((0, 0)), 0.0)
        return bare._with_errors(subsample(sample, MOST_ROWS, seed=0))

    def __call__(self, x: Floats, quantile: float) -> Floats:
        """Return rows of means, and of the margins below and above them at a normal quantile."""
        family, means = self.terms.family, self._means(x) @ self.shares
        variance = np.square(self.root @ self._columns(x)).sum(axis=0) + self.remainder
        predictor = family.link(family.standardized(means))
        sides = np.outer([0, -1, 1], np.sign(family.scale) * quantile * np.sqrt(variance))
        middle, low, high = family.scale * family.mean(predictor + sides)
        return np.array([means, middle - low, high - middle])

    def _means(self, x: Floats) -> Floats:
        nothing, shares = np.zeros(len(x)), for_every_patient(self.shares, len(x))
        patients = Sample(x, nothing.astype(np.intp), Outcome("", nothing), shares, nothing)
        return self.model.predict(patients)

    def _columns(self, x: Floats) -> Floats:
        """The first is ones."""
        return self.terms.terms.without_contrasts()[0].products(self.terms.basis.blocks(x))

    def _with_errors(self, sample: Sample) -> Prognosis:
        """Take each term's prior to be as wide as its estimate and its error together."""
        terms, family, means = self.terms, self.terms.family, self._means(sample.x)
        share = sample.weights / sample.weights.sum()
        size = 1 / (share @ share)
        residual = (sample.outcome.values - sample.received(means)) / family.scale
        slope = _slope(family, means @ self.shares)
        noise = max(share @ np.square(residual), 1e-24) / max(1 - terms.terms_used / size, 0.1)
        columns, weights = self._columns(sample.x), size * share * slope * (share @ slope) / noise
        columns[1:] -= (centers := columns[1:] @ weights / weights.sum())[:, None]
        information = (columns * weights) @ columns.T
        own = np.where(terms.terms.modifies, 0.0, terms.coef)
        squares = np.square(np.bincount(terms.terms.without_contrasts()[1], own))
        errors = 1 / np.maximum(np.diag(information), 1e-9 * weights.sum())
        information += np.diag(np.append(0.0, 1 / (squares + errors)[1:]))
        root = np.linalg.inv(np.linalg.cholesky(information))
        root[:, 0] -= root[:, 1:] @ centers

        remainder = _UNSELECTED * errors[0]
        if isinstance(self.model, BoostedMeans):
            trees = self.shares @ self.model.forest(sample.x) / family.scale
            remainder += _OF_TREES * trees.std() / (share @ slope) * math.sqrt(errors[0])
        if sample.groups is not None:  # what a cluster shares, no term can tell from the mean
            shared = np.square(sample.by_unit(share * residual)).sum() - noise / size
            remainder += max(shared, 0.0) / (share @ slope) ** 2
        return replace(self, root=root, remainder=float(remainder))


def _slope(family: Family, means: Floats) -> Floats:
    """Return how far each standardised mean moves with its predictor."""
    slope = family.prognosis(means[None], np.ones(1))[1]
    return np.ones(len(means)) if slope is None else slope / abs(family.scale) + _LEAST_SLOPE
