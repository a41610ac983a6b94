"""The one evaluator: from policies and rewards to values, gains and effects within groups."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from fitr.arrays import Floats
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.folds import across_folds, with_lower_limit
from fitr.evaluation.groups import Group, GroupEstimator
from fitr.evaluation.influence import ValueEstimator
from fitr.evaluation.skew import Skew
from fitr.outcomes.events import FEWEST
from fitr.outcomes.outcome import Outcome
from fitr.policy import ByFold, Policy
from fitr.rewards import RewardSource
from fitr.sample import Sample

ESTIMATORS = ("ipw", "aipw")
# A ranking that follows noise can reverse between folds, which gives its area long tails. With the
# plain bound on the folds' covariance, 95% intervals missed a true 0 in one study of eight.
_RANK_MARGIN = 3.0


class Evaluator:
    """Judges policies that are new to these patients, or cross-validated on them.

    Estimates are on each outcome's own scale. The rules were learned for the first of `outcomes`,
    from the `earlier` patients, who may show how large a rare event is.
    """

    appended: Collection[str] = ()  # policies whose rows follow all the others

    def __init__(self, rewards: RewardSource, outcomes: Sequence[Outcome], earlier: Sample) -> None:
        self.rewards, self._earlier = rewards, earlier
        self.outcomes = {outcome.name: outcome for outcome in outcomes}
        self._skews: dict[tuple[str, str], Skew] = {}

    @property
    def is_cross_validated(self) -> bool:
        """Whether the summary's rule was learned from these patients."""
        return True

    def value(self, outcome: str, policy: Policy, estimator: str) -> Estimate:
        """Return the mean outcome if everyone followed `policy`."""
        value = ValueEstimator(self.rewards.of(outcome, estimator)).value(policy)
        value = value._replace(parts=self._skew(outcome, estimator).parts(policy.chances))
        return self.on_own_scale(outcome, self._across_folds(value, outcome, policy))

    def gain(
        self, outcome: str, policy: Policy, rival: Policy, estimator: str, net: bool = False
    ) -> Estimate:
        """Return `policy` minus `rival`: if `net`, after any cost."""
        if policy.coincides(rival):
            return Estimate(0.0, 0.0, untestable=not policy.is_same_as(rival))
        rewards, skew = self.rewards.of(outcome, estimator), self._skew(outcome, estimator)
        gain = ValueEstimator(rewards.net_of_cost() if net else rewards).gain(policy, rival)
        gain = gain._replace(
            parts=skew.parts(policy.chances, rival.chances),
            untestable=gain.untestable or bool(skew.events @ policy.differs(rival) < FEWEST),
        )
        # A claim rests on the lower limit of a learned rule's gain on its own outcome.
        if outcome == next(iter(self.outcomes)) and policy.folds and not rival.folds:
            return self.on_own_scale(outcome, self._for_claim(gain, outcome, policy, rival, skew))
        return self.on_own_scale(outcome, self._across_folds(gain, outcome, policy, rival))

    def benefit(self, outcome: str, policy: Policy, rival: Policy) -> Estimate:
        """Return the AIPW gain net of any cost, with positive as better."""
        return self.on_own_scale(outcome, self.gain(outcome, policy, rival, "aipw", net=True))

    def area(
        self, outcome: str, ranked: Policy, lottery: Policy, errors: Floats, followed: ByFold | None
    ) -> Estimate:
        """Return the AIPW gain of a policy that treats by rank, whose ranks add `errors`.

        `followed` says how much each residual counts under each fold's ranking.
        """
        if ranked.coincides(lottery):
            return Estimate(0.0, 0.0)
        rewards, skew = self.rewards.of(outcome, "aipw"), self._skew(outcome, "aipw")
        area = (
            ValueEstimator(rewards)
            .gain(ranked, lottery, errors)
            ._replace(
                parts=skew.parts(ranked.chances, lottery.chances),
                untestable=bool(skew.events.sum() < FEWEST),
            )
        )
        if followed is not None:
            added = followed.map(partial(np.multiply, rewards.weighted_residual))
            area = across_folds(area, added, rewards, margin=_RANK_MARGIN)
        return self.on_own_scale(outcome, area)

    def effect(self, outcome: str, group: Group, at_edge: float | None = None) -> Estimate:
        """Return the AIPW effect within a group."""
        rewards = self.rewards.of(outcome, "aipw")
        effect = GroupEstimator(rewards, group).effect(at_edge)
        if effect.untestable:
            return effect
        skew, compared = self._skew(outcome, "aipw"), group.given + group.withheld
        effect = effect._replace(
            parts=skew.parts(group.given, group.withheld),
            untestable=bool(skew.events @ rewards.sample.received(compared) < FEWEST),
        )
        return self.on_own_scale(outcome, effect)

    def on_own_scale(self, outcome: str, estimate: Estimate) -> Estimate:
        """Undo the change of sign that made higher better, or make it again."""
        return estimate if self.outcomes[outcome].sign > 0 else estimate.negated()

    def _skew(self, outcome: str, estimator: str) -> Skew:
        if (outcome, estimator) not in self._skews:
            earlier = self._earlier.outcomes[outcome].recorded
            self._skews[outcome, estimator] = Skew(self.rewards.of(outcome, estimator), earlier)
        return self._skews[outcome, estimator]

    def _for_claim(
        self, naive: Estimate, outcome: str, policy: Policy, rival: Policy, skew: Skew
    ) -> Estimate:
        rewards = self.rewards.of(outcome, "aipw")
        added, weights = rewards.by_fold(policy), rewards.sample.weights
        assert added is not None
        shift = weights @ (policy.chances - rival.chances) / weights.sum()
        parts = skew.pooled(naive.parts, policy.chances, rival.chances)
        return with_lower_limit(naive, added, rewards, shift, parts)

    def _across_folds(self, naive: Estimate, outcome: str, *policies: Policy) -> Estimate:
        if all(policy.folds is None for policy in policies):
            return naive
        # The learner follows residuals, so they alone link the folds, under either estimator.
        rewards = self.rewards.of(outcome, "aipw")
        added, *others = filter(None, map(rewards.by_fold, policies))
        return across_folds(naive, added.map(np.subtract, *others) if others else added, rewards)
