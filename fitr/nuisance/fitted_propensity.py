"""How the error of a value changes because the propensities were estimated."""

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.nuisance.logit import crossed_blocks, information, outer_product, precision
from fitr.nuisance.propensity import logit_design
from fitr.sample import Sample

_MOST_LEVERAGE = 0.5  # a level with one patient has a leverage of 1
_MOST_EXCESS = 2.0  # beyond it, taking out what the scores explain would enlarge the errors
_FEWEST_IN_CELL = 3  # patients or clusters


class FittedPropensity:
    """The logit that gave the sample its propensities. Shares have an intercept alone."""

    def __init__(self, sample: Sample, penalty: Floats | float = 0.0) -> None:
        self._design = design = logit_design(sample)
        self._weights = weights = sample.weights / sample.weights.mean()
        members = sample.arm[:, None] == np.arange(1, sample.n_arms)
        self._surprise = members - sample.propensity[:, 1:]
        matrix = information(design, sample.propensity, weights)
        matrix += precision(penalty, design.shape[1], sample.n_arms)
        self._inverse = _guarded_inverse(matrix, outer_product(design, self._surprise, weights))
        self._kept: Floats | float = 1.0
        if design.shape[1] > 1:
            # What a fitted model leaves is too small, the more so at high leverage (as in HC3).
            self._kept = 1 - np.minimum(self._leverage(sample.propensity), _MOST_LEVERAGE)

    def correction(self, errors: Floats) -> Floats:
        """Return what to add to each patient's error, as it is under known propensities."""
        scores = self._surprise.T @ (self._design * errors[:, None])
        coef = (self._inverse @ scores.ravel()).reshape(scores.shape)
        explained = np.einsum("ij,ij->i", self._surprise @ coef, self._design)
        return (errors - self._weights * explained) / self._kept - errors

    def _leverage(self, chances: Floats) -> Floats:
        design, others = self._design, chances.shape[1] - 1
        blocks = self._inverse.reshape(others, design.shape[1], others, design.shape[1])
        leverage = np.zeros(len(design))
        for k in range(others):
            leverage += chances[:, k + 1] * np.einsum("ij,ij->i", design @ blocks[k, :, k], design)
        for rows, crossed in crossed_blocks(design, chances[:, 1:]):
            leverage[rows] -= np.einsum("ij,ij->i", crossed @ self._inverse, crossed)
        return self._weights * leverage


def _guarded_inverse(matrix: Floats, observed: Floats) -> Floats:
    """Invert the information, after raising it wherever the scores' outer product is far larger.

    The two agree under the model. But a patient who had an arm against long odds has a large score
    and almost no information, and their ratio would multiply the error.
    """
    sizes, directions = np.linalg.eigh(matrix)
    kept = sizes > 1e-10 * sizes[-1]
    root = directions[:, kept] / np.sqrt(sizes[kept])
    excess, turn = np.linalg.eigh(root.T @ observed @ root)
    root = root @ turn / np.sqrt(np.maximum(excess / _MOST_EXCESS, 1))
    return root @ root.T


class StratumShares:
    """The arms' shares within each stratum: a saturated logit, which has a closed form."""

    def __init__(self, sample: Sample, strata: Ints) -> None:
        self._sample, self.strata = sample, strata
        self._shape = (int(strata.max()) + 1, sample.n_arms)
        self._cell = np.ravel_multi_index((strata, sample.arm), self._shape)
        cells = np.unique(np.column_stack([self._cell, sample.units]), axis=0)[:, 0]
        units = np.bincount(cells, minlength=np.prod(self._shape)).reshape(self._shape)
        # Where an arm is tiny its spread cannot be seen. Known shares then give a safe error.
        self._is_ample = (units.min(axis=1) >= _FEWEST_IN_CELL)[strata]
        own = np.maximum(units[strata, sample.arm], 2)
        self._inflation = np.sqrt(own / (own - 1))

    def correction(self, errors: Floats) -> Floats:
        """Return what to add to each patient's error, as it is under known propensities."""
        weights, cell, strata = self._sample.weights, self._cell, self.strata
        in_cell = np.bincount(cell, errors)[cell] / np.bincount(cell, weights)[cell]
        in_stratum = np.bincount(strata, errors)[strata] / np.bincount(strata, weights)[strata]
        corrected = (errors - weights * in_cell) * self._inflation + weights * in_stratum
        return np.where(self._is_ample, corrected - errors, 0.0)


PropensityModel = FittedPropensity | StratumShares


def propensity_model(sample: Sample, penalty: Floats | float) -> PropensityModel:
    """Return what estimated the propensities of a sample that was given none."""
    if sample.confounders is None and sample.strata is not None:
        return StratumShares(sample, sample.strata)
    return FittedPropensity(sample, penalty)
