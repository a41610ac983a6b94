"""Values and gains of a rule and its rivals on a study's patients, held out or new."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.data import Study
from fitr.errors import InputError, brief, suggestion
from fitr.inference.estimate import Estimate
from fitr.inference.fit import Fit
from fitr.inference.held_out import CrossValidation, outer_folds
from fitr.inference.policy import Policy
from fitr.inference.values import ValueEstimator
from fitr.parallel import single_threaded_blas
from fitr.rewards.cross_fit import cross_fit
from fitr.rewards.models import OutcomeModel
from fitr.rewards.propensity import logit_design
from fitr.rewards.table import Rewards
from fitr.sample import CONTROL, NO_ARM

ESTIMATORS = ("ipw", "aipw")


class Evaluation:
    """Judges policies on `study`, which must be new to the rule unless it is cross-validated.

    AIPW takes its predictions from `outcome_model`, cross-fitted on the study's patients.
    """

    def __init__(
        self,
        study: Study,
        fit: Fit,
        primary: str,
        outcome_model: OutcomeModel,
        cross_validation: CrossValidation | None = None,
    ) -> None:
        self.study = study
        self.primary = primary
        self.fit = fit
        self.outcome_model = outcome_model
        self.cross_validation = cross_validation
        self._signs = {outcome.name: outcome.sign for outcome in study.outcomes}
        self._predictions: dict[str, Floats] = {}

    @cached_property
    def policies(self) -> dict[str, Policy]:
        """The fitted rule, then its rivals."""
        policies = {"fitted": self._policy("decision")}
        if self.fit.fused:
            policies["sepl"] = self._policy("sepl")
        for arm, role in reversed(list(enumerate(self.study.coding.roles))):
            policies[f"all_{role}"] = Policy.at_random(self.study.sample, arm)
        return policies

    def value(self, outcome: str, policy: Policy, estimator: str) -> Estimate:
        """Return the value of `policy`, on the outcome's own scale."""
        estimate = self._estimator(self.rewards(outcome, estimator)).value(policy.chances)
        nobody = Policy.at_random(self.study.sample, CONTROL)
        return self._on_own_scale(self._widen(estimate, outcome, policy, nobody), outcome)

    def gain(self, outcome: str, policy: Policy, rival: Policy, estimator: str) -> Estimate:
        """Return `policy` minus `rival`, on the outcome's own scale."""
        gain = self._gain(self.rewards(outcome, estimator), policy, rival)
        return self._on_own_scale(gain, outcome)

    def net_benefit(self, policy: Policy, rival: Policy) -> Estimate:
        """Return the AIPW gain on the rule's own outcome, net of cost. Positive is better."""
        return self._gain(self.rewards(self.primary, "aipw").net_of_cost(), policy, rival)

    def rewards(self, outcome: str, estimator: str) -> Rewards:
        """Return an outcome's rewards, on which higher is better and no cost has been charged."""
        sample = self.study.sample
        if outcome != sample.outcome.name:
            sample = sample.with_outcome(sample.outcomes[outcome])
        if estimator == "ipw":
            return Rewards.without_model(sample)
        if outcome not in self._predictions:
            folds = outer_folds(sample, self.fit.settings)
            with single_threaded_blas():
                self._predictions[outcome] = cross_fit(self.outcome_model, sample, folds)
        return Rewards(sample, self._predictions[outcome])

    def _policy(self, which: str) -> Policy:
        sample = self.study.sample
        arms = getattr(self.fit.learned, which).arms(sample.x)
        # A rule that treats everyone alike is that single treatment, whatever the folds learn.
        if self.cross_validation is None or np.ptp(arms) == 0:
            return Policy.of_rule(arms, sample.n_arms)
        return self.cross_validation.policy(self.cross_validation.fits, which)

    def _gain(self, rewards: Rewards, policy: Policy, rival: Policy) -> Estimate:
        estimate = self._estimator(rewards).gain(policy.chances, rival.chances)
        return self._widen(estimate, rewards.sample.outcome.name, policy, rival)

    def _widen(self, naive: Estimate, outcome: str, policy: Policy, rival: Policy) -> Estimate:
        """Add the covariance between folds, which at most doubles the variance."""
        if policy.by_fold is None and rival.by_fold is None:
            return naive
        followed = policy.followed(self.study.sample) - rival.followed(self.study.sample)
        # The learner follows residuals, so they alone link the folds, under either estimator.
        between = self._estimator(self.rewards(outcome, "aipw")).fold_covariance(followed)
        variance = naive.std_err**2
        return naive._replace(std_err=math.sqrt(variance + min(between, variance)))

    def _on_own_scale(self, estimate: Estimate, outcome: str) -> Estimate:
        # Adding zero keeps an exact tie from showing as -0.
        return estimate._replace(estimate=self._signs[outcome] * estimate.estimate + 0.0)

    def _estimator(self, rewards: Rewards) -> ValueEstimator:
        return ValueEstimator(rewards, self._propensity_design)

    @cached_property
    def _propensity_design(self) -> Floats | None:
        # The observed share is the logistic model with an intercept alone.
        logistic = self.study.propensity_kind in ("formula", "share")
        return logit_design(self.study.sample) if logistic else None


def check_estimator(estimator: object) -> None:
    """Refuse an unknown estimator."""
    if not isinstance(estimator, str) or estimator not in ESTIMATORS:
        raise InputError(
            f"estimator must be 'ipw' or 'aipw', not {brief(estimator)}."
            f"{suggestion(estimator, ESTIMATORS)}"
        )


def agreement(arm: Ints, secondary_arm: Ints, weights: Floats) -> float:
    """Return the share of patients on whom two rules agree, among those who have both."""
    weights = weights * (secondary_arm != NO_ARM)
    if not weights.any():
        return math.nan
    return float(np.average(arm == secondary_arm, weights=weights))
