"""A policy: each patient's chance of each arm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.sample import CONTROL, Sample, for_every_patient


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
    def at_random(cls, sample: Sample, arm: int, share: float = 1.0) -> Policy:
        """Return the policy that gives `arm` to this share, whoever they are, or else control."""
        chances = np.zeros(sample.n_arms)
        chances[CONTROL] = 1 - share
        chances[arm] += share
        return cls(for_every_patient(chances, len(sample)))

    def is_same_as(self, other: Policy) -> bool:
        """Whether the two are one policy. Rules that differ may coincide in their folds."""
        ours, theirs = (one.chances if one.final is None else one.final for one in (self, other))
        return np.array_equal(self.chances, other.chances) and np.array_equal(ours, theirs)

    def followed(self, sample: Sample) -> Floats:
        """Return each patient's chance of the arm received; one row for each fold, if any."""
        if self.by_fold is None:
            return sample.received(self.chances)
        return (self.by_fold == sample.arm).astype(float)

    def treated_share(self, weights: Floats) -> float:
        """Return the share of patients who get any arm but the control."""
        return float(np.average(1 - self.chances[:, CONTROL], weights=weights))
