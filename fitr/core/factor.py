"""Features whose inner products are the Gaussian kernel: a blocked, pivoted Cholesky factor."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from fitr.arrays import Floats, Ints
from fitr.core.gram import gaussian_gram

_BLOCK = 64
_GOLDEN = (5**0.5 - 1) / 2  # an offset that lands on no boundary between equal residuals
# A pivot far below the largest residual would magnify the rounding errors of other rows.
_LEAST_PIVOT = 1e-3


@dataclass(frozen=True)
class GramFactor:
    """`features[1:].T @ features[1:]` is the Gram matrix, or approximates it if `truncated`."""

    features: Floats  # (1 + rank, n); the first row is the intercept's ones
    pivots: Ints  # the rows that serve as landmarks
    truncated: bool

    def alpha(self, coef: Floats) -> Floats:
        """Turn coefficients of `features[1:]` into weights on the landmarks' kernel functions."""
        return solve_triangular(self.features[1:, self.pivots], coef.T, check_finite=False).T


def factor_gram(x: Floats, bandwidth: float, max_rank: int, tolerance: float = 1e-12) -> GramFactor:
    """Factorise until no diagonal entry is out by more than `tolerance`, or up to `max_rank`."""
    n = len(x)
    max_rank = min(max_rank, n)
    features = np.empty((1 + max_rank, n))
    features[0] = 1.0
    if max_rank == n:
        upper, order, rank, _ = lapack.dpstrf(gaussian_gram(x, x, bandwidth).T, tol=tolerance)
        features[1 : 1 + rank, order - 1] = np.triu(upper[:rank])
        return GramFactor(features[: 1 + rank], order[:rank].astype(np.intp) - 1, truncated=False)

    pivots = np.empty(0, np.intp)
    residual = np.ones(n)
    while len(pivots) < max_rank and residual.max() > tolerance:
        rank = len(pivots)
        least = max(tolerance, _LEAST_PIVOT * residual.max())
        candidates = _spread_over(residual * (residual > least), min(_BLOCK, max_rank - rank))
        chosen, rows = _eliminate(x, bandwidth, features[1 : 1 + rank], candidates, least)
        features[1 + rank : 1 + rank + len(rows)] = rows
        residual -= np.einsum("ji,ji->i", rows, rows)
        residual[chosen if len(chosen) else candidates] = 0.0
        pivots = np.concatenate([pivots, chosen])
    return GramFactor(features[: 1 + len(pivots)], pivots, bool(residual.max() > tolerance))


def _spread_over(residual: Floats, count: int) -> Ints:
    """Sample rows systematically, in proportion to their residuals.

    Taking the largest residuals instead would spend the landmarks on outliers.
    """
    cumulative = np.cumsum(residual)
    marks = (np.arange(count) + _GOLDEN) * (cumulative[-1] / count)
    return np.unique(np.searchsorted(cumulative, marks))


def _eliminate(
    x: Floats, bandwidth: float, known: Floats, candidates: Ints, least: float
) -> tuple[Ints, Floats]:
    """Return the candidates that make pivots above `least`, and their rows of the factor."""
    rows = gaussian_gram(x[candidates], x, bandwidth)
    if len(known):
        rows = blas.dgemm(-1.0, known.T, known[:, candidates], 1.0, rows.T, overwrite_c=True).T
    upper, order, rank, _ = lapack.dpstrf(rows[:, candidates], tol=least)
    kept = order[:rank] - 1
    if rank == 0:
        return candidates[kept], rows[kept]
    solved = blas.dtrsm(1.0, upper[:rank, :rank], rows[kept].T, side=1, overwrite_b=True)
    return candidates[kept], solved.T
