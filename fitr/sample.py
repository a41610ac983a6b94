"""The patients as arrays: arms are the codes 0 to K - 1, and on every outcome higher is better."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fitr.arrays import Bools, Floats, Ints

CONTROL = 0
NO_ARM = -1  # where a rule has no recommendation, or the arm is not known
ESTIMANDS = ("rmst", "survival")


@dataclass(frozen=True)
class FollowUp:
    """Right-censored times, and the number that stands for each. At a tie the event comes first."""

    time: Floats  # 0 or more; NaN where the time or the event is missing
    event: Bools
    horizon: float
    estimand: str = "rmst"  # min(time, horizon); or "survival", whether the time exceeds it
    sign: float = 1.0  # -1 if shorter is better

    @property
    def censored(self) -> Bools:
        """Whether each patient left before the horizon, with no event."""
        return ~self.event & (self.time < self.horizon)

    @property
    def values(self) -> Floats:
        """The outcome of each patient who is not `censored`, and a stand-in for the others."""
        if self.estimand == "rmst":
            return self.sign * np.minimum(self.time, self.horizon)
        survived = ~self.event | (self.time > self.horizon)
        return np.where(np.isnan(self.time), np.nan, self.sign * survived)


@dataclass(frozen=True)
class Outcome:
    """One outcome, primary or secondary.

    One that is censored or to be reweighted must pass through `rewards.completion.completed`
    before its `values` are averaged.
    """

    name: str
    values: Floats  # NaN where it is missing
    predictions: Floats | None = None  # (n, K) arm means from the user, or from their regressor
    family: str | None = None  # of the automatic outcome model; None: detect it
    means: Any = None  # an outcome model that was fitted to these patients, and is to be kept
    follow_up: FollowUp | None = None
    reweight: bool = False  # whether missing values are made up for, or their patients left out
    before_completion: Floats | None = None  # `recorded`, once `values` are pseudo-values
    surplus_noise: Floats | None = None  # the part of those that is noise if their model is right

    @classmethod
    def of_times(cls, name: str, follow_up: FollowUp, reweight: bool = False) -> Outcome:
        """Return a survival outcome."""
        return cls(name, follow_up.values, follow_up=follow_up, reweight=reweight)

    @property
    def is_completed(self) -> bool:
        """Whether `values` are pseudo-values, of which only the means have a meaning."""
        return self.before_completion is not None

    @property
    def recorded(self) -> Floats:
        """The values that were seen: NaN where they are missing or censored."""
        if self.before_completion is not None:
            return self.before_completion
        if self.follow_up is None:
            return self.values
        return np.where(self.follow_up.censored, np.nan, self.values)

    @property
    def known(self) -> Ints:
        """The rows that have a value."""
        return np.flatnonzero(~np.isnan(self.values))

    def take(self, rows: Ints) -> Outcome:
        """Return the outcome of these rows."""
        return _take(self, rows)


@dataclass(frozen=True)
class Secondary:
    """A secondary outcome, its given rule, or both."""

    name: str
    outcome: Outcome | None = None
    given: Ints | None = None  # the arms that it recommends; None: learn the rule
    omega: Floats | None = None  # the user's weight for each patient; None: estimate it


@dataclass(frozen=True)
class Sample:
    """Everything that has one value per patient, so that a subset is again a sample."""

    x: Floats  # (n, d) covariates of the rule, without an intercept
    arm: Ints
    outcome: Outcome
    propensity: Floats  # (n, K): P(arm | X)
    weights: Floats  # sampling weights, positive, on any scale
    groups: Ints | None = None  # cluster codes
    secondary: tuple[Secondary, ...] = ()
    confounders: Floats | None = None  # (n, q) columns of a propensity formula
    outcome_design: Floats | None = None  # (n, q) columns of an `outcome_model` formula
    cost: Floats | None = None  # (n, K), in the units of `outcome`, and not yet charged to it

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def n_arms(self) -> int:
        """K, the number of arms."""
        return self.propensity.shape[1]

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """The outcomes that have data, by name, the primary first."""
        found = (self.outcome, *(one.outcome for one in self.secondary))
        return {one.name: one for one in found if one is not None}

    @property
    def arm_shares(self) -> Floats:
        """The weighted share of the patients in each arm."""
        return arm_shares(self.arm, self.weights, self.n_arms)

    def received(self, table: Floats) -> Floats:
        """Return each patient's entry of an (n, K) table, at the arm that they received."""
        return table[np.arange(len(self.arm)), self.arm]

    def take(self, rows: Ints) -> Sample:
        """Return the sample of these rows."""
        return _take(self, rows)

    def with_outcome(self, outcome: Outcome) -> Sample:
        """Return the same patients with this as their only outcome, at no cost."""
        return replace(self, outcome=outcome, secondary=(), cost=None)

    def with_each_outcome(self, change: Callable[[Outcome], Outcome]) -> Sample:
        """Return the same patients, with `change` applied to every outcome that has data."""
        others = (
            replace(one, outcome=one.outcome and change(one.outcome)) for one in self.secondary
        )
        return replace(self, outcome=change(self.outcome), secondary=tuple(others))

    def observed(self) -> Sample:
        """Return the patients whose outcome is known."""
        known = self.outcome.known
        return self if len(known) == len(self) else self.take(known)

    def for_secondary(self, k: int) -> Sample:
        """Return the patients who have secondary outcome `k`, with it as their only outcome."""
        outcome = self.secondary[k].outcome
        assert outcome is not None
        return self.with_outcome(outcome).observed()


def arm_shares(arm: Ints, weights: Floats, n_arms: int) -> Floats:
    """Return the weighted share of each arm among these codes."""
    return np.array([weights[arm == code].sum() for code in range(n_arms)]) / weights.sum()


def for_every_arm(values: Floats, n_arms: int) -> Floats:
    """Return a read-only (n, K) table in which each patient has one value for all arms."""
    return np.broadcast_to(values[:, None], (len(values), n_arms))


def for_every_patient(by_arm: Floats, n: int) -> Floats:
    """Return a read-only (n, K) table in which each arm has one value for all patients."""
    return np.broadcast_to(by_arm, (n, len(by_arm)))


def with_control(others: Floats) -> Floats:
    """Complete the probabilities of arms 1 to K - 1, one column for each, with the control's."""
    return np.column_stack([1 - others.sum(axis=1), others])


_Record = TypeVar("_Record", bound=FollowUp | Outcome | Secondary | Sample)


def _take(record: _Record, rows: Ints) -> _Record:
    taken = dict(vars(record))
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            taken[name] = value[rows]
        elif isinstance(value, Outcome | FollowUp):
            taken[name] = _take(value, rows)
        elif isinstance(value, tuple):
            taken[name] = tuple(_take(one, rows) for one in value)
    return type(record)(**taken)
