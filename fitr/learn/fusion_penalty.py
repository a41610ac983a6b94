"""The secondary rules' pull on each patient, and the terms that it adds to an objective."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fitr.arms import earned
from fitr.arrays import Floats, Ints
from fitr.core.contrasts import by_arm
from fitr.core.solvers.problem import Problem, Ramps

_NEGLIGIBLE = 1e-6  # of the strongest pull: what the margin of a budget's cutoff leaves


class FusionPenalty:
    """Each vote is one rule's contrasts: a reward of omega for the arm that it recommends."""

    def __init__(self, votes: Sequence[Floats], share: Floats) -> None:
        self.votes, self.share = votes, share
        self.is_idle = not any(vote.any() for vote in votes)

    @cached_property
    def net(self) -> Floats:
        """The votes' total, in which opposed rules cancel."""
        return np.sum(self.votes, axis=0)

    def agreement(self, margins: Floats) -> float:
        """Return the share of the pull that the recommendations of these scores follow."""
        least, most = self._range
        return (earned(self.share * self.net, margins) - least) / (most - least)

    def with_ramps(self, problem: Problem, mu: float, kappa: float) -> Problem:
        """Add FITR-Ramp's penalty."""
        weight = mu * self.share
        if problem.many_arms:
            steps, favoured = self._steps
            return problem._replace(ramps=Ramps(weight[:, None] * steps, favoured), kappa=kappa)
        treated, control = self._sides
        return problem._replace(
            pull_treated=weight * treated, pull_control=weight * control, kappa=kappa
        )

    @cached_property
    def _range(self) -> Floats:
        tables = map(by_arm, self.votes)
        ends = [(table.min(0) @ self.share, table.max(0) @ self.share) for table in tables]
        return np.sum(ends, axis=0)

    @cached_property
    def _sides(self) -> Floats:
        return np.sum([np.maximum([vote, -vote], 0) for vote in self.votes], axis=0)

    @cached_property
    def _steps(self) -> tuple[Floats, Ints]:
        """Rank the arms by each vote. Every step down is a pull toward the arms above it.

        So a rule pulls toward its arm, and with a negative omega toward all the others.
        """
        steps, favoured = [], []
        for table in map(by_arm, self.votes):
            order = np.argsort(-table, axis=0, kind="stable")
            drops = -np.diff(np.take_along_axis(table, order, axis=0), axis=0)
            drops[drops < _NEGLIGIBLE * drops.max()] = 0.0
            used = drops.any(axis=1)
            steps.append(drops[used])
            favoured.append(np.cumsum(1 << order, axis=0)[:-1][used])
        return np.vstack(steps).T.copy(), np.vstack(favoured).T.copy()
