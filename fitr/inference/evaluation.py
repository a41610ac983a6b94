"""Values and gains of a rule and its rivals on a study's patients, held out or new."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.data import Study
from fitr.errors import InputError, brief, suggestion
from fitr.inference.aipw import Predictions, aipw_predictions
from fitr.inference.estimate import Estimate
from fitr.inference.events import FEWEST
from fitr.inference.fit import Fit
from fitr.inference.fitted_propensity import FittedPropensity
from fitr.inference.groups import Group, GroupEstimator
from fitr.inference.held_out import CrossValidation
from fitr.inference.lotteries import corners
from fitr.inference.policy import Policy, Shares
from fitr.inference.skew import Skew
from fitr.inference.values import ValueEstimator
from fitr.rewards.completion import Completion, complete
from fitr.rewards.propensity import logit_design
from fitr.rewards.table import Rewards
from fitr.sample import CONTROL, NO_ARM, Sample

ESTIMATORS = ("ipw", "aipw")
_DECISIVE = 4.0  # standard errors between two arms


class Evaluation:
    """Judges policies on `study`, which must be new to the rule unless it is cross-validated.

    `training` holds the patients from whom the rule was learned.
    """

    def __init__(
        self,
        study: Study,
        fit: Fit,
        primary: str,
        training: Sample,
        cross_validation: CrossValidation | None = None,
    ) -> None:
        self.study = study
        self.primary = primary
        self.fit = fit
        self._training = training
        self.cross_validation = cross_validation
        self._signs = {outcome.name: outcome.sign for outcome in study.outcomes}
        self._predictions: dict[str, Predictions] = {}
        self._skews: dict[tuple[str, str], Skew] = {}

    @cached_property
    def completion(self) -> Completion:
        """These patients with pseudo-values where they need them. No rule has seen those."""
        return complete(self.study.sample, self.fit.settings.seed)

    @cached_property
    def policies(self) -> dict[str, Policy]:
        """The fitted rule, then its rivals."""
        policies = {"fitted": self._fitted}
        if self.fit.fused:
            policies["sepl"] = self._policy("sepl")
        arms = list(enumerate(self.study.coding.roles))
        for arm, role in reversed(arms) if len(arms) == 2 else arms:
            policies[f"all_{role}"] = Policy.of_arm(self.study.sample, arm)
        if self.lottery is not None:
            policies["lottery"] = Policy.at_random(self.study.sample, self.lottery)
        return policies

    @cached_property
    def rivals(self) -> list[Shares]:
        """The policies that ignore the covariates and keep the budget, short of their mixtures."""
        spent = self._fitted.shares(self.study.sample.weights)
        return corners(self.fit.settings.budget, spent, lambda: self.arm_values)

    @cached_property
    def lottery(self) -> Shares | None:
        """Under a budget, the rival that looks best among those that draw lots."""
        if self.fit.settings.budget is None:
            return None
        mixed = [one for one in self.rivals if max(one) < 1]
        # A budget of 0 or 1 leaves nothing to chance.
        lotteries = mixed or [one for one in self.rivals if one[CONTROL] < 1] or self.rivals
        if len(lotteries) == 1:
            return lotteries[0]
        return max(lotteries, key=lambda shares: float(self.arm_values @ shares))

    @cached_property
    def arm_values(self) -> Floats:
        """The AIPW value of each arm on the rule's own outcome, net of cost. Higher is better."""
        estimator = self._estimator(self.rewards(self.primary, "aipw").net_of_cost())
        arms = (Policy.of_arm(self.study.sample, arm) for arm in range(self.study.sample.n_arms))
        return np.array([estimator.value(one.chances).estimate for one in arms])

    @cached_property
    def _fitted(self) -> Policy:
        return self._policy("decision")

    def value(self, outcome: str, policy: Policy, estimator: str) -> Estimate:
        """Return the value of `policy`, on the outcome's own scale."""
        estimate = self._estimator(self.rewards(outcome, estimator)).value(policy.chances)
        nobody = Policy.of_arm(self.study.sample, CONTROL)
        estimate = self._widen(estimate, outcome, policy, nobody)
        parts = self._skew(outcome, estimator).parts(policy.chances)
        estimate = self._on_own_scale(estimate._replace(parts=parts), outcome)
        if policy.picked and outcome == self.primary:
            return estimate._replace(among=self._contenders(policy))
        return estimate

    def _contenders(self, chosen: Policy) -> int:
        """Count the arms that chance could have put first, the chosen one included."""
        arms = (Policy.of_arm(self.study.sample, arm) for arm in range(self.study.sample.n_arms))
        return sum(not abs(self.net_benefit(chosen, arm).z) > _DECISIVE for arm in arms)

    def gain(self, outcome: str, policy: Policy, rival: Policy, estimator: str) -> Estimate:
        """Return `policy` minus `rival`, on the outcome's own scale."""
        gain = self._gain(self.rewards(outcome, estimator), policy, rival, estimator)
        return self._on_own_scale(gain, outcome)

    def net_benefit(self, policy: Policy, rival: Policy) -> Estimate:
        """Return the AIPW gain on the rule's own outcome, net of cost. Positive is better."""
        return self._gain(self.rewards(self.primary, "aipw").net_of_cost(), policy, rival, "aipw")

    def effect(self, outcome: str, group: Group, at_edge: float | None = None) -> Estimate:
        """Return the AIPW effect within a group, on the outcome's own scale."""
        estimator = GroupEstimator(self.rewards(outcome, "aipw"), group, self._fitted_propensity)
        effect = estimator.effect(at_edge)
        if effect.thin:
            return effect
        skew, sample = self._skew(outcome, "aipw"), self.study.sample
        compared = sample.received(group.given + group.withheld)
        effect = effect._replace(
            parts=skew.parts(group.given, group.withheld),
            thin=bool(skew.events @ compared < FEWEST),
        )
        return self._on_own_scale(effect, outcome)

    def rewards(self, outcome: str, estimator: str) -> Rewards:
        """Return an outcome's rewards, on which higher is better and no cost has been charged."""
        sample = self.completion.sample
        if outcome != sample.outcome.name:
            sample = sample.with_outcome(sample.outcomes[outcome])
        if estimator == "ipw":
            return Rewards.without_model(sample)
        if outcome not in self._predictions:
            self._predictions[outcome] = aipw_predictions(sample, self.fit.settings)
        return Rewards(sample, self._predictions[outcome].means)

    @property
    def model_replaced(self) -> list[str]:
        """The outcomes, of those judged so far, on which AIPW could not use the user's model."""
        return [name for name, one in self._predictions.items() if one.replaced]

    def _policy(self, which: str) -> Policy:
        sample = self.study.sample
        arms = getattr(self.fit.learned, which).arms(sample.x)
        final = Policy.of_rule(arms, sample.n_arms)
        if self.cross_validation is None:
            return final
        # A rule that treats everyone alike is that single treatment, whatever the folds learn.
        if np.ptp(arms) == 0:
            return final._replace(picked=True)
        held_out = self.cross_validation.policy(self.cross_validation.fits, which)
        return held_out._replace(final=final.chances)

    def _gain(self, rewards: Rewards, policy: Policy, rival: Policy, estimator: str) -> Estimate:
        outcome = rewards.sample.outcome.name
        estimate = self._estimator(rewards).gain(policy.chances, rival.chances)
        if np.array_equal(policy.chances, rival.chances):
            return estimate._replace(thin=not policy.is_same_as(rival))
        skew = self._skew(outcome, estimator)
        return self._widen(estimate, outcome, policy, rival)._replace(
            parts=skew.parts(policy.chances, rival.chances),
            thin=bool(skew.events @ policy.differs(rival) < FEWEST),
        )

    def _skew(self, outcome: str, estimator: str) -> Skew:
        if (outcome, estimator) not in self._skews:
            earlier = self._training.outcomes[outcome].recorded
            self._skews[outcome, estimator] = Skew(self.rewards(outcome, estimator), earlier)
        return self._skews[outcome, estimator]

    def _widen(self, naive: Estimate, outcome: str, policy: Policy, rival: Policy) -> Estimate:
        if policy.by_fold is None and rival.by_fold is None:
            return naive
        followed = policy.followed(self.study.sample).less(rival.followed(self.study.sample))
        # The learner follows residuals, so they alone link the folds, under either estimator.
        return self._estimator(self.rewards(outcome, "aipw")).across_folds(naive, followed)

    def _on_own_scale(self, estimate: Estimate, outcome: str) -> Estimate:
        return estimate if self._signs[outcome] > 0 else estimate.negated()

    def _estimator(self, rewards: Rewards) -> ValueEstimator:
        return ValueEstimator(rewards, self._fitted_propensity)

    @cached_property
    def _fitted_propensity(self) -> FittedPropensity | None:
        # The observed share is the logistic model with an intercept alone.
        sample, logistic = self.study.sample, self.study.propensity_kind in ("formula", "share")
        return FittedPropensity(sample, logit_design(sample)) if logistic else None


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
