"""What is gained over the control when the patients whom a rule ranks highest are treated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.inference.estimate import Estimate
from fitr.inference.evaluation import Evaluation
from fitr.inference.groups import Group
from fitr.inference.policy import Followed, Policy
from fitr.learn.decision import Decision
from fitr.sample import CONTROL, Sample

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


class BenefitCurve:
    """Ranks patients by the rule that did not see them. Its score is net of any cost."""

    def __init__(self, evaluation: Evaluation) -> None:
        self._evaluation, self._sample = evaluation, evaluation.study.sample
        self._by_fold: _Ranking | None = None
        final = _ranking(evaluation.fit.learned.decision, self._sample)
        self._held_out = _Ranking._make(one[None] for one in final)
        # A rule that ranks nobody is a lottery, whatever the folds learn.
        ranks = final.above.any() or np.ptp(final.arms) > 0
        if ranks and (validation := evaluation.cross_validation):
            found = (_ranking(fit.learned.decision, self._sample) for fit in validation.fits)
            tables = [np.array(one) for one in zip(*found, strict=True)]
            self._held_out = _Ranking(*map(validation.left_out, tables))
            shape = (len(validation.partitions), -1, len(self._sample))
            self._by_fold = _Ranking(*(one.reshape(shape) for one in tables))

    @property
    def shares(self) -> list[float]:
        """Even steps from none to all, and the budget if it is one number."""
        budget = self._evaluation.fit.settings.budget
        own = [budget] if isinstance(budget, float) else []
        return sorted({*(step / _STEPS for step in range(_STEPS + 1)), *own})

    def points(self, outcome: str) -> list[Point]:
        """Return the curve of an outcome, on its own scale and not net of cost."""
        evaluation, sample = self._evaluation, self._sample
        everyone, nobody = (
            Policy.of_arm(sample, arm) for arm in (lottery_arm(evaluation), CONTROL)
        )
        average = evaluation.gain(outcome, everyone, nobody, "aipw").estimate
        rewards = evaluation.rewards(outcome, "aipw")
        effects = np.take_along_axis(rewards.effects.T, self._held_out.arms - 1, axis=0)
        points = [Point(0.0, Estimate(0.0, 0.0), 0.0)]
        for share in self.shares[1:]:
            near = self._held_out.top(share + _EDGE) - self._held_out.top(share - _EDGE)
            near *= sample.weights * rewards.observed
            at_edge = float(np.sum(near * effects) / (near.sum() or 1.0))
            effect = evaluation.effect(outcome, self._group(share), at_edge)
            points.append(Point(share, effect.times(share), share * average))
        return points

    def _group(self, share: float) -> Group:
        received = self._sample.arm
        group = Group.of(self._held_out.top(share), self._held_out.arms, self._sample.n_arms)
        if self._by_fold is None:
            return group
        followed = (
            one.top(share) * (1.0 * (received == one.arms) - (received == CONTROL))
            for one in (self._by_fold, self._held_out)
        )
        return group._replace(followed=Followed(*followed))


def lottery_arm(evaluation: Evaluation) -> int:
    """Return the arm that looks best for all, net of cost, of those that the budget allows."""
    budget, arms = evaluation.fit.settings.budget, range(1, evaluation.study.sample.n_arms)
    allowed = [arm for arm in arms if not isinstance(budget, tuple) or budget[arm] > 0]
    return max(allowed or arms, key=lambda arm: evaluation.arm_values[arm])


def _ranking(decision: Decision, sample: Sample) -> _Ranking:
    margins = np.atleast_2d(decision(sample.x))
    _, place = np.unique(-margins.max(axis=0), return_inverse=True)
    level = np.bincount(place, sample.weights) / sample.weights.sum()
    above = np.append(0.0, np.cumsum(level)[:-1])
    return _Ranking(1 + margins.argmax(axis=0), above[place], level[place])
