"""What is gained over the control when the patients whom a rule ranks highest are treated."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Floats, Ints
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.groups import Group
from fitr.policy import ByFold, Policy
from fitr.rewards import Rewards
from fitr.sample import Sample

_STEPS = 20
_EDGE = 0.1  # the share on each side of a cutoff whose effects stand for that at the cutoff


class Point(NamedTuple):
    """The gain per patient when this share is treated: by rank, and at random."""

    share: float
    gain: Estimate
    lottery: float


class _Ranking(NamedTuple):
    """Each patient's best arm but the control, and the shares who score higher and as high."""

    arms: Ints
    above: Floats
    level: Floats

    def top(self, share: float) -> Floats:
        """Return each patient's chance of being in the top share. Ties draw lots."""
        return np.clip(((share - self.above) / self.level).round(9), 0, 1)

    def effects(self, rewards: Rewards) -> Floats:
        """Return each patient's estimated effect of their best arm."""
        return np.take_along_axis(rewards.effects.T, self.arms - 1, axis=0)

    @property
    def on_average(self) -> Floats:
        """Each patient's chance of being treated, averaged over the shares from 0 to 1."""
        return np.maximum(1 - self.above - self.level / 2, 0).round(12)


class BenefitCurve:
    """Ranks patients by the rule that did not see them. Its score is net of any cost."""

    def __init__(self, evaluation: Evaluation) -> None:
        self._evaluation, self._sample = evaluation, evaluation.study.sample
        allowed, weights = self._sample.allowed, self._sample.weights
        # The share of the patients who may be treated. The others rank last, and never are.
        self._open = 1.0 if allowed is None else np.average(allowed[:, 1:].any(1), weights=weights)
        rank = partial(_ranking, sample=self._sample, open_share=self._open)
        final = rank(evaluation.rule.margins)
        # A rule that ranks nobody is a lottery, whatever the folds learn.
        ranks = np.any(final.above.round(9) % 1) or np.ptp(final.arms[final.on_average > 0]) > 0
        folds = evaluation.rule.by_fold(rank) if ranks else []
        self._by_fold = _Ranking._make(part.everyone for part in folds) if folds else None
        held_out = [part.held_out for part in folds] or [part[None] for part in final]
        self._held_out = _Ranking._make(held_out)

    @property
    def shares(self) -> list[float]:
        """Even steps from none to all who may be treated, and the budget if it is one number."""
        budget = self._evaluation.constraint.treated_share or 0.0
        steps = (*(step / _STEPS for step in range(_STEPS + 1)), budget)
        return sorted({min(share, float(self._open)) for share in steps})

    def points(self, outcome: str) -> list[Point]:
        """Return the curve of an outcome, on its own scale and not net of cost."""
        evaluation, sample = self._evaluation, self._sample
        everyone, nobody = (
            Policy.of_arm(sample, arm) for arm in (lottery_arm(evaluation), CONTROL)
        )
        average = evaluation.gain(outcome, everyone, nobody, "aipw").estimate
        rewards = evaluation.rewards.of(outcome, "aipw")
        effects = self._held_out.effects(rewards)
        points = [Point(0.0, Estimate(0.0, 0.0), 0.0)]
        for share in self.shares[1:]:
            part = share / self._open
            near = self._held_out.top(min(part + _EDGE, 1)) - self._held_out.top(part - _EDGE)
            near *= sample.weights * rewards.observed
            at_edge = float(np.sum(near * effects) / (near.sum() or 1.0))
            group = self._group(partial(_Ranking.top, share=part))
            effect = evaluation.effect(outcome, group, at_edge)
            points.append(Point(share, effect.times(share), part * average))
        return points

    def area(self, outcome: str) -> Estimate:
        """Return the area between the curve and the lottery's line, which is the Qini coefficient.

        It is the gain of treating each patient with their average chance, over treating a random
        half.
        """
        evaluation, sample, held_out = self._evaluation, self._sample, self._held_out
        group = self._group(lambda ranking: ranking.on_average)
        ranked = group.given + np.outer(1 - group.members, np.arange(sample.n_arms) == CONTROL)
        half = np.bincount([CONTROL, lottery_arm(evaluation)], minlength=sample.n_arms) / 2
        rewards = evaluation.rewards.of(outcome, "aipw")
        weights = sample.weights * rewards.observed
        effects = held_out.effects(rewards)
        amounts = (held_out.on_average > 0) * effects * weights / weights.sum()
        pairs = zip(held_out.on_average, amounts, strict=True)
        displaced = np.mean([_total_below(*pair) for pair in pairs], axis=0)
        # A patient takes a place in the queue from all who rank below, and so from their effects.
        shares = sample.weights / sample.weights.sum()
        errors = shares * (shares @ displaced - displaced) / self._open
        lottery = Policy.at_random(sample, tuple(half))
        return evaluation.area(outcome, Policy(ranked), lottery, errors, group.followed)

    def _group(self, chance: Callable[[_Ranking], Floats]) -> Group:
        received = self._sample.arm
        group = Group.of(chance(self._held_out), self._held_out.arms, self._sample.n_arms)
        if self._by_fold is None:
            return group
        followed = (
            chance(ranking) * (1.0 * (received == ranking.arms) - (received == CONTROL))
            for ranking in (self._by_fold, self._held_out)
        )
        return group._replace(followed=ByFold(*followed))


def _total_below(height: Floats, amounts: Floats) -> Floats:
    """Return, for each patient, the amounts of those who stand lower, and half of their equals'."""
    _, place = np.unique(height, return_inverse=True)
    totals = np.bincount(place, amounts)
    return (np.cumsum(totals) - totals / 2)[place]


def lottery_arm(evaluation: Evaluation) -> int:
    """Return the arm that looks best for all, net of cost, of those that the budget allows."""
    arms = range(1, evaluation.study.sample.n_arms)
    allowed = [arm for arm in arms if evaluation.constraint.limits.get(arm) != 0]
    return max(allowed or arms, key=lambda arm: evaluation.arm_values[arm])


def _ranking(margins: Floats, sample: Sample, open_share: float) -> _Ranking:
    margins = np.atleast_2d(margins)
    _, place = np.unique(-margins.max(axis=0), return_inverse=True)
    level = np.bincount(place, sample.weights) / sample.weights.sum() / open_share
    above = np.append(0.0, np.cumsum(level)[:-1])
    return _Ranking(1 + margins.argmax(axis=0), above[place], level[place])
