"""A policy: each patient's chance of each arm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.sample import Sample, for_every_patient

Shares = tuple[float, ...]  # of the patients, by arm


class Followed(NamedTuple):
    """How much each patient's residual counts, under each fold's rule and when left out."""

    by_fold: Floats  # (partitions, folds, n)
    held_out: Floats  # (partitions, n)

    def less(self, other: Followed) -> Followed:
        """Return how much it counts in the difference of the two."""
        return Followed(self.by_fold - other.by_fold, self.held_out - other.held_out)


class Policy(NamedTuple):
    """If it is cross-validated, its chances are the mean over the partitions into folds."""

    chances: Floats  # (n, K)
    by_fold: Ints | None = None  # (partitions, folds, n): what each fold's rule gives everyone
    final: Floats | None = None  # the chances under the rule that the folds' rules stand for
    held_out: Ints | None = None  # (partitions, n): what each patient gets when left out
    picked: bool = False  # one arm for all, which was chosen for looking best on these patients

    @classmethod
    def of_rule(cls, arms: Ints, n_arms: int) -> Policy:
        """Return the policy that gives each patient their arm for certain."""
        return cls((arms == np.arange(n_arms)[:, None]).T.astype(float))

    @classmethod
    def of_folds(cls, held_out: Ints, n_arms: int, by_fold: Ints) -> Policy:
        """Return the cross-validated policy. `by_fold` runs partition after partition."""
        chances = np.array([(held_out == arm).mean(axis=0) for arm in range(n_arms)]).T
        return cls(chances, by_fold.reshape(len(held_out), -1, len(chances)), held_out=held_out)

    @classmethod
    def at_random(cls, sample: Sample, shares: Shares) -> Policy:
        """Return the policy that gives each arm to its share of the patients, whoever they are."""
        return cls(for_every_patient(np.array(shares), len(sample)))

    @classmethod
    def of_arm(cls, sample: Sample, arm: int) -> Policy:
        """Return the policy that gives everyone one arm."""
        return cls.at_random(sample, tuple(np.eye(sample.n_arms)[arm]))

    def is_same_as(self, other: Policy) -> bool:
        """Whether the two are one policy. Rules that differ may coincide in their folds."""
        ours, theirs = (one.chances if one.final is None else one.final for one in (self, other))
        return np.array_equal(self.chances, other.chances) and np.array_equal(ours, theirs)

    def differs(self, other: Policy) -> Floats:
        """Return, for each patient, the share of the partitions in which the two differ."""
        return np.not_equal(self._by_partition, other._by_partition).any(axis=-1).mean(axis=0)

    @property
    def _by_partition(self) -> Floats:
        if self.held_out is None:
            return self.chances[None]
        return np.eye(self.chances.shape[1])[self.held_out]

    def followed(self, sample: Sample) -> Followed:
        """Return each patient's chance of the arm received."""
        if self.by_fold is None or self.held_out is None:
            chances = sample.received(self.chances)
            return Followed(chances[None, None], chances[None])
        return Followed(1.0 * (self.by_fold == sample.arm), 1.0 * (self.held_out == sample.arm))

    def shares(self, weights: Floats) -> Floats:
        """Return the share of the patients who get each arm."""
        return np.average(self.chances, axis=0, weights=weights)
