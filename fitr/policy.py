"""A policy: each patient's chance of each arm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fitr.arrays import Floats, Ints
from fitr.plans import plans
from fitr.sample import Sample, for_every_patient

Shares = tuple[float, ...]  # of the patients, by arm, and then by any other of `plans`


class ByFold(NamedTuple):
    """Something that each fold's rule says of every patient, and what it says of its test rows."""

    everyone: NDArray[Any]  # (partitions, folds, n)
    held_out: NDArray[Any]  # (partitions, n)

    def map(self, function: Callable[..., NDArray[Any]], *others: ByFold) -> ByFold:
        """Apply a function of arrays, whose last axis is the patients, to both parts."""
        return ByFold(*map(function, self, *others))


@dataclass(frozen=True, eq=False)
class Policy:
    """If it is cross-validated, its chances are the mean over the partitions into folds."""

    chances: Floats  # (n, K)
    folds: ByFold | None = None  # the arms that the folds' rules give
    final: Floats | None = None  # the chances under the rule that the folds' rules stand for
    picked: bool = False  # one arm for all, which was chosen for looking best on these patients

    @staticmethod
    def of_rule(arms: Ints, n_arms: int) -> Policy:
        """Return the policy that gives each patient their arm for certain."""
        return Policy((arms == np.arange(n_arms)[:, None]).T.astype(float))

    @staticmethod
    def of_folds(folds: ByFold, n_arms: int) -> Policy:
        """Return the cross-validated policy."""
        chances = [(folds.held_out == arm).mean(axis=0) for arm in range(n_arms)]
        return Policy(np.array(chances).T, folds)

    @staticmethod
    def at_random(sample: Sample, shares: Shares) -> Policy:
        """Return the policy that draws a plan for each patient, whoever they are."""
        n, allowed = len(sample), sample.allowed
        if allowed is None:
            return Policy(for_every_patient(np.array(shares), n))
        chances = np.zeros(allowed.shape)
        for plan, share in zip(plans(allowed, sample.n_arms), shares, strict=False):
            chances[np.arange(n), plan.arms(allowed, n)] += share
        return Policy(chances)

    @staticmethod
    def of_arm(sample: Sample, arm: int) -> Policy:
        """Return the policy that gives one arm to all who may have it, or follows another plan."""
        return Policy.at_random(sample, tuple(np.eye(max(sample.n_arms, arm + 1))[arm]))

    def coincides(self, other: Policy) -> bool:
        """Whether the two treat these patients alike, so that their values are equal."""
        return np.array_equal(self.chances, other.chances)

    def is_same_as(self, other: Policy) -> bool:
        """Whether the two are one policy. Rules that differ may coincide in their folds."""
        ours, theirs = (p.chances if p.final is None else p.final for p in (self, other))
        return self.coincides(other) and np.array_equal(ours, theirs)

    def differs(self, other: Policy) -> Floats:
        """Return, for each patient, the share of the partitions in which the two differ."""
        return np.not_equal(self._by_partition, other._by_partition).any(axis=-1).mean(axis=0)

    @property
    def _by_partition(self) -> NDArray[Any]:
        if self.folds is None:
            return self.chances[None]
        return self.folds.held_out[..., None] == np.arange(self.chances.shape[1])

    def shares(self, weights: Floats) -> Floats:
        """Return the share of the patients who get each arm."""
        return np.average(self.chances, axis=0, weights=weights)
