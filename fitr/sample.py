"""The patients as arrays: arms are the codes 0 to K - 1, and on every outcome higher is better."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitr.arrays import Bools, Floats, Ints, take_arrays
from fitr.outcomes.outcome import Outcome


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
    adjusters: Floats | None = None  # (n, q) columns for the outcome's models, but not the rule
    strata: Ints | None = None  # codes, within each of which the arms were assigned
    stratum_flags: Floats | None = None  # (n, q) indicators of the largest strata
    cost: Floats | None = None  # (n, K), in the units of `outcome`, and not yet charged to it
    allowed: Bools | None = None  # (n, K): who may be recommended each arm; None: everyone
    names: Mapping[str, Sequence[str]] | None = None  # of the columns of each formula's field

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def n_arms(self) -> int:
        """K, the number of arms."""
        return self.propensity.shape[1]

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """The outcomes that have data, by name, the primary first."""
        found = (self.outcome, *(other.outcome for other in self.secondary))
        return {outcome.name: outcome for outcome in found if outcome is not None}

    @property
    def arm_shares(self) -> Floats:
        """The weighted share of the patients in each arm."""
        return arm_shares(self.arm, self.weights, self.n_arms)

    def shares_within(self, codes: Ints) -> Floats:
        """Return (n, K): the weighted share of each arm among the patients with the same code."""
        totals = np.zeros((codes.max() + 1, self.n_arms))
        np.add.at(totals, (codes, self.arm), self.weights)
        return totals[codes] / totals.sum(axis=1)[codes, None]

    def received(self, table: NDArray[Any]) -> NDArray[Any]:
        """Return each patient's entry of an (n, K) table, at the arm that they received."""
        return table[np.arange(len(self.arm)), self.arm]

    @property
    def units(self) -> Ints:
        """Each patient's cluster; without any, each patient is their own."""
        return np.arange(len(self)) if self.groups is None else self.groups

    def by_unit(self, values: Floats) -> Floats:
        """Sum one value for each patient over the clusters, if there are any."""
        return values if self.groups is None else np.bincount(self.groups, values).astype(float)

    def spread(self, rows: Floats) -> float:
        """Return the variance between such rows, summed over the clusters or patients."""
        return float(np.var([self.by_unit(row) for row in rows], axis=0).sum())

    def take(self, rows: Ints) -> Sample:
        """Return the sample of these rows."""
        secondary = tuple(
            replace(take_arrays(other, rows), outcome=other.outcome and other.outcome.take(rows))
            for other in self.secondary
        )
        taken = take_arrays(self, rows)
        return replace(taken, outcome=self.outcome.take(rows), secondary=secondary)

    def with_outcome(self, outcome: Outcome) -> Sample:
        """Return the same patients with this as their only outcome, at no cost."""
        return replace(self, outcome=outcome, secondary=(), cost=None)

    def with_each_outcome(self, change: Callable[[Outcome], Outcome]) -> Sample:
        """Return the same patients, with `change` applied to every outcome that has data."""
        others = (replace(s, outcome=s.outcome and change(s.outcome)) for s in self.secondary)
        return replace(self, outcome=change(self.outcome), secondary=tuple(others))

    def as_recorded(self, name: str) -> Sample:
        """Return the same with one outcome as it was seen. Pseudo-values would hide few events."""
        return self.with_outcome(Outcome(name, self.outcomes[name].recorded))

    def observed(self) -> Sample:
        """Return the patients whose outcome is known."""
        known = self.outcome.known
        return self if len(known) == len(self) else self.take(known)

    def within_allowed(self) -> Sample:
        """Return the same with the propensities that compare only the arms a patient may have.

        A patient who had another arm was then certain to, and so tells nothing of the effects.
        """
        if self.allowed is None:
            return self
        own = self.arm[:, None] == np.arange(self.n_arms)
        chances = np.where(
            self.received(self.allowed)[:, None], self.allowed * self.propensity, own
        )
        return replace(self, propensity=chances / chances.sum(axis=1, keepdims=True))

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
