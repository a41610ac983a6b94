"""The rule beside its alternatives, as the summary shows them: by names in words, each once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fitr.inference.analysis import Analysis
from fitr.inference.estimate import Estimate
from fitr.inference.policy import Policy, Shares
from fitr.inference.verdict import net_benefits, personalising_helps
from fitr.report import frames
from fitr.report.names import mixture_words, policy_words, single_treatments
from fitr.report.text import Places


@dataclass(frozen=True)
class Comparison:
    """A gain is always the rule's value minus the other's, on the outcome's own scale."""

    analysis: Analysis
    alpha: float

    @property
    def alike(self) -> bool:
        """Whether the rule gives all of the study's patients one arm."""
        return bool(np.ptp(self.analysis.arms) == 0)

    @property
    def helps(self) -> bool:
        """Whether the rule is shown to beat every policy that ignores the covariates."""
        tested = not self.alike and self.analysis.shortage is None
        return tested and personalising_helps(self._benefits, self.alpha)

    @cached_property
    def rivals(self) -> dict[str, Estimate]:
        """The net benefit over each of those policies but the rule itself, the best one first."""
        return {name: self._benefits[shares] for name, shares in self._rival_shares.items()}

    @property
    def in_doubt(self) -> str | None:
        """The best of the rivals that the rule is not shown to beat."""
        unbeaten = (k for k, one in self.rivals.items() if not one.interval(self.alpha)[0] > 0)
        return next(unbeaten, None)

    @cached_property
    def policies(self) -> dict[str, Policy]:
        """The rule, the other policies of `value`, and any further rival that the words cite."""
        coding = self.analysis.study.coding
        own = policy_words(coding, "fitted")
        if self.alike:
            own = f"rule: {mixture_words(coding, self._fitted.chances[0].tolist())}"
        named = {own: self._fitted}
        for name, policy in self.analysis.held_out.policies.items():
            if policy.is_same_as(self._fitted):
                continue
            words = policy_words(coding, name)
            if name == "lottery":
                words = self._words(tuple(policy.chances[0].tolist()))
            elif name in single_treatments(coding) and words not in self.rivals:
                words += " (over budget)"
            named[words] = policy
        for name in filter(None, (next(iter(self.rivals), None), self.in_doubt)):
            named.setdefault(name, self._mixture(self._rival_shares[name]))
        return named

    @cached_property
    def values(self) -> pd.DataFrame:
        """The IPW value of each policy."""
        return frames.value_frame(self.analysis.held_out, "ipw", self.alpha, self.policies)

    @cached_property
    def gains(self) -> pd.DataFrame:
        """The AIPW gain over each other policy."""
        outcomes = frames.outcome_names(self.analysis.held_out)
        return frames.gain_table(
            [(k, *row) for k in outcomes for row in self._gains(k)], self.alpha
        )

    def block(self, outcome: str) -> pd.DataFrame:
        """Return each policy's AIPW value, with the gain over it; the rule comes first."""
        own = self.analysis.held_out.value(outcome, self._fitted, "aipw").estimate
        return self._with_values(own, self.gains[self.gains["outcome"] == outcome])

    @cached_property
    def deciding(self) -> pd.DataFrame:
        """The block on which the conclusion rests: the rule's own outcome, net of any cost."""
        analysis, sample = self.analysis, self.analysis.study.sample
        block = self.block(analysis.primary)
        if not analysis.cost_label or sample.cost is None:
            return block
        sign = frames.measured(analysis.study, analysis.primary).sign
        cost = np.average((self._fitted.chances * sample.cost).sum(axis=1), weights=sample.weights)
        gains = frames.gain_table(
            [(analysis.primary, *row) for row in self._net_gains()], self.alpha
        )
        return self._with_values(block["value"].iloc[0] - sign * cost, gains)

    @property
    def places(self) -> Places:
        """How the numbers of `deciding` are written, in its table and in sentences alike."""
        return Places.for_errors(self.deciding["std_err"])

    @property
    def _fitted(self) -> Policy:
        return self.analysis.held_out.policies["fitted"]

    @cached_property
    def _benefits(self) -> dict[Shares, Estimate]:
        return net_benefits(self.analysis.held_out)

    @cached_property
    def _rival_shares(self) -> dict[str, Shares]:
        lead = {
            key: np.nan_to_num(one.estimate, nan=math.inf) for key, one in self._benefits.items()
        }
        named: dict[str, Shares] = {}
        for shares in sorted(lead, key=lead.__getitem__):
            if not (self.alike and shares[self.analysis.arms[0]] == 1):
                named.setdefault(self._words(shares), shares)
        return named

    def _words(self, shares: Shares) -> str:
        coding, lottery = self.analysis.study.coding, self.analysis.held_out.lottery
        if shares == lottery and max(shares) < 1:
            return policy_words(coding, "lottery")
        return mixture_words(coding, shares)

    def _mixture(self, shares: Shares) -> Policy:
        return Policy.at_random(self.analysis.study.sample, shares)

    def _gains(self, outcome: str) -> Iterator[tuple[str, Estimate]]:
        if outcome == self.analysis.primary and not self.analysis.cost_label:
            yield from self._net_gains()
            return
        for name, policy in list(self.policies.items())[1:]:
            yield name, self.analysis.held_out.gain(outcome, self._fitted, policy, "aipw")

    def _net_gains(self) -> Iterator[tuple[str, Estimate]]:
        analysis = self.analysis
        sign = frames.measured(analysis.study, analysis.primary).sign
        for name, policy in list(self.policies.items())[1:]:
            benefit = self.rivals.get(name) or analysis.held_out.net_benefit(self._fitted, policy)
            yield name, benefit if sign > 0 else benefit.negated()

    def _with_values(self, own: float, gains: pd.DataFrame) -> pd.DataFrame:
        numbers = gains.iloc[:, 2:].to_numpy(float)
        rows = np.full((len(self.policies), 1 + numbers.shape[1]), math.nan)
        rows[:, 0], rows[1:, 1:] = np.append(own, own - numbers[:, 0]), numbers
        return pd.DataFrame(rows, list(self.policies), ["value", *gains.columns[2:]])
