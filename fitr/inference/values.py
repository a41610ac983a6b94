"""The value of a policy on one outcome, by normalized IPW or AIPW, with its influence function.

A policy is each patient's probability of being treated: 0 or 1 for a rule.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.inference.estimate import Estimate, cluster_df
from fitr.learn.sample import Sample

_MOST_LEVERAGE = 0.5  # a level with one patient has a leverage of 1


class _Linearized(NamedTuple):
    """A mean, and for each cluster (or patient) its term of the error and its share of weight."""

    estimate: float
    terms: Floats
    shares: Floats


class ValueEstimator:
    """Estimates the values of policies that were not learned from these patients' outcomes.

    `outcome` is NaN where it is missing. `arm_means`, the predictions under control and under
    treatment, turn IPW into AIPW. `propensity_design` holds the columns of the logistic model
    that estimated the propensities; without it they count as known.
    """

    def __init__(
        self,
        sample: Sample,
        outcome: Floats,
        arm_means: tuple[Floats, Floats] | None = None,
        propensity_design: Floats | None = None,
    ) -> None:
        observed = ~np.isnan(outcome)
        self._sample = sample
        self._treated = sample.arm > 0
        self._weights = sample.weights * observed
        self._inverse_weights = self._weights / sample.received_probability
        self._arm_means = arm_means
        self._design = propensity_design
        if arm_means is not None:
            outcome = outcome - np.where(self._treated, arm_means[1], arm_means[0])
        self._residual = np.where(observed, outcome, 0.0)

    def value(self, policy: Floats) -> Estimate:
        """Return the mean outcome if everyone followed `policy`."""
        return self._finish(self._linearize(policy))

    def gain(self, policy: Floats, other: Floats) -> Estimate:
        """Return the paired difference in value, `policy` minus `other`."""
        if np.array_equal(policy, other):
            return Estimate(0.0, 0.0)
        first, second = self._linearize(policy), self._linearize(other)
        return self._finish(
            _Linearized(
                first.estimate - second.estimate,
                first.terms - second.terms,
                np.abs(first.shares - second.shares),
            )
        )

    def fold_covariance(self, policies: Floats) -> float:
        """Bound the covariance between folds, given each fold's policy for every patient.

        Each fold's outcomes shape the other folds' rules, so the folds' errors are correlated
        to the extent that the rules follow noise. By the Cauchy-Schwarz and Efron-Stein
        inequalities the covariances sum to at most (folds - 1) times the variance, over training
        sets, of the policy's total score. A policy of coin tosses is as unstable as one can be.
        """
        total = self._weights.sum()
        if total == 0:
            return math.nan
        score = self._sample.arm * self._inverse_weights * self._residual / total
        by_fold = np.array([self._by_unit(policy * score) for policy in policies])
        bound = (len(policies) - 1) * by_fold.var(axis=0, ddof=1).sum()
        coin_tosses = max(np.sum(score**2), np.sum(self._by_unit(score) ** 2)) / 4
        return float(min(bound, coin_tosses))

    def _linearize(self, policy: Floats) -> _Linearized:
        followed = self._inverse_weights * np.where(self._treated, policy, 1 - policy)
        weighted = self._mean(self._residual, followed)
        terms = weighted.terms
        if self._design is not None and np.isfinite(terms).all():
            errors = followed * (self._residual - weighted.estimate) / followed.sum()
            terms = terms + self._by_unit(self._propensity_correction(errors, self._design))
        if self._arm_means is None:
            return weighted._replace(terms=terms)
        control, treated = self._arm_means
        modelled = self._mean(policy * treated + (1 - policy) * control, self._weights)
        estimate = weighted.estimate + modelled.estimate
        return _Linearized(estimate, terms + modelled.terms, weighted.shares)

    def _mean(self, values: Floats, weights: Floats) -> _Linearized:
        shares = self._by_unit(weights)
        total = shares.sum()
        if total == 0:
            return _Linearized(math.nan, shares * math.nan, shares)
        estimate = float(np.sum(weights * values) / total)
        shares = shares / total
        if np.count_nonzero(shares) < 2:
            return _Linearized(estimate, shares * math.nan, shares)
        terms = self._by_unit(weights * (values - estimate)) / total
        if self._sample.groups is not None:
            # A cluster pulls the mean toward itself, which hides part of its error (CR2).
            terms /= np.sqrt(1 - shares)
        return _Linearized(estimate, terms, shares)

    def _propensity_correction(self, errors: Floats, design: Floats) -> Floats:
        """How each patient's error changes because the propensities were estimated."""
        propensity, weights = self._sample.propensity, self._sample.weights
        surprise, curvature = self._treated - propensity, weights * propensity * (1 - propensity)
        inverse = np.linalg.pinv((design.T * curvature) @ design, 1e-10, hermitian=True)
        remaining = errors - weights * surprise * (
            design @ (inverse @ (errors * surprise @ design))
        )
        if design.shape[1] > 1:
            # What a fitted model leaves is too small, the more so at high leverage (as in HC3).
            leverage = curvature * np.einsum("ij,ij->i", design @ inverse, design)
            remaining /= 1 - np.minimum(leverage, _MOST_LEVERAGE)
        return remaining - errors

    def _by_unit(self, values: Floats) -> Floats:
        groups = self._sample.groups
        return values if groups is None else np.bincount(groups, values).astype(float)

    def _finish(self, mean: _Linearized) -> Estimate:
        df = math.inf if self._sample.groups is None else cluster_df(mean.shares)
        return Estimate(mean.estimate, math.sqrt(np.sum(mean.terms**2)), df)
