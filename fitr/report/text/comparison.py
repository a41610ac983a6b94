"""The rule beside its alternatives, as the summary shows them: by names in words, each once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fitr.arms import CONTROL
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluation import Evaluation
from fitr.policy import Policy, Shares
from fitr.report.names import cost_label, mixture_words, plan_words, policy_words
from fitr.report.tables.values import gain_table, value_frame
from fitr.report.text.blocks import with_values
from fitr.report.text.harms import Harms
from fitr.report.typesetting import Places


@dataclass(frozen=True)
class Comparison:
    """A gain is always the rule's value minus the other's, on the outcome's own scale."""

    evaluation: Evaluation
    alpha: float

    @property
    def subject(self) -> str:
        """What the rule is called in a sentence."""
        name = self.evaluation.name
        return "the rule" if self.evaluation.study.request.learns else f"the rule {name!r}"

    @property
    def alike(self) -> bool:
        """Whether the rule gives all of the study's patients one arm."""
        return self.evaluation.rule.treats_alike

    @property
    def cost(self) -> str | None:
        """The cost that the primary outcome bears, in a few words."""
        return cost_label(self.evaluation.study, self.evaluation.primary)

    @property
    def helps(self) -> bool:
        """Whether the rule is shown to beat every policy that ignores the covariates."""
        tested = not self.alike and self.evaluation.shortage is None
        return (
            tested
            and all(map(self._is_shown, self._benefits.values()))
            and self.helps_at_equal_harm
        )

    @property
    def helps_at_equal_harm(self) -> bool:
        """Whether it is shown not to owe that to doing more harm than the lottery."""
        benefit = self.evaluation.benefit_at_equal_harm
        return benefit is None or self._is_shown(benefit)

    @cached_property
    def harms(self) -> Harms:
        """What the rule does to the other outcomes."""
        evaluation, study = self.evaluation, self.evaluation.study
        control = Policy.of_arm(study.sample, CONTROL)
        words = self.subject, plan_words(study, CONTROL)
        return Harms(evaluation, self._fitted, control, *words, self.alpha, evaluation.caps)

    @cached_property
    def rivals(self) -> dict[str, Estimate]:
        """The net benefit over each of those policies but the rule itself, the best one first."""
        return {name: self._benefits[shares] for name, shares in self._rival_shares.items()}

    @property
    def in_doubt(self) -> str | None:
        """The best of the rivals that the rule is not shown to beat."""
        unbeaten = (name for name, benefit in self.rivals.items() if not self._is_shown(benefit))
        return next(unbeaten, None)

    @cached_property
    def policies(self) -> dict[str, Policy]:
        """The rule, the other policies of `value`, and any further rival that the words cite."""
        evaluation, study = self.evaluation, self.evaluation.study
        coding, given, plan = study.coding, study.compared, evaluation.rule.plan
        own = policy_words(study, evaluation.name)
        if plan is not None and evaluation.name not in given:
            own = f"rule: {plan_words(study, plan)}"
        named = {own: self._fitted}
        for name, policy in list(self.evaluation.policies.items())[1:]:
            if policy.is_same_as(self._fitted) and name not in given:
                continue
            words = policy_words(study, name)
            if name == "lottery" and evaluation.lottery:
                words = self._words(evaluation.lottery)
            elif name in coding.single_treatments and words not in self.rivals:
                capped = evaluation.breaks_cap(coding.single_treatments[name])
                words += " (over the cap)" if capped else " (over budget)"
            named[words] = policy
        for name in filter(None, (next(iter(self.rivals), None), self.in_doubt)):
            named.setdefault(name, self._mixture(self._rival_shares[name]))
        return named

    @cached_property
    def values(self) -> pd.DataFrame:
        """The IPW value of each policy."""
        return value_frame(self.evaluation, self.policies.items(), "ipw", self.alpha)

    @cached_property
    def gains(self) -> pd.DataFrame:
        """The AIPW gain over each other policy."""
        gains = ((name, *row) for name in self.evaluation.outcomes for row in self._gains(name))
        return gain_table(gains, self.alpha)

    def block(self, outcome: str) -> pd.DataFrame:
        """Return each policy's AIPW value, with the gain over it; the rule comes first."""
        own = self.evaluation.value(outcome, self._fitted, "aipw").estimate
        gains = self.gains[self.gains["outcome"] == outcome]
        return with_values(next(iter(self.policies)), own, gains)

    @cached_property
    def deciding(self) -> pd.DataFrame:
        """The block on which the conclusion rests: the rule's own outcome, net of any cost."""
        evaluation, sample = self.evaluation, self.evaluation.study.sample
        block = self.block(evaluation.primary)
        if not self.cost or sample.cost is None:
            return block
        sign = evaluation.study.outcome(evaluation.primary).sign
        cost = np.average((self._fitted.chances * sample.cost).sum(axis=1), weights=sample.weights)
        gains = gain_table([(evaluation.primary, *row) for row in self._net_gains()], self.alpha)
        return with_values(next(iter(self.policies)), block["value"].iloc[0] - sign * cost, gains)

    @property
    def places(self) -> Places:
        """How the numbers of `deciding` are written, in its table and in sentences alike."""
        return Places.for_errors(self.deciding["std_err"])

    @property
    def _fitted(self) -> Policy:
        return self.evaluation.rule.policy

    @cached_property
    def _benefits(self) -> dict[Shares, Estimate]:
        rivals = self.evaluation.rivals
        return {shares: self._benefit_over(self._mixture(shares)) for shares in rivals}

    def _is_shown(self, benefit: Estimate) -> bool:
        return benefit.interval(self.alpha)[0] > 0

    def _benefit_over(self, rival: Policy) -> Estimate:
        return self.evaluation.benefit(self.evaluation.primary, self._fitted, rival)

    @cached_property
    def _rival_shares(self) -> dict[str, Shares]:
        lead = {k: np.nan_to_num(v.estimate, nan=math.inf) for k, v in self._benefits.items()}
        named: dict[str, Shares] = {}
        for shares in sorted(lead, key=lead.__getitem__):
            if (plan := self.evaluation.rule.plan) is None or shares[plan] < 1:
                named.setdefault(self._words(shares), shares)
        return named

    def _words(self, shares: Shares) -> str:
        study = self.evaluation.study
        is_lottery = shares == self.evaluation.lottery and max(shares) < 1
        return policy_words(study, "lottery") if is_lottery else mixture_words(study, shares)

    def _mixture(self, shares: Shares) -> Policy:
        return Policy.at_random(self.evaluation.study.sample, shares)

    def _gains(self, outcome: str) -> Iterator[tuple[str, Estimate]]:
        if outcome == self.evaluation.primary and not self.cost:
            yield from self._net_gains()
            return
        for name, policy in list(self.policies.items())[1:]:
            yield name, self.evaluation.gain(outcome, self._fitted, policy, "aipw")

    def _net_gains(self) -> Iterator[tuple[str, Estimate]]:
        for name, policy in list(self.policies.items())[1:]:
            benefit = self.rivals.get(name) or self._benefit_over(policy)
            yield name, self.evaluation.on_own_scale(self.evaluation.primary, benefit)
