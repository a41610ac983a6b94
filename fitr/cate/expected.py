"""What a patient can expect under each arm: the prognosis and the effects, put together."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from fitr.arrays import Floats, row_blocks
from fitr.cate.function import CateFunction
from fitr.cate.prognosis import Prognosis
from fitr.core.contrasts import by_arm, corners

_POINTS = 512  # give the chance that one of several arms is best to within about 0.01
_CELLS_AT_ONCE = 200_000
_LEAST_ROOM = 0.1  # of the prognosis's distance from a bound, which every arm's mean keeps


class Expected(NamedTuple):
    """Estimates are (3, K, n): the value, then its lower and its upper limit."""

    means: Floats
    effects: Floats  # against the control
    chance_best: Floats  # (K, n)

    def negated(self) -> "Expected":
        """Return the same for an outcome of the other sign, on which lower is better."""
        means, effects = (0.0 - rows[[0, 2, 1]] for rows in self[:2])
        return Expected(means, effects, self.chance_best)


def expected(function: CateFunction, prognosis: Prognosis, x: Floats, alpha: float) -> Expected:
    """Return the posterior means and the 1 - alpha intervals of these patients."""
    quantile, (least, most) = float(ndtri(1 - alpha / 2)), function.possible
    effects = by_arm(function(x))
    covariance = function.covariance(x, effects[1:])
    places = corners(len(effects))

    def margins(origin: Floats) -> Floats:
        """Return those of each arm's distance from a place among the arms."""
        steps = places - origin
        return quantile * np.sqrt(np.einsum("ac,icd,ad->ai", steps, covariance, steps))

    level, below, above = prognosis(x, quantile)
    offsets = effects - prognosis.shares @ effects
    means = _within(level, offsets, least, most) + offsets
    # Randomization makes the errors of the prognosis and of the effects all but independent.
    own, against_control = margins(prognosis.shares @ places), margins(places[0])
    of_means = [means, means - np.hypot(below, own), means + np.hypot(above, own)]
    of_effects = [effects, effects - against_control, effects + against_control]
    return Expected(
        np.clip(of_means, least, most),
        np.clip(of_effects, least - most, most - least),
        chance_best(effects, covariance),
    )


def _within(level: Floats, offsets: Floats, least: float, most: float) -> Floats:
    """Move the prognosis until every arm's mean is possible. The effects stay as they are."""
    if np.isinf([least, most]).all():
        return level
    level = np.clip(level, least, most)
    low, high = least - offsets.min(axis=0), most - offsets.max(axis=0)
    room = _LEAST_ROOM * np.minimum(np.minimum(level - least, most - level), high - low)
    return np.clip(level, low + room, high - room)


def chance_best(effects: Floats, covariance: Floats) -> Floats:
    """Return the chance that each row of `effects` is the highest, if their errors are normal.

    `covariance` is (n, K - 1, K - 1), in even coordinates.
    """
    n_arms, n = effects.shape
    spread = np.sqrt(np.einsum("icc->i", covariance))
    if np.isnan(spread).any():
        return np.full((n_arms, n), np.nan)
    if n_arms == 2:
        return ndtr(np.outer([-1, 1], effects[1] / spread))
    scaled = covariance / np.square(spread)[:, None, None] + 1e-10 * np.eye(n_arms - 1)
    loadings = corners(n_arms) @ np.linalg.cholesky(scaled)
    loadings = np.dstack([(effects / spread).T, loadings]).transpose(1, 0, 2).astype(np.float32)
    wins = np.empty((n_arms, n))
    for rows in row_blocks(n, _CELLS_AT_ONCE // _POINTS):
        draws = loadings[:, rows] @ _normal_points(n_arms - 1)
        wins[:, rows] = (draws == draws.max(axis=0)).sum(axis=2, dtype=np.int16)
    return wins / wins.sum(axis=0)


@lru_cache
def _normal_points(dimensions: int) -> Floats:
    """Return a row of ones above evenly spread normal draws, the same for every patient."""
    points = ndtri(qmc.Sobol(dimensions, scramble=False).random(_POINTS) + 0.5 / _POINTS)
    return np.vstack([np.ones(_POINTS), points.T]).astype(np.float32)
