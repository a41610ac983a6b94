"""The multinomial logit with a ridge penalty, and the penalty that the data support.

Each class but the first has a set of coefficients. A column's `penalty` is the prior precision of
its coefficient between any two classes, so it does not matter which class comes first.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, softmax

from fitr.arrays import Floats, Ints, row_blocks

_MOST_STEPS, _MOST_HALVINGS = 25, 30
_SETTLED = 1e-7  # the gain in log likelihood, for each unit of weight, of a step that is the last
_TRACE = 1e-10  # of curvature, which keeps a step finite where columns are collinear
_BLOCK_CELLS = 2_000_000
_TAILS = 3.0  # the degrees of freedom of the coefficients' prior
_GUESS = 0.5  # of their square. It counts as one more coefficient, and so bounds the penalty
_MOST_UPDATES, _SETTLED_PENALTY = 30, 0.02


def fit_logit(
    design: Floats,
    classes: Ints,
    weights: Floats,
    n_classes: int,
    penalty: Floats | float = 0.0,
    start: Floats | None = None,
) -> Floats:
    """Return the (columns, classes - 1) coefficients."""
    newton = _Newton(design, classes, weights, n_classes, start)
    for _ in range(_MOST_STEPS):
        if newton.step(penalty):
            break
    return newton.coef


def supported_penalty(
    design: Floats, classes: Ints, weights: Floats, n_classes: int
) -> tuple[Floats, Floats]:
    """Return a penalty for each column but the first, and coefficients from which to start.

    The coefficients have a Student prior: a common precision, times a factor for each column.
    MacKay's updates of both maximise the evidence, so many idle columns are shrunk hard while a
    strong one is not. The penalty stays bounded as the data grow, so its effect vanishes.
    """
    newton, width = _Newton(design, classes, weights, n_classes), design.shape[1]
    between, others = _between(n_classes), n_classes - 1
    common, penalty = 1 / _GUESS, np.append(0.0, np.full(width - 1, 1 / _GUESS))
    for _ in range(_MOST_UPDATES):
        is_fitted = newton.step(penalty)
        covariance = np.linalg.inv(newton.curvature).reshape(others, width, others, width)
        # How many of each column's coefficients the data determine, and how large they are.
        determined = (others - penalty * np.einsum("kjlj,kl->j", covariance, between))[1:]
        squares = np.sum(newton.coef @ between * newton.coef, axis=1)[1:]
        factors = (determined + _TAILS) / (common * squares + _TAILS)
        common = (determined.sum() + 1) / (factors @ squares + _GUESS)
        earlier, penalty = penalty, np.append(0.0, common * factors)
        if is_fitted or np.allclose(penalty, earlier, rtol=_SETTLED_PENALTY):
            break
    return penalty, newton.coef


class _Newton:
    """Damped Newton steps, between which the penalty may change."""

    curvature: Floats  # where the last step began

    def __init__(
        self,
        design: Floats,
        classes: Ints,
        weights: Floats,
        n_classes: int,
        start: Floats | None = None,
    ) -> None:
        self._design, self._weights = design, weights
        self._members = classes[:, None] == np.arange(n_classes)
        self.coef = np.zeros((design.shape[1], n_classes - 1)) if start is None else start
        self._chances = logit_chances(design, self.coef)

    def step(self, penalty: Floats | float) -> bool:
        """Improve the coefficients. Return whether they have settled."""
        design, weights, chances, coef = self._design, self._weights, self._chances, self.coef
        prior = precision(penalty, design.shape[1], chances.shape[1])

        def objective(coef: Floats, chances: Floats) -> float:
            flat = coef.T.ravel()
            with np.errstate(divide="ignore"):
                return float(weights @ np.log(chances[self._members]) - flat @ prior @ flat / 2)

        scores = ((self._members - chances)[:, 1:].T * weights) @ design
        gradient = scores.ravel() - prior @ coef.T.ravel()
        self.curvature = information(design, chances, weights) + prior + _TRACE * np.eye(coef.size)
        step = np.linalg.solve(self.curvature, gradient)
        is_last, reached = step @ gradient < _SETTLED * weights.sum(), objective(coef, chances)
        for halvings in range(_MOST_HALVINGS):
            self.coef = coef + step.reshape(scores.shape).T / 2**halvings
            self._chances = logit_chances(design, self.coef)
            if is_last or objective(self.coef, self._chances) >= reached:
                break
        return bool(is_last)


def logit_chances(design: Floats, coef: Floats) -> Floats:
    """Return each row's chance of each class."""
    if coef.shape[1] == 1:
        return expit(design @ np.hstack([-coef, coef]))
    return softmax(design @ np.pad(coef, ((0, 0), (1, 0))), axis=1)


def precision(penalty: Floats | float, width: int, n_classes: int) -> Floats:
    """Return what the penalty adds to the information matrix."""
    return np.kron(_between(n_classes), penalty * np.eye(width)).astype(float)


def information(design: Floats, chances: Floats, weights: Floats) -> Floats:
    """Return the information matrix of the coefficients, class after class."""
    width, others = design.shape[1], chances.shape[1] - 1
    matrix = np.empty((width, width))
    if others > 1:
        matrix = -outer_product(design, chances[:, 1:], weights)
    for k in range(others):
        own, chance = slice(k * width, (k + 1) * width), chances[:, k + 1]
        rooted = design * np.sqrt(weights * chance * (1 - chance))[:, None]
        matrix[own, own] = rooted.T @ rooted
    return matrix


def outer_product(design: Floats, factors: Floats, weights: Floats) -> Floats:
    """Return the weighted sum of squares and products of the `crossed_blocks`."""
    blocks = crossed_blocks(design, factors * np.sqrt(weights)[:, None])
    return np.asarray(sum(crossed.T @ crossed for _, crossed in blocks))


def crossed_blocks(design: Floats, factors: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of rows, with the design times each column of `factors`."""
    height = max(_BLOCK_CELLS // (design.shape[1] * factors.shape[1]), 1)
    for rows in row_blocks(len(design), height):
        crossed = factors[rows, :, None] * design[rows, None, :]
        yield rows, crossed.reshape(len(crossed), -1)


def _between(n_classes: int) -> Floats:
    """The precision of contrasts with the first class, if every contrast has a variance of 1."""
    return 2 * (np.eye(n_classes - 1) - 1 / n_classes)
