"""What is compared: the learned sequence of rules, and each fixed sequence of arms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fitr.arms import NO_ARM
from fitr.arrays import Bools, Ints
from fitr.nuisance.partitions import Partitions
from fitr.outcomes.events import FEWEST
from fitr.policy import Policy
from fitr.rules.score import Decision
from fitr.stages.trajectories import Trajectories

Arms = tuple[int | None, ...]  # by stage; None where the earlier arms never lead to it
MOST_SEQUENCES = 500
TOO_MANY = (
    f"There are over {MOST_SEQUENCES} fixed sequences of arms, so the rules were not compared with "
    "them. Merge arms, or use fewer stages."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Regime(Policy):
    """A policy whose one arm is the path that a patient took: its chance is 1 if they followed.

    `arms` holds, for each stage, what each fold's rule gives each of its patients.
    """

    arms: tuple[Ints | None, ...]
    fixed: Arms | None = None

    @classmethod
    def of_rules(
        cls, trajectories: Trajectories, by_fold: Sequence[Sequence[Decision]], folds: Partitions
    ) -> Regime:
        """Return the regime of these rules, which are listed by fold and then by stage."""
        arms = tuple(
            np.array([rules[place].arms(sample.x) for rules in by_fold])
            for place, sample in enumerate(trajectories.stages)
        )
        last = [trajectories.weights(arms, fold)[-1] for fold in range(len(by_fold))]
        paths = folds.by_fold(np.where(last, 0, NO_ARM))
        return cls(Policy.of_folds(paths, 1).chances, paths, arms=arms)

    @classmethod
    def of_arms(cls, trajectories: Trajectories, fixed: Arms, folds: int) -> Regime:
        """Return the regime that gives one arm at each stage to all who face it."""
        arms = tuple(
            None if arm is None else np.broadcast_to(np.intp(arm), (folds, len(sample)))
            for arm, sample in zip(fixed, trajectories.stages, strict=True)
        )
        return cls(np.sign(trajectories.weights(arms, 0)[-1])[:, None], arms=arms, fixed=fixed)

    def coincides(self, other: Policy) -> bool:
        """Regimes that the same patients followed may still send the others different ways."""
        return self is other


def fixed_sequences(trajectories: Trajectories) -> Iterator[Arms]:
    """Yield each sequence of arms, in the order of their codes."""

    def after(given: Arms, followers: Bools) -> Iterator[Arms]:
        place = len(given)
        if place == len(trajectories.stages):
            yield given
        elif followers.sum() >= FEWEST and not followers[trajectories.rows[place]].any():
            yield from after((*given, None), followers)
        else:
            sample = trajectories.stages[place]
            for arm in range(sample.n_arms):
                follows = trajectories.spread(place, sample.arm == arm, True) > 0
                yield from after((*given, arm), followers & follows)

    return after((), np.ones(len(trajectories.patients), dtype=bool))
