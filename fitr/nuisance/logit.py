"""The multinomial logit, with one set of coefficients for each class but the first.

Two classes are statsmodels' GLM. Its MNLogit takes no weights and warns of separation, so more
classes take Newton's steps here.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, log_softmax, softmax
from statsmodels.genmod.families import Binomial

from fitr.arrays import Floats, Ints, row_blocks
from fitr.nuisance.glm import fit_glm, orthonormalizer
from fitr.sample import with_control

_MOST_STEPS, _MOST_HALVINGS = 25, 30
_SETTLED = 1e-12  # the gain in log likelihood for each unit of weight
_TRACE = 1e-10  # of curvature, which keeps a step finite under separation
_BLOCK_CELLS = 2_000_000


def fit_logit(design: Floats, classes: Ints, weights: Floats, n_classes: int) -> Floats:
    """Return the (columns, classes - 1) coefficients: the shortest, if columns are collinear.

    Under separation they are those of the last step, and the caller must judge the predictions.
    """
    if n_classes == 2:
        return fit_glm(design, classes, weights, Binomial())[:, None]
    basis = orthonormalizer(design, weights)
    columns, members = design @ basis, classes[:, None] == np.arange(n_classes)

    def log_likelihood(coef: Floats) -> float:
        return float(weights @ log_softmax(_log_odds(columns, coef), axis=1)[members])

    coef = np.zeros((columns.shape[1], n_classes - 1))
    reached = log_likelihood(coef)
    for _ in range(_MOST_STEPS):
        chances = logit_chances(columns, coef)
        gradient = ((members - chances)[:, 1:].T * weights) @ columns
        curvature = information(columns, chances, weights) + _TRACE * np.eye(gradient.size)
        step = np.linalg.solve(curvature, gradient.ravel()).reshape(gradient.shape).T
        if np.sum(step * gradient.T) < _SETTLED * weights.sum():
            return basis @ (coef + step)
        for _ in range(_MOST_HALVINGS):
            if (tried := log_likelihood(coef + step)) >= reached:
                coef, reached = coef + step, tried
                break
            step /= 2
    return basis @ coef


def logit_chances(design: Floats, coef: Floats) -> Floats:
    """Return each row's chance of each class."""
    if coef.shape[1] == 1:
        return with_control(expit(design @ coef))
    return softmax(_log_odds(design, coef), axis=1)


def information(design: Floats, chances: Floats, weights: Floats) -> Floats:
    """Return the information matrix of the coefficients, class after class."""
    width, others = design.shape[1], chances.shape[1] - 1
    matrix = np.zeros((others * width, others * width))
    for rows, crossed in crossed_blocks(design, chances):
        rooted = crossed * np.sqrt(weights[rows, None])
        matrix -= rooted.T @ rooted
    for k in range(others):
        own, chance = slice(k * width, (k + 1) * width), chances[:, k + 1]
        matrix[own, own] = (design.T * (weights * chance * (1 - chance))) @ design
    return matrix


def crossed_blocks(design: Floats, chances: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of rows, with the design times the chance of each class but the first."""
    height = max(_BLOCK_CELLS // (design.shape[1] * chances.shape[1]), 1)
    for rows in row_blocks(len(design), height):
        crossed = chances[rows, 1:, None] * design[rows, None, :]
        yield rows, crossed.reshape(len(crossed), -1)


def _log_odds(design: Floats, coef: Floats) -> Floats:
    return design @ np.pad(coef, ((0, 0), (1, 0)))
