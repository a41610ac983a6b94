"""Named rules on one study, beside the policies that ignore who the patient is."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.constraints.constraint import UNCONSTRAINED, Constraint
from fitr.constraints.lotteries import within_limits
from fitr.data.study import Study
from fitr.evaluation.applied import AppliedRule, CrossValidatedRule
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluator import Evaluator
from fitr.evaluation.influence import ValueEstimator
from fitr.outcomes.events import FEWEST, FEWEST_IN_ARM, events
from fitr.plans import plans
from fitr.policy import Policy, Shares
from fitr.rewards import CrossFittedRewards, Rewards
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
        caps: Mapping[str, float] | None = None,
        earlier: Sample | None = None,
    ) -> None:
        outcomes = sorted(study.outcomes, key=lambda outcome: outcome.name != primary)
        super().__init__(rewards, outcomes, earlier or study.sample)
        self.study, self.rules, self.primary, self.constraint = study, rules, primary, constraint
        # New patients may lack a capped outcome.
        self.caps = {name: cap for name, cap in (caps or {}).items() if name in self.outcomes}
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
        """The policies that ignore the covariates and keep the limits, short of their mixtures."""
        if self._is_capped or self.study.sample.allowed is not None:
            return self._within_limits[0]
        spent = self.rule.policy.shares(self.study.sample.weights)
        return self.constraint.rivals(spent, lambda: self.arm_values)

    @cached_property
    def lottery(self) -> Shares | None:
        """Under a budget or a cap, the rival that looks best among those that draw lots."""
        if not (self.constraint or self._is_capped):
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
        """The AIPW value of each plan on the primary outcome, net of cost. Higher is better."""
        estimator = ValueEstimator(self.rewards.of(self.primary, "aipw").net_of_cost())
        return np.array([estimator.value(arm).estimate for arm in self._single_arms])

    @cached_property
    def arm_harms(self) -> Floats:
        """(caps, plans): what each plan does to each capped outcome. Higher is worse."""
        harms = [[self.harm(name, own).estimate for own in self._single_arms] for name in self.caps]
        return np.nan_to_num(harms).reshape(len(self.caps), len(self._single_arms))

    def breaks_cap(self, plan: int) -> bool:
        """Whether a plan is estimated to exceed some cap."""
        return bool(np.any(self.arm_harms[:, plan] > [*self.caps.values()]))

    def harm(self, outcome: str, policy: Policy) -> Estimate:
        """Return how much worse an outcome's mean is than under the control for all."""
        gain = self.gain(outcome, policy, self._single_arms[CONTROL], "aipw")
        return self.on_own_scale(outcome, gain).negated()

    @cached_property
    def benefit_at_equal_harm(self) -> Estimate | None:
        """The rule's benefit over the lottery, less the price of any harm that it does beyond it.

        The price is what the lottery could gain by more harm. So a rule cannot win by overspending.
        """
        prices = self._within_limits[1][len(self.constraint.limits) :] if self._is_capped else ()
        if not np.any(prices):
            return None
        others = [self.rewards.of(name, "aipw") for name in self.caps]
        net = self.rewards.of(self.primary, "aipw").net_of_cost().plus(others, prices)
        lottery = Policy.at_random(net.sample, max(self.rivals, key=self.arm_values.dot))
        evaluator = Evaluator(_Fixed(net), [net.sample.outcome], net.sample)
        return evaluator.benefit(self.primary, self.rule.policy, lottery)

    @cached_property
    def _is_capped(self) -> bool:
        return any(map(self.breaks_cap, range(len(self._single_arms))))

    @cached_property
    def _within_limits(self) -> tuple[list[Shares], Floats]:
        """A held-out rule can overshoot a budget. Its rivals may then use as much."""
        sample = self.study.sample
        uses, policies = self.constraint.uses(sample.n_arms), (self.rule.policy, *self._single_arms)
        spent = uses @ np.transpose([policy.shares(sample.weights) for policy in policies])
        budgets = np.maximum([*self.constraint.limits.values()], spent[:, 0])
        limits = np.append(budgets, [*self.caps.values()])
        spent = np.vstack([spent[:, 1:], self.arm_harms])
        return within_limits(spent, limits, np.nan_to_num(self.arm_values))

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

    @cached_property
    def _single_arms(self) -> list[Policy]:
        sample = self.study.sample
        return [Policy.of_arm(sample, k) for k in range(len(plans(sample.allowed, sample.n_arms)))]


class _Fixed(NamedTuple):
    """One outcome's AIPW rewards, as a source."""

    rewards: Rewards

    def of(self, outcome: str, estimator: str) -> Rewards:
        return self.rewards
