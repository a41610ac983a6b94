"""Named rules on one study, beside the policies that ignore who the patient is."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.constraints.constraint import UNCONSTRAINED, Constraint
from fitr.data.study import Study
from fitr.evaluation.applied import AppliedRule, CrossValidatedRule
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluator import Evaluator
from fitr.evaluation.influence import ValueEstimator
from fitr.outcomes.events import FEWEST, FEWEST_IN_ARM, events
from fitr.policy import Policy, Shares
from fitr.rewards import CrossFittedRewards
from fitr.sample import Sample

_DECISIVE = 4.0  # standard errors between two arms


class Shortage(NamedTuple):
    """An outcome has only so many `events`, in `arm` or else in all."""

    events: int
    arm: int | None = None


def shortage(sample: Sample) -> Shortage | None:
    """Say where the sample's outcome has too few events for any test of the rule."""
    marked = events(sample.outcome.values)
    if (count := int(marked.sum())) < FEWEST:
        return Shortage(count)
    for arm in range(sample.n_arms):
        if (count := int(marked[sample.arm == arm].sum())) < FEWEST_IN_ARM:
            return Shortage(count, arm)
    return None


class Evaluation(Evaluator):
    """The first of the `rules` is the one in question. It is meant for the outcome `primary`.

    The rules that the study holds to be compared come last, unless they are among `rules`.
    """

    rewards: CrossFittedRewards

    def __init__(
        self,
        study: Study,
        rewards: CrossFittedRewards,
        rules: Mapping[str, AppliedRule],
        primary: str,
        constraint: Constraint = UNCONSTRAINED,
        earlier: Sample | None = None,
    ) -> None:
        outcomes = sorted(study.outcomes, key=lambda outcome: outcome.name != primary)
        super().__init__(rewards, outcomes, earlier or study.sample)
        self.study, self.rules, self.primary, self.constraint = study, rules, primary, constraint
        self.name, self.rule = next(iter(rules.items()))
        self.appended = [name for name in study.compared if name not in rules]

    @property
    def is_cross_validated(self) -> bool:
        return isinstance(self.rule, CrossValidatedRule)

    @cached_property
    def policies(self) -> dict[str, Policy]:
        """The rules, then each arm for all, any lottery, and the rules to compare with."""
        sample = self.study.sample
        policies = {name: rule.policy for name, rule in self.rules.items()}
        for name, arm in self.study.coding.single_treatments.items():
            policies[name] = Policy.of_arm(sample, arm)
        if self.lottery is not None:
            policies["lottery"] = Policy.at_random(sample, self.lottery)
        for name in self.appended:
            policies[name] = Policy.of_rule(self.study.compared[name].arms, sample.n_arms)
        return policies

    @cached_property
    def rivals(self) -> list[Shares]:
        """The policies that ignore the covariates and keep the budget, short of their mixtures."""
        spent = self.rule.policy.shares(self.study.sample.weights)
        return self.constraint.rivals(spent, lambda: self.arm_values)

    @cached_property
    def lottery(self) -> Shares | None:
        """Under a budget, the rival that looks best among those that draw lots."""
        if not self.constraint:
            return None
        mixed = [shares for shares in self.rivals if max(shares) < 1]
        # A budget of 0 or 1 leaves nothing to chance.
        treating = [shares for shares in self.rivals if shares[CONTROL] < 1]
        lotteries = mixed or treating or self.rivals
        if len(lotteries) == 1:
            return lotteries[0]
        return max(lotteries, key=lambda shares: float(self.arm_values @ shares))

    @cached_property
    def arm_values(self) -> Floats:
        """The AIPW value of each arm on the primary outcome, net of cost. Higher is better."""
        estimator = ValueEstimator(self.rewards.of(self.primary, "aipw").net_of_cost())
        return np.array([estimator.value(arm).estimate for arm in self._single_arms])

    @cached_property
    def shortage(self) -> Shortage | None:
        """Where the primary outcome has too few events for any test of the rule."""
        return shortage(self.study.sample.as_recorded(self.primary))

    def value(self, outcome: str, policy: Policy, estimator: str) -> Estimate:
        value = super().value(outcome, policy, estimator)
        if not policy.picked or outcome != self.primary:
            return value
        # Count the arms that chance could have put first, the chosen one included.
        leads = (self.benefit(outcome, policy, arm).z for arm in self._single_arms)
        return value._replace(among=sum(not abs(lead) > _DECISIVE for lead in leads))

    @property
    def _single_arms(self) -> list[Policy]:
        return [Policy.of_arm(self.study.sample, arm) for arm in range(self.study.sample.n_arms)]
