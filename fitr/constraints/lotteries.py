"""The policies that ignore who the patient is, and keep a budget.

Value is linear in the shares that are given at random. So a rule that beats the corners of the
allowed shares beats them all.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog

from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.policy import Shares

MOST_CORNERS = 256
_DIGITS, _MIXED_DIGITS = 12, 9  # to which two shares are the same; a solver's, to fewer
_TINY = np.finfo(float).tiny


def corners_of_one_limit(n_arms: int, most: float) -> list[Shares]:
    """Return the control for all, and each other arm for the `most` who may be treated."""
    most = 1.0 if round(most, _DIGITS) >= 1 else most
    arms = np.eye(n_arms)
    mixes = [arms[CONTROL], *((1 - most) * arms[CONTROL] + most * arms[1:])]
    return list(dict.fromkeys(tuple(mix.tolist()) for mix in mixes))


def corners_of_limits(limits: Floats, values: Callable[[], Floats]) -> list[Shares]:
    """At a corner some arms are full, one takes the patients who are left, and others have none."""
    limited = np.flatnonzero((limits > 0) & (limits < 1))
    left = (1 - _subset_sums(limits[limited])).round(_DIGITS)
    bits = np.zeros(len(limits), dtype=np.intp)
    bits[limited] = 1 << np.arange(len(limited))
    subsets = np.arange(len(left))
    found = [
        np.flatnonzero((left > 0) & (left <= round(limit, _DIGITS)) & (subsets & bit == 0))
        for limit, bit in zip(limits, bits, strict=True)
    ]
    last, full = np.repeat(np.arange(len(limits)), [*map(len, found)]), np.concatenate(found)
    if len(full) > MOST_CORNERS:
        worth = values()
        totals = _subset_sums((limits * worth)[limited])[full] + left[full] * worth[last]
        # A corner at which the last arm is just full comes up once for each of its arms.
        best = np.argsort(-totals, kind="stable")[: MOST_CORNERS * len(limits)]
        last, full = last[best], full[best]
    shares = limits * (full[:, None] & bits > 0)
    shares[np.arange(len(last)), last] = left[full]
    return list(dict.fromkeys(map(tuple, shares.round(_DIGITS).tolist())))[:MOST_CORNERS]


def within_limits(spent: Floats, limits: Floats, values: Floats) -> tuple[list[Shares], Floats]:
    """Return the best mixture of plans and each plan for as many as may be; and the limits' prices.

    `spent` is what each plan spends of each limit, if all patients follow it.
    """
    count = len(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.where(spent > limits[:, None], limits[:, None] / spent, 1.0).min(0, initial=1.0)
    mixes = np.diag(most)
    mixes[:, CONTROL] += 1 - most
    prices = np.zeros(len(limits))
    if most.min() < 1:
        units, unit = np.abs(spent).max(axis=1) + _TINY, np.ptp(values) or 1.0
        costs, scaled = (values[CONTROL] - values) / unit, spent / units[:, None]
        best = linprog(costs, scaled, limits / units, np.ones((1, count)), [1.0])
        mixes, prices = np.vstack([mixes, best.x]), -best.ineqlin.marginals * unit / units
    return list(dict.fromkeys(map(tuple, (mixes.round(_MIXED_DIGITS) + 0.0).tolist()))), prices


def _subset_sums(terms: Floats) -> Floats:
    """Return the sum of each subset, at the index whose bits name its terms."""
    sums = np.zeros(1)
    for term in terms:
        sums = np.concatenate([sums, sums + term])
    return sums
