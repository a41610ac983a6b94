"""The effect of treatment within a group of patients, which a rule may have chosen."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Floats, Ints
from fitr.evaluation.estimate import Estimate, cluster_df
from fitr.evaluation.folds import across_folds
from fitr.evaluation.influence import Linearized, ValueEstimator
from fitr.outcomes.events import FEWEST_IN_ARM
from fitr.policy import ByFold, Policy
from fitr.rewards import Rewards

UNTESTABLE = Estimate(math.nan, math.nan, untestable=True)


class Group(NamedTuple):
    """Patients who are given some arm, to be set against the control. They may belong in part."""

    given: Floats  # (n, K): the chance of belonging and of being given each arm; 0 for the control
    followed: ByFold | None = None  # if the folds' rules chose them: how much each residual counts

    @classmethod
    def of(cls, members: Floats, arms: Ints | int, n_arms: int) -> Group:
        """Return the group of these chances and arms. Several rows of them are averaged."""
        members = np.atleast_2d(members)
        return cls(np.array([(members * (arms == k)).mean(axis=0) for k in range(n_arms)]).T)

    @property
    def members(self) -> Floats:
        """Each patient's chance of belonging."""
        return self.given.sum(axis=1)

    @property
    def withheld(self) -> Floats:
        """The same patients, given the control."""
        return self.members[:, None] * (np.arange(self.given.shape[1]) == CONTROL)


class GroupEstimator(ValueEstimator):
    """Estimates the effect within one group, with the small-sample allowances of clusters."""

    def __init__(self, rewards: Rewards, group: Group) -> None:
        sample, self._group = rewards.sample, group
        self._everyone = sample.weights * rewards.observed
        self._whole = rewards
        within = replace(sample, weights=sample.weights * group.members, groups=sample.units)
        super().__init__(replace(rewards, sample=within))

    @cached_property
    def _sides(self) -> list[Linearized]:
        group = self._group
        whole = np.where(group.members > 0, group.members, 1.0)[:, None]
        return [self._linearize(Policy(side / whole)) for side in (group.given, group.withheld)]

    @property
    def terms(self) -> Floats:
        """What each cluster, or patient, adds to the effect's error."""
        return self._sides[0].terms - self._sides[1].terms

    def effect(self, at_edge: float | None = None) -> Estimate:
        """Return the mean effect. Pass the effect `at_edge` if the group is a top share by rank."""
        members, group, (first, second) = self._group.members, self._group, self._sides
        if min(np.count_nonzero(side.shares) for side in (first, second)) < FEWEST_IN_ARM:
            return UNTESTABLE
        effect, terms = first.estimate - second.estimate, self.terms
        share = self._weights.sum() / self._everyone.sum()
        if at_edge is not None:
            # Other patients would put the edge elsewhere, and so let weaker effects in or out.
            surplus = self._everyone * (members - share) / self._weights.sum()
            terms = terms + self._sample.by_unit(surplus) * (effect - at_edge)
        estimate = Estimate(effect, math.sqrt(terms @ terms), _df(first.shares, second.shares))
        if group.followed is None:
            return estimate
        added = group.followed.map(partial(np.multiply, self._whole.weighted_residual))
        return across_folds(estimate, added, self._whole, share)


def _df(first: Floats, second: Floats) -> float:
    """Satterthwaite's degrees of freedom for two arms' shares of weight, at equal variances."""
    variances = np.array([first @ first, second @ second])
    by_arm = np.array([cluster_df(first), cluster_df(second)])
    welch = variances.sum() ** 2 / np.sum(np.square(variances) / by_arm)
    return min(float(welch), cluster_df(first + second))  # a cluster may be in both
