"""The value of a policy on one outcome, by normalized IPW or AIPW, with its influence function."""

import math
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.evaluation.estimate import Estimate, cluster_df
from fitr.policy import Policy
from fitr.rewards import Rewards


class Linearized(NamedTuple):
    """A mean, and for each cluster (or patient) its term of the error and its share of weight."""

    estimate: float
    terms: Floats
    shares: Floats
    untestable: bool = False


class ValueEstimator:
    """Estimates the values of policies that were not learned from these patients' outcomes.

    A value is the mean of the rewards under the policy, with each step's inverse weights scaled to
    a mean of one. That is AIPW, or IPW for rewards without an outcome model.
    """

    def __init__(self, rewards: Rewards) -> None:
        self._rewards, self._sample = rewards, rewards.sample
        self._weights = self._sample.weights * rewards.observed

    def value(self, policy: Policy) -> Estimate:
        """Return the mean outcome if everyone followed `policy`."""
        return self._finish(self._linearize(policy))

    def gain(self, policy: Policy, rival: Policy, errors: Floats | None = None) -> Estimate:
        """Return the paired difference in value, `policy` minus `rival`.

        `errors` is what each patient adds to the error by their part in defining the policies.
        """
        first, second = self._linearize(policy), self._linearize(rival)
        shares = np.abs(first.shares - second.shares)
        terms = first.terms - second.terms + (0 if errors is None else self._sample.by_unit(errors))
        gain = Linearized(first.estimate - second.estimate, terms, shares)
        return self._finish(gain)._replace(untestable=first.untestable or second.untestable)

    def _linearize(self, policy: Policy) -> Linearized:
        prediction, steps, untestable = self._rewards.terms(policy)
        estimate, terms, *_ = self._mean(prediction, self._weights)
        means = [self._mean(step.residual, step.weight) for step in steps]
        errors = np.zeros(len(prediction))  # a step's propensities are in every later weight too
        for (weight, residual, correction), mean in zip(steps[::-1], means[::-1], strict=True):
            estimate, terms = estimate + mean.estimate, terms + mean.terms
            if np.isfinite(terms).all():
                errors += weight * (residual - mean.estimate) / weight.sum()
                if correction is not None:
                    terms += self._sample.by_unit(correction(errors))
        return Linearized(estimate, terms, means[-1].shares, untestable)

    def _mean(self, values: Floats, weights: Floats) -> Linearized:
        shares = self._sample.by_unit(weights)
        total = shares.sum()
        if total == 0:
            return Linearized(math.nan, shares * math.nan, shares)
        estimate = float(np.sum(weights * values) / total)
        shares = shares / total
        if np.count_nonzero(shares) < 2:
            return Linearized(estimate, shares * math.nan, shares)
        terms = self._sample.by_unit(weights * (values - estimate)) / total
        if self._sample.groups is not None:
            # A cluster pulls the mean toward itself, which hides part of its error (CR2).
            terms /= np.sqrt(1 - shares)
        return Linearized(estimate, terms, shares)

    def _finish(self, mean: Linearized) -> Estimate:
        df = math.inf if self._sample.groups is None else cluster_df(mean.shares)
        return Estimate(mean.estimate, math.sqrt(np.sum(mean.terms**2)), df)
