"""What is compared: the learned sequence of rules, and each fixed sequence of arms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.inference.events import FEWEST
from fitr.learn.decision import Decision
from fitr.stages.course import Course

Arms = tuple[int | None, ...]  # by stage; None where the earlier arms never lead to it
MOST_SEQUENCES = 500


class Regime(NamedTuple):
    """`arms` holds, for each stage, what each fold's rule gives each of its patients."""

    arms: tuple[Ints | None, ...]
    fixed: Arms | None = None

    @classmethod
    def of_rules(cls, course: Course, by_fold: Sequence[Sequence[Decision]]) -> Regime:
        """Return the regime of these rules, which are listed by fold and then by stage."""
        return cls(
            tuple(
                np.array([rules[place].arms(sample.x) for rules in by_fold])
                for place, sample in enumerate(course.stages)
            )
        )

    @classmethod
    def of_arms(cls, course: Course, fixed: Arms, folds: int) -> Regime:
        """Return the regime that gives one arm at each stage to all who face it."""
        arms = (
            None if arm is None else np.broadcast_to(np.intp(arm), (folds, len(sample)))
            for arm, sample in zip(fixed, course.stages, strict=True)
        )
        return cls(tuple(arms), fixed)

    def weights(self, course: Course, fold: int | Ints) -> list[Floats]:
        """Return, after each stage, one over each patient's chance of having followed so far.

        It is 0 for those who have not. `fold` names the rules: one, or one for each patient.
        """
        weights, so_far = [], np.ones(len(course.patients))
        for place, (arms, sample) in enumerate(zip(self.arms, course.stages, strict=True)):
            if arms is not None:
                own = fold if isinstance(fold, int) else fold[course.rows[place]]
                follows = arms[own, np.arange(len(sample))] == sample.arm
                so_far = so_far * course.spread(
                    place, follows / sample.received(sample.propensity), 1.0
                )
            weights.append(so_far)
        return weights


def fixed_sequences(course: Course) -> Iterator[Arms]:
    """Yield each sequence of arms, in the order of their codes."""

    def after(given: Arms, followers: Bools) -> Iterator[Arms]:
        place = len(given)
        if place == len(course.stages):
            yield given
        elif followers.sum() >= FEWEST and not followers[course.rows[place]].any():
            yield from after((*given, None), followers)
        else:
            sample = course.stages[place]
            for arm in range(sample.n_arms):
                follows = course.spread(place, sample.arm == arm, True) > 0
                yield from after((*given, arm), followers & follows)

    return after((), np.ones(len(course.patients), dtype=bool))
