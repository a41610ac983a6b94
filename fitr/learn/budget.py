"""The budget, which is kept by cutoffs on the scores.

A budget is the share who may get any arm but the control, or a share for each arm.
"""

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.core.contrasts import by_arm, less
from fitr.learn.decision import Decision, Level, Score
from fitr.sample import CONTROL, Sample

Budget = float | tuple[float, ...] | None

_ROUNDING = 1e-12
_MARGIN = 1e-9  # of the scores' range: keeps out a patient who is level with the first refused
_OUT_OF_REACH = 1e6
_BID_GROWTH = 1.3


def budget_cutoff(scores: Floats, weights: Floats, budget: Budget) -> Level:
    """Return the lowest cutoffs, from 0 up, that keep the budget. A limited control's is below."""
    if budget is None or budget == 1:
        return 0.0
    prices = _prices(scores, weights, budget)
    closed = _limits(budget, len(prices)) == 0
    prices[closed] = np.abs(scores).max() + _OUT_OF_REACH * (1 + np.ptp(scores))
    return _as_cutoff(prices)


def budgeted(scores: Floats, weights: Floats, budget: Budget) -> Floats:
    """Return the scores less their cutoffs."""
    return scores if budget is None else less(scores, budget_cutoff(scores, weights, budget))


def within_budget(score: Score, sample: Sample, budget: Budget) -> Decision:
    """Give the score the cutoffs at which it keeps the budget on the sample."""
    if budget is None:
        return Decision(score)
    return Decision(score, budget_cutoff(score(sample.x), sample.weights, budget))


def binding(scores: Floats, weights: Floats, budget: Budget) -> Bools:
    """Return, for each arm, whether the budget keeps it from patients who score best on it."""
    if budget is None or budget == 1:
        return np.zeros(1 + len(np.atleast_2d(scores)), bool)
    return _prices(scores, weights, budget) > 0


def spending_cutoff(scores: Floats, weights: Floats, budget: Budget, spent: Bools) -> Level:
    """Return cutoffs of either sign, at the first patient to find the `spent` arms used up."""
    assert budget is not None
    if scores.ndim == 1:
        assert not isinstance(budget, tuple)
        return _first_refused(scores, weights, budget)
    lift = _as_cutoff(spent * (1 + 4 * np.abs(scores).max()))
    return _as_cutoff(_prices(less(scores, -lift), weights, budget)) - lift


def spending(budget: Budget, n_arms: int) -> tuple[Floats, Floats]:
    """Return a row for each limit, with 1 for the arms that count against it, and the limits."""
    if not isinstance(budget, tuple):
        return 1.0 * (np.arange(n_arms) != CONTROL)[None], np.array([budget])
    limited = np.array(budget) < 1
    return np.eye(n_arms)[limited], np.array(budget)[limited]


def limited_shares(arms: Ints, weights: Floats, budget: Budget) -> tuple[Floats, Floats]:
    """Return what recommendations spend of each of the budget's limits, and those limits."""
    weights = np.broadcast_to(weights, arms.shape).ravel()
    limits = np.atleast_1d(np.array(budget, float))
    shares = np.bincount(arms.ravel(), weights, len(limits)) / weights.sum()
    return (shares if isinstance(budget, tuple) else 1 - shares[[CONTROL]]), limits


def _limits(budget: float | tuple[float, ...], n_arms: int) -> Floats:
    return np.array(budget if isinstance(budget, tuple) else [1.0, *[budget] * (n_arms - 1)])


def _as_cutoff(prices: Floats) -> Level:
    cutoffs = prices[1:] - prices[CONTROL]
    return float(cutoffs[0]) if len(cutoffs) == 1 else cutoffs


def _prices(scores: Floats, weights: Floats, budget: float | tuple[float, ...]) -> Floats:
    """Return the least that has to come off each arm's score, the control's included."""
    if isinstance(budget, tuple):
        return _auction(by_arm(scores), weights, budget)
    rows = np.atleast_2d(scores)
    refused = _first_refused(rows.max(axis=0), weights, budget)
    price = refused * (1 + _ROUNDING) + _MARGIN * np.ptp(scores) if refused > 0 else 0.0
    return np.array([0.0, *[price] * len(rows)])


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
