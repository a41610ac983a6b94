"""The patients as the learner sees them: arrays, arms of +1 and -1, higher is better."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from fitr.arrays import Floats, Ints


@dataclass(frozen=True)
class Secondary:
    """A secondary outcome, its given rule, or both."""

    name: str
    outcome: Floats | None = None  # NaN where it is missing
    given: Floats | None = None  # +1, -1, or 0 for no recommendation; None: learn the rule
    omega: Floats | None = None  # the user's weight for each patient; None: estimate it
    baseline: Floats | None = None  # its E(R|X), where that is already known


@dataclass(frozen=True)
class Sample:
    """Everything that has one value per patient, so that a subset is again a sample."""

    x: Floats  # (n, d) covariates of the rule, without an intercept
    arm: Floats  # +1 treated, -1 control
    outcome: Floats
    propensity: Floats  # P(treated | X)
    weights: Floats  # sampling weights, positive, on any scale
    groups: Ints | None = None  # cluster codes
    secondary: tuple[Secondary, ...] = ()
    confounders: Floats | None = None  # (n, q) columns of a propensity formula
    outcome_design: Floats | None = None  # (n, q) columns of an `outcome_model` formula
    baseline: Floats | None = None  # the user's own E(R|X) for the primary outcome
    name: str = "the primary outcome"

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def received_probability(self) -> Floats:
        """The probability of the treatment that each patient received."""
        return np.where(self.arm > 0, self.propensity, 1 - self.propensity)

    def take(self, rows: Ints) -> Sample:
        """Return the sample of these rows."""
        secondary = tuple(_take_arrays(one, rows) for one in self.secondary)
        return replace(_take_arrays(self, rows), secondary=secondary)

    def for_secondary(self, k: int) -> Sample:
        """Return the patients who have secondary outcome `k`, with it as their only outcome."""
        one = self.secondary[k]
        assert one.outcome is not None
        sample = replace(self, outcome=one.outcome, baseline=one.baseline, secondary=())
        missing = np.isnan(one.outcome)
        return sample.take(np.flatnonzero(~missing)) if missing.any() else sample


_Record = TypeVar("_Record", Secondary, Sample)


def _take_arrays(record: _Record, rows: Ints) -> _Record:
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    taken: dict[str, Any] = {k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)}
    return replace(record, **taken)
