"""The doubly robust rewards of an outcome, from which rules are both learned and judged."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.nuisance.aipw import Predictions, aipw_predictions
from fitr.nuisance.fitted_propensity import PropensityModel, propensity_model
from fitr.nuisance.partitions import CrossFitting
from fitr.nuisance.pseudo_outcomes import PseudoOutcomes, pseudo_outcomes
from fitr.outcomes.outcome import Outcome
from fitr.policy import ByFold, Policy
from fitr.sample import Sample, for_every_patient


class StageTerm(NamedTuple):
    """One decision's part of a value: the mean residual of those who followed the policy so far."""

    weight: Floats  # the sampling weight over the chance of having followed; 0 for the others
    residual: Floats
    correction: Callable[[Floats], Floats] | None  # of the errors, if the propensities are fitted


class ValueTerms(NamedTuple):
    """A policy's value is the mean of its predictions, plus the part of each step."""

    prediction: Floats
    steps: list[StageTerm]
    untestable: bool = False  # too few patients followed it


@dataclass(frozen=True)
class Rewards:
    """The sample's outcome, with an outcome model's (n, K) `predictions` of its arm means.

    Each property is computed when it is read, because tables of a million rows are not small.
    """

    sample: Sample
    predictions: Floats
    propensity_model: PropensityModel | None = None  # without one, propensities count as known

    @classmethod
    def without_model(cls, sample: Sample) -> Rewards:
        """Return the rewards of plain inverse probability weighting."""
        return cls(sample, for_every_patient(np.zeros(sample.n_arms), len(sample)))

    @property
    def observed(self) -> Floats:
        """1 where the outcome is known, and 0 where it is missing."""
        return 1.0 - np.isnan(self.sample.outcome.values)

    @property
    def inverse_weights(self) -> Floats:
        """One over the probability of the arm received, and 0 where the outcome is missing."""
        return self.observed / self.sample.received(self.sample.propensity)

    @property
    def residual(self) -> Floats:
        """The outcome less the prediction for the arm received, and 0 where it is missing."""
        values = self.sample.outcome.values
        return np.where(np.isnan(values), 0.0, values - self.sample.received(self.predictions))

    @property
    def table(self) -> Floats:
        """(n, K): each arm's prediction, plus the weighted residual at the arm received."""
        return self._corrected(np.array(self.predictions))

    @property
    def effects(self) -> Floats:
        """(n, K - 1): each other arm's reward less the control's."""
        # The outcome's level leaves first, or it would cost the differences digits.
        table = self._corrected(self.predictions - self.predictions[:, [CONTROL]])
        return table[:, 1:] - table[:, [CONTROL]]

    @property
    def centered(self) -> Floats:
        """The outcome less the mix of the arms' predictions that leaves the least variance.

        The mix is the same whichever arm was received, so the effect of treatment stays in. With
        two arms, `effects` is this times `inverse_weights`, with the sign of the arm received.
        """
        mix = 1 / self.sample.propensity.T
        control, *others = self.predictions.T
        shift = sum(part * (mean - control) for part, mean in zip(mix[1:], others, strict=True))
        return self.sample.outcome.values - (control + shift / sum(mix))

    def net_of_cost(self) -> Rewards:
        """Return the rewards after the sample's cost is charged."""
        sample, cost = self.sample, self.sample.cost
        if cost is None:
            return self
        outcome = replace(sample.outcome, values=sample.outcome.values - sample.received(cost))
        net = replace(sample, outcome=outcome, cost=None)
        return replace(self, sample=net, predictions=self.predictions - cost)

    def plus(self, others: Sequence[Rewards], weights: Iterable[float]) -> Rewards:
        """Return the rewards of this outcome plus multiples of others, which may have gaps."""
        predictions, residual = self.predictions, self.residual
        for other, weight in zip(others, weights, strict=True):
            predictions = predictions + weight * other.predictions
            known = np.average(other.observed, weights=self.sample.weights)
            residual = residual + weight * other.residual / known
        total = Outcome(self.sample.outcome.name, self.sample.received(predictions) + residual)
        return replace(self, sample=self.sample.with_outcome(total), predictions=predictions)

    def terms(self, policy: Policy) -> ValueTerms:
        """Return what the policy's value is made of."""
        sample, model = self.sample, self.propensity_model
        weight = sample.weights * self.inverse_weights * sample.received(policy.chances)
        step = StageTerm(weight, self.residual, model.correction if model else None)
        return ValueTerms(np.einsum("ik,ik->i", policy.chances, self.predictions), [step])

    @property
    def weighted_residual(self) -> Floats:
        """What each patient's residual adds to the value of a policy that they followed."""
        weights = self.sample.weights
        return weights * self.inverse_weights * self.residual / (weights @ self.observed)

    def by_fold(self, policy: Policy) -> ByFold | None:
        """Return what it adds under each fold's rule, if the policy is cross-validated."""
        added = self.weighted_residual
        return policy.folds and policy.folds.map(lambda arms: (arms == self.sample.arm) * added)

    @cached_property
    def coin_toss_variance(self) -> float:
        """The variance of all that, if a coin chose the arm for each patient or each cluster."""
        added = self._by_fixed_policy()
        return max(added.var(axis=0).sum(), self.sample.spread(added)) if len(added) else math.inf

    def _by_fixed_policy(self) -> Floats:
        return self.weighted_residual * (self.sample.arm == np.arange(self.sample.n_arms)[:, None])

    def _corrected(self, table: Floats) -> Floats:
        table[np.arange(len(table)), self.sample.arm] += self.inverse_weights * self.residual
        return table


class RewardSource(Protocol):
    """The rewards of a single decision, or of a sequence of them."""

    def of(self, outcome: str, estimator: str) -> Rewards:
        """Return an outcome's rewards for "ipw" or "aipw"."""


class CrossFittedRewards:
    """Each outcome's rewards for judging rules, from the data alone. No rule has seen them.

    Higher is better on all, and no cost has been charged.
    """

    def __init__(
        self, sample: Sample, cross_fitting: CrossFitting, penalty: Floats | float | None
    ) -> None:
        """`penalty` is that of the logit that gave the sample its propensities, if one did."""
        self.sample, self.cross_fitting, self._penalty = sample, cross_fitting, penalty
        self._predictions: dict[str, Predictions] = {}

    @cached_property
    def pseudo(self) -> PseudoOutcomes:
        """The patients, with pseudo-values where they need them."""
        return pseudo_outcomes(self.sample, self.cross_fitting.seed)

    def of(self, outcome: str, estimator: str) -> Rewards:
        """Return an outcome's rewards for "ipw" or "aipw"."""
        sample = self.pseudo.sample
        if outcome != sample.outcome.name:
            sample = sample.with_outcome(sample.outcomes[outcome])
        if estimator == "ipw":
            return replace(Rewards.without_model(sample), propensity_model=self._propensity_model)
        if outcome not in self._predictions:
            self._predictions[outcome] = aipw_predictions(sample, self.cross_fitting)
        return Rewards(sample, self._predictions[outcome].means, self._propensity_model)

    @property
    def model_replaced(self) -> list[str]:
        """The outcomes, of those judged so far, on which AIPW could not use the user's model."""
        return [name for name, predictions in self._predictions.items() if predictions.replaced]

    @cached_property
    def _propensity_model(self) -> PropensityModel | None:
        return None if self._penalty is None else propensity_model(self.sample, self._penalty)
