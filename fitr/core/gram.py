"""The Gaussian kernel exp(-|x - y|^2 / bandwidth^2), from exact differences."""

import numpy as np
from scipy.spatial.distance import pdist

from fitr.arrays import Floats
from fitr.core.elementary import exp_minus
from fitr.core.jit import as_input, kernel

_MEDIAN_ROWS = 2000  # two million pairs
_PANEL = 480  # columns of the Gram matrix whose points stay in the cache together
_SCORE_ROWS = 256


def gaussian_gram(x: Floats, y: Floats, bandwidth: float) -> Floats:
    """Return the (n, m) kernel matrix between the rows of `x` and the rows of `y`."""
    _check_columns(x, y)
    gram = np.empty((len(x), len(y)))
    _fill_gram(as_input(x), as_input(y), 1.0 / bandwidth**2, gram)
    return gram


def gaussian_scores(x: Floats, landmarks: Floats, alpha: Floats, bandwidth: float) -> Floats:
    """Return `gaussian_gram(x, landmarks, bandwidth) @ alpha`, a block of rows at a time.

    `alpha` may have a row for each of several scores. A row of `x` gets the same bits whichever
    rows come with it.
    """
    _check_columns(x, landmarks)
    x, landmarks = as_input(x), as_input(landmarks)
    several = np.atleast_2d(alpha)
    scores = np.empty((len(several), len(x)))
    block = np.empty((min(len(x), _SCORE_ROWS), len(landmarks)))
    for start in range(0, len(x), _SCORE_ROWS):
        rows = x[start : start + _SCORE_ROWS]
        gram = block[: len(rows)]
        _fill_gram(rows, landmarks, 1.0 / bandwidth**2, gram)
        for row, weights in zip(scores, several, strict=True):
            # Unlike BLAS, NumPy adds up each row in an order that depends on its length alone.
            (gram * weights).sum(axis=1, out=row[start : start + _SCORE_ROWS])
    return scores.reshape(*alpha.shape[:-1], len(x))


def median_distance(x: Floats) -> float:
    """Return the median distance between rows, from a fixed subsample above 2,000 rows.

    If most pairs coincide it is the median over the others, and 1 if all rows are equal.
    """
    rows = x
    if len(x) > _MEDIAN_ROWS:
        rows = x[np.random.default_rng(0).choice(len(x), _MEDIAN_ROWS, replace=False)]
    distances = pdist(rows)
    if not distances.any():  # the subsample can miss a few unusual rows
        distances = np.linalg.norm(x[(x != rows[:1]).any(axis=1)] - rows[:1], axis=1)
    if not distances.any():
        return 1.0
    return float(np.median(distances) or np.median(distances[distances > 0]))


def _check_columns(x: Floats, y: Floats) -> None:
    if x.shape[1] != y.shape[1]:  # the kernel checks no bounds
        raise ValueError(f"Points with {x.shape[1]} and {y.shape[1]} coordinates have no distance.")


@kernel
def _fill_gram(x: Floats, y: Floats, precision: float, gram: Floats) -> None:
    m, d = y.shape
    padded = -(-d // 4) * 4  # with zeros, to take four coordinates for each load and store of a sum
    point, panel, squares = np.zeros(padded), np.zeros((padded, _PANEL)), np.empty(_PANEL)
    for start in range(0, m, _PANEL):
        size = min(_PANEL, m - start)
        for j in range(size):
            for k in range(d):
                panel[k, j] = y[start + j, k]
        for i in range(len(x)):
            for k in range(d):
                point[k] = x[i, k]
            for j in range(size):
                squares[j] = 0.0
            for k in range(0, padded, 4):
                x0, x1, x2, x3 = point[k], point[k + 1], point[k + 2], point[k + 3]
                for j in range(size):
                    a, b = x0 - panel[k, j], x1 - panel[k + 1, j]
                    c, e = x2 - panel[k + 2, j], x3 - panel[k + 3, j]
                    squares[j] += a * a + b * b + c * c + e * e
            for j in range(size):
                # Unsigned, so that there is no test for a negative index.
                gram[i, np.uintp(start + j)] = exp_minus(squares[j] * precision)
