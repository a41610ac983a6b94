"""The value of a policy on one outcome, by normalized IPW or AIPW, with its influence function.

A policy comes as an (n, K) table of each patient's chance of each arm: 0 or 1 for a rule.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.inference.estimate import Estimate, cluster_df
from fitr.inference.fitted_propensity import FittedPropensity
from fitr.inference.policy import Followed
from fitr.rewards.table import Rewards


class _Linearized(NamedTuple):
    """A mean, and for each cluster (or patient) its term of the error and its share of weight."""

    estimate: float
    terms: Floats
    shares: Floats


class ValueEstimator:
    """Estimates the values of policies that were not learned from these patients' outcomes.

    A value is the mean of the rewards' table under the policy, with the inverse weights scaled to
    a mean of one. That is AIPW, or IPW for rewards without an outcome model. Without `fitted`, the
    propensities count as known.
    """

    def __init__(self, rewards: Rewards, fitted: FittedPropensity | None = None) -> None:
        self._sample = rewards.sample
        self._weights = self._sample.weights * rewards.observed
        self._inverse_weights = self._sample.weights * rewards.inverse_weights
        self._predictions, self._residual = rewards.predictions, rewards.residual
        self._fitted = fitted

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

    def across_folds(self, naive: Estimate, followed: Followed, share: float = 1.0) -> Estimate:
        """Add a bound on the covariance between folds, for a mean over a `share` of the patients.

        Each fold's outcomes shape the other folds' rules, so the folds' errors are correlated
        to the extent that the rules follow noise. By the Cauchy-Schwarz and Efron-Stein
        inequalities the covariances sum to at most (folds - 1) times the variance, over training
        sets, of the policy's total score. A policy of coin tosses is as unstable as one can be.
        The covariance is at most the variance that a single partition would have.
        """
        total = share * self._weights.sum()
        if total == 0:
            return naive._replace(std_err=math.nan)
        score = self._inverse_weights * self._residual / total
        spreads = [self._spread(folds * score) for folds in followed.by_fold]
        bound = followed.by_fold.shape[1] * float(np.mean(spreads))
        by_arm = score * (self._sample.arm == np.arange(self._sample.n_arms)[:, None])
        # A coin for each patient, or one for each cluster.
        coin_tosses = max(by_arm.var(axis=0).sum(), self._spread(by_arm))
        variance = naive.std_err**2
        single = variance + self._spread(followed.held_out * score)
        return naive._replace(std_err=math.sqrt(variance + min(bound, coin_tosses, single)))

    def _spread(self, scores: Floats) -> float:
        """Return the variance between the rows, summed over the clusters or patients."""
        return float(np.var([self._by_unit(row) for row in scores], axis=0).sum())

    def _linearize(self, policy: Floats) -> _Linearized:
        followed = self._inverse_weights * self._sample.received(policy)
        weighted = self._mean(self._residual, followed)
        terms = weighted.terms
        if self._fitted is not None and np.isfinite(terms).all():
            errors = followed * (self._residual - weighted.estimate) / followed.sum()
            terms = terms + self._by_unit(self._fitted.correction(errors))
        modelled = self._mean(np.einsum("ik,ik->i", policy, self._predictions), self._weights)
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

    def _by_unit(self, values: Floats) -> Floats:
        groups = self._sample.groups
        return values if groups is None else np.bincount(groups, values).astype(float)

    def _finish(self, mean: _Linearized) -> Estimate:
        df = math.inf if self._sample.groups is None else cluster_df(mean.shares)
        return Estimate(mean.estimate, math.sqrt(np.sum(mean.terms**2)), df)
