"""Sparse Bayesian regression by coordinate ascent, to find the terms of an outcome model."""

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.jit import kernel

SLABS = 4
_MOST_SWEEPS = 60
_TOLERANCE = 1e-3  # in squared standard errors, summed over the terms


@kernel
def select_terms(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    shrinkage: Floats,
    family: Ints,
    odds: Floats,
    prior_counts: Floats,
    size: float,
) -> None:
    """Update `coef`, `residual` and `shrinkage` in place to their posterior values.

    Each row of `columns` is a term with squared norm `size`, the effective number of patients,
    and the outcome has unit variance. A coefficient is zero or comes from one of `SLABS`
    normals, with mixing shares that its `family` learns from the data, starting from
    `prior_counts`. `odds` multiplies a term's odds against zero. Family -1 is not shrunk.
    A term's `shrinkage` is its posterior mean over its least-squares estimate.
    """
    terms, rows = columns.shape
    families = prior_counts.shape[0]
    shares = prior_counts.copy()
    counts = np.empty_like(shares)
    kept = np.empty(SLABS + 1)
    height = np.empty(SLABS + 1)
    posterior = np.empty(SLABS + 1)
    uncertainty = 0.0
    for _ in range(_MOST_SWEEPS):
        squares = 0.0
        for i in range(rows):
            squares += residual[i] * residual[i]
        error = max((squares / size + uncertainty) / size, 1e-12 / size)
        # The slabs' variances run from one squared standard error to the outcome's variance.
        widest = max(1.0 / error, 4.0)
        kept[0], height[0] = 0.0, 1.0
        for k in range(1, SLABS + 1):
            ratio = 2.0 * (widest / 8.0) ** ((k - 1) / (SLABS - 1))
            kept[k], height[k] = ratio / (1.0 + ratio), 1.0 / np.sqrt(1.0 + ratio)
        for g in range(families):
            for k in range(SLABS + 1):
                counts[g, k] = prior_counts[g, k]
        uncertainty, movement = 0.0, 0.0
        for j in range(terms):
            estimate = 0.0
            for i in range(rows):
                estimate += columns[j, i] * residual[i]
            estimate = estimate / size + coef[j]
            g = family[j]
            mean_kept, mean_square = 1.0, 1.0
            if g >= 0:
                evidence = 0.5 * estimate * estimate / error
                top = max(kept[1], kept[SLABS])
                total = 0.0
                for k in range(SLABS + 1):
                    prior = shares[g, k] * (odds[j] if k else 1.0)
                    posterior[k] = prior * height[k] * np.exp(evidence * (kept[k] - top))
                    total += posterior[k]
                mean_kept, mean_square = 0.0, 0.0
                for k in range(SLABS + 1):
                    weight = posterior[k] / total
                    counts[g, k] += weight
                    mean_kept += weight * kept[k]
                    mean_square += weight * kept[k] * kept[k]
            uncertainty += mean_kept * error + (mean_square - mean_kept**2) * estimate**2
            step = mean_kept * estimate - coef[j]
            for i in range(rows):
                residual[i] -= step * columns[j, i]
            coef[j] += step
            shrinkage[j] = mean_kept
            movement += step * step / error
        shares, counts = counts, shares
        if movement < _TOLERANCE:
            break
