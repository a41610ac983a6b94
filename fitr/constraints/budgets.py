"""Budgets: the share of the patients who may be treated, or who may get each arm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitr.arms import Level
from fitr.arrays import Bools, Floats
from fitr.constraints.constraint import Constraint
from fitr.constraints.lotteries import corners_of_limits, corners_of_one_limit
from fitr.core.contrasts import by_arm
from fitr.policy import Shares

_ROUNDING = 1e-12
_MARGIN = 1e-9  # of the scores' range: keeps out a patient who is level with the first refused
_BID_GROWTH = 1.3


@dataclass(frozen=True)
class Budget(Constraint):
    """At most this `share` of the patients get any arm but the control."""

    share: float

    @property
    def limits(self) -> dict[int | None, float]:
        return {None: self.share}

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

    def prices(self, scores: Floats, weights: Floats) -> Floats:
        return _auction(by_arm(scores), weights, self.shares)

    def rivals(self, spent: Floats, values: Callable[[], Floats]) -> list[Shares]:
        return corners_of_limits(np.maximum(self.shares, spent), values)


def _auction(table: Floats, weights: Floats, limits: tuple[float, ...]) -> Floats:
    """Raise the price of every arm that too many want, all at once, until none is left.

    Two full arms can pass a patient back and forth, so the least rise grows with each round.
    """
    prices = np.zeros(len(table))
    least_rise = _MARGIN * (np.ptp(table, axis=0).max() or 1.0)
    while True:
        net = table - prices[:, None]
        second, best = np.partition(net, -2, axis=0)[-2:]
        rises = np.zeros(len(table))
        for arm, limit in enumerate(limits):
            # A tie counts as wanting the arm, so that the arms' order plays no part.
            wanting = np.flatnonzero(net[arm] == best)
            allowed, wanted = limit * weights.sum(), weights[wanting].sum()
            if limit < 1 and wanted > allowed * (1 + _ROUNDING):
                leads = best[wanting] - second[wanting]
                rises[arm] = _first_refused(leads, weights[wanting], allowed / wanted) + least_rise
        if not rises.any():
            return prices
        prices += rises
        least_rise *= _BID_GROWTH


def _first_refused(scores: Floats, weights: Floats, budget: float) -> float:
    """Return the highest score that finds the budget spent."""
    order = np.argsort(-scores, kind="stable")
    spent = np.cumsum(weights[order])
    fit_in = np.searchsorted(spent, budget * weights.sum() * (1 + _ROUNDING), "right")
    return float(scores[order[min(fit_in, len(scores) - 1)]])
