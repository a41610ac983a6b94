"""Budgets: the share of the patients who may be treated, or who may get each arm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitr.arms import Level
from fitr.arrays import Bools, Floats
from fitr.constraints.constraint import Constraint
from fitr.constraints.lotteries import corners_of_limits, corners_of_one_limit
from fitr.core.auction import auction
from fitr.core.contrasts import by_arm
from fitr.core.jit import as_input
from fitr.policy import Shares

_ROUNDING = 1e-12
_MARGIN = 1e-9  # of the scores' range: keeps out a patient who is level with the first refused


@dataclass(frozen=True)
class Budget(Constraint):
    """At most this `share` of the patients get any arm but the control."""

    share: float

    @property
    def limits(self) -> dict[int | None, float]:
        return {None: self.share}

    def among(self, share: float) -> Constraint:
        return Budget(min(self.share / share, 1.0))

    def prices(self, scores: Floats, weights: Floats) -> Floats:
        rows = np.atleast_2d(scores)
        refused = _first_refused(rows.max(axis=0), weights, self.share) if self.share < 1 else 0
        price = refused * (1 + _ROUNDING) + _MARGIN * np.ptp(scores) if refused > 0 else 0.0
        return np.array([0.0, *[price] * len(rows)])

    def spending_cutoff(self, scores: Floats, weights: Floats, spent: Bools) -> Level:
        if scores.ndim == 1:
            return _first_refused(scores, weights, self.share)
        return super().spending_cutoff(scores, weights, spent)

    def rivals(self, spent: Floats, values: Callable[[], Floats]) -> list[Shares]:
        return corners_of_one_limit(len(spent), max(self.share, float(spent[1:].sum())))


@dataclass(frozen=True)
class ArmBudgets(Constraint):
    """At most these `shares` get each of three or more arms. At least one of them is 1."""

    shares: Shares

    @property
    def limits(self) -> dict[int | None, float]:
        return {arm: share for arm, share in enumerate(self.shares) if share < 1}

    def among(self, share: float) -> Constraint:
        return ArmBudgets(tuple(min(own / share, 1.0) for own in self.shares))

    def prices(self, scores: Floats, weights: Floats) -> Floats:
        table, shares = by_arm(scores), np.array(self.shares)
        room = np.where(shares < 1, shares * weights.sum(), np.inf)
        least_rise = _MARGIN * float(np.ptp(table, axis=0).max() or 1.0)
        return auction(as_input(table.T), as_input(weights), room, least_rise)

    def rivals(self, spent: Floats, values: Callable[[], Floats]) -> list[Shares]:
        return corners_of_limits(np.maximum(self.shares, spent), values)


def _first_refused(scores: Floats, weights: Floats, budget: float) -> float:
    """Return the highest score that finds the budget spent."""
    order = np.argsort(-scores, kind="stable")
    spent = np.cumsum(weights[order])
    fit_in = np.searchsorted(spent, budget * weights.sum() * (1 + _ROUNDING), "right")
    return float(scores[order[min(fit_in, len(scores) - 1)]])
