"""A policy: each patient's chance of each arm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.sample import Sample, for_every_patient

Shares = tuple[float, ...]  # of the patients, by arm


class Policy(NamedTuple):
    """If it is cross-validated, `by_fold` has what every fold's rule gives every patient."""

    chances: Floats  # (n, K)
    by_fold: Ints | None = None
    final: Floats | None = None  # the chances under the rule that the folds' rules stand for

    @classmethod
    def of_rule(cls, arms: Ints, n_arms: int, by_fold: Ints | None = None) -> Policy:
        """Return the policy that gives each patient their arm for certain."""
        return cls((arms == np.arange(n_arms)[:, None]).T.astype(float), by_fold)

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

    def followed(self, sample: Sample) -> Floats:
        """Return each patient's chance of the arm received; one row for each fold, if any."""
        if self.by_fold is None:
            return sample.received(self.chances)
        return (self.by_fold == sample.arm).astype(float)

    def shares(self, weights: Floats) -> Floats:
        """Return the share of the patients who get each arm."""
        return np.average(self.chances, axis=0, weights=weights)
