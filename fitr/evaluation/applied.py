"""A rule as it applies to the patients on whom it is judged."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitr.arms import recommend
from fitr.arrays import Bools, Floats, Ints
from fitr.nuisance.partitions import Partitions
from fitr.plans import plan_of
from fitr.policy import ByFold, Policy
from fitr.rules.score import Decision
from fitr.sample import Sample


class AppliedRule:
    """The scores, less any cutoffs, of a rule that has seen none of these patients."""

    def __init__(self, margins: Floats, allowed: Bools | None, arms: Ints | None = None) -> None:
        """Pass `arms` if the rule may break ties in another way than for the earlier arm."""
        self.margins, self.arms = margins, recommend(margins) if arms is None else arms
        self.n_arms = 1 + len(np.atleast_2d(margins))
        self.plan = plan_of(self.arms, allowed, self.n_arms)

    @property
    def treats_alike(self) -> bool:
        """Whether it gives one arm to all of them who may have it."""
        return self.plan is not None

    @cached_property
    def policy(self) -> Policy:
        """Its recommendations, as they are to be valued."""
        return Policy.of_rule(self.arms, self.n_arms)

    def by_fold(self, function: Callable[[Floats], Sequence[NDArray[Any]]]) -> list[ByFold]:
        """Return each array that `function` makes of the margins of the folds' rules, if any."""
        return []


class CrossValidatedRule(AppliedRule):
    """A rule that was learned from these patients. `refit` learns it on each training fold."""

    def __init__(
        self,
        decision: Decision,
        sample: Sample,
        partitions: Partitions,
        refit: Callable[[], Sequence[Decision]],
    ) -> None:
        super().__init__(decision(sample.x, sample.allowed), sample.allowed)
        self._sample, self._partitions, self._refit = sample, partitions, refit

    @cached_property
    def policy(self) -> Policy:
        final = Policy.of_rule(self.arms, self.n_arms)
        if self.treats_alike:  # it is that single treatment, whatever the folds learn
            return replace(final, picked=True)
        (arms,) = self.by_fold(lambda margins: [recommend(margins)])
        return replace(Policy.of_folds(arms, self.n_arms), final=final.chances)

    def by_fold(self, function: Callable[[Floats], Sequence[NDArray[Any]]]) -> list[ByFold]:
        x, allowed = self._sample.x, self._sample.allowed
        found = (function(decision(x, allowed)) for decision in self._refit())
        return [self._partitions.by_fold(rows) for rows in zip(*found, strict=True)]
