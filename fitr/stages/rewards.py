"""The rewards of whole regimes, for normalized IPW or sequential AIPW."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.nuisance.fitted_propensity import FittedPropensity
from fitr.outcomes.events import FEWEST, FEWEST_IN_ARM
from fitr.outcomes.outcome import Outcome
from fitr.policy import ByFold, Policy
from fitr.rewards import Rewards, StageTerm, ValueTerms
from fitr.stages.induction import arm_means, switched
from fitr.stages.regimes import Arms, Regime
from fitr.stages.trajectories import Trajectories


class Decomposed(NamedTuple):
    """The outcome as a first prediction under a regime, plus a residual after each stage."""

    start: Floats
    residuals: list[Floats]
    last: Floats  # the prediction at each patient's last decision, for the arm that they had


class StageModels:
    """Held-out models of one outcome at each stage. Sequences that end alike share theirs.

    `fold` gives each patient's fold in one partition, numbered as a regime's rules are.
    """

    def __init__(self, trajectories: Trajectories, outcome: Outcome, fold: Ints) -> None:
        self.trajectories, self.outcome, self.fold = trajectories, outcome, fold
        self.folds: list[int] = np.unique(fold).tolist()
        self._means: dict[tuple[int, int, Arms | None], Floats] = {}

    def under(self, regime: Regime) -> Decomposed:
        """Predict each patient from the models, and under the rules, of the other folds."""
        trajectories, values = self.trajectories, np.nan_to_num(self.outcome.values)
        planned = [np.zeros(len(stage)) for stage in trajectories.stages]
        received = [np.zeros(len(stage)) for stage in trajectories.stages]
        faced = [(k, arms) for k, arms in enumerate(regime.arms) if arms is not None][::-1]
        for fold in self.folds:
            outcome = self.outcome
            for place, arms in faced:
                test, means = self._held_out(place, fold, outcome, regime)
                ours = means[np.arange(len(means)), arms[fold]]
                theirs = trajectories.stages[place].received(means)
                planned[place][test], received[place][test] = ours[test], theirs[test]
                outcome = switched(trajectories, place, outcome, ours - theirs)
        residuals, last = [np.zeros(len(values))] * len(trajectories.stages), np.zeros(len(values))
        for place, _ in faced:
            residual = values[trajectories.rows[place]] - received[place]
            residuals[place] = trajectories.spread(place, residual, 0.0)
            values = trajectories.spread(place, planned[place], values)
        for place, _ in reversed(faced):
            last = trajectories.spread(place, received[place], last)
        return Decomposed(values, residuals, last)

    def _held_out(
        self, place: int, fold: int, outcome: Outcome, regime: Regime
    ) -> tuple[Ints, Floats]:
        test = self.fold[self.trajectories.rows[place]] == fold
        later = regime.fixed and regime.fixed[place + 1 :]
        key = place, fold, () if place == len(regime.arms) - 1 else later
        if key not in self._means:
            sample = self.trajectories.with_history(place, outcome)
            self._means[key] = arm_means(sample, np.flatnonzero(~test))
        return np.flatnonzero(test), self._means[key]


@dataclass(frozen=True, kw_only=True)
class SequenceRewards(Rewards):
    """A value is the mean first prediction, plus each stage's mean residual among its followers.

    `sample` holds the patients' paths. IPW is the case that is not `augmented`.
    """

    trajectories: Trajectories
    models: Sequence[StageModels]  # by partition
    rules: Regime
    under_rules: Sequence[Decomposed]  # likewise
    rivals: Callable[[], Iterable[Regime]]
    propensity_models: Sequence[FittedPropensity | None]  # by stage
    augmented: bool

    def terms(self, policy: Policy) -> ValueTerms:
        assert isinstance(policy, Regime)
        trajectories, known = self.trajectories, self.sample.weights * self.observed
        # Both are (partitions, stages, n).
        followed = known * np.array(
            [trajectories.weights(policy.arms, m.fold) for m in self.models]
        )
        start, residuals = np.zeros(len(known)), np.zeros(followed.shape)
        residuals[:, -1] = np.nan_to_num(self.sample.outcome.values)
        if self.augmented:
            parts = (
                self.under_rules if policy is self.rules else [m.under(policy) for m in self.models]
            )
            start = np.mean([part.start for part in parts], axis=0)
            residuals = np.array([part.residuals for part in parts])
        weights, followers = followed.mean(axis=0), (followed > 0).mean(axis=0)
        residuals = (followed * residuals).mean(axis=0) / np.where(weights > 0, weights, 1.0)
        # Those who never reached a stage cannot speak for those who did.
        reached = zip([known, *weights], followers, trajectories.rows, strict=False)
        fewest = min(
            (now[rows].sum() for before, now, rows in reached if before[rows].any()), default=0
        )
        corrections = (partial(self._correction, place) for place in range(len(weights)))
        return ValueTerms(
            start if fewest else start * math.nan,
            list(map(StageTerm, weights, residuals, corrections)),
            bool(fewest < FEWEST_IN_ARM or followers[-1].sum() < FEWEST),
        )

    def by_fold(self, policy: Policy) -> ByFold | None:
        return self._by_fold if policy is self.rules else None

    @cached_property
    def _by_fold(self) -> ByFold:
        everyone, held_out = [], []
        for models, parts in zip(self.models, self.under_rules, strict=True):
            everyone.append([self._added(self.rules, fold, parts) for fold in models.folds])
            held_out.append(self._added(self.rules, models.fold, parts))
        return ByFold(np.array(everyone), np.array(held_out))

    def _by_fixed_policy(self) -> Floats:
        return np.array([self._added(rival, 0, self.under_rules[0]) for rival in self.rivals()])

    def _added(self, regime: Regime, fold: int | Ints, parts: Decomposed) -> Floats:
        weights = np.array(self.trajectories.weights(regime.arms, fold))
        known = self.sample.weights * self.observed
        return known / known.sum() * (weights * parts.residuals).sum(axis=0)

    def _correction(self, place: int, errors: Floats) -> Floats:
        model, trajectories = self.propensity_models[place], self.trajectories
        own = 0.0 if model is None else model.correction(errors[trajectories.rows[place]])
        return trajectories.spread(place, own, 0.0)
