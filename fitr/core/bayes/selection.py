"""Sparse Bayesian regression by coordinate ascent, to find the terms of an outcome model."""

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.jit import inner_kernel, kernel

_MOST_SWEEPS = 40
_TOLERANCE = 1e-2  # in squared standard errors, summed over the terms
_TINY = 1e-60


class Regimes(NamedTuple):
    """Prior components for how a family's coefficients are spread: each a mix of two normals."""

    variances: Floats  # ascending, in squared standard errors
    spike: Ints  # by regime: the variance of most coefficients, as a position in `variances`
    slab: Ints  # the variance of the others
    slab_share: Floats
    prior: Floats  # (families, regimes)


@kernel
def select_terms(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    shrinkage: Floats,
    family: Ints,
    odds: Floats,
    regimes: Regimes,
    size: float,
) -> None:
    """Update `coef`, `residual` and `shrinkage` in place to their posterior values.

    Each row of `columns` is a term with squared norm `size`, the effective number of patients,
    and the outcome has unit variance. The terms of a `family` share one regime, which the data
    weigh; family -1 is not shrunk. `odds` multiplies a term's odds of being in the slab.
    A term's `shrinkage` is its posterior mean over its least-squares estimate.
    """
    terms, rows = columns.shape
    families, count = regimes.prior.shape
    belief = np.empty((families, count))
    likelihood = np.empty((terms, count))
    scratch = np.empty((3, len(regimes.variances)))
    for k in range(len(regimes.variances)):
        scratch[0, k] = regimes.variances[k] / (1.0 + regimes.variances[k])
        scratch[1, k] = 1.0 / np.sqrt(1.0 + regimes.variances[k])
    for g in range(families):
        for h in range(count):
            belief[g, h] = regimes.prior[g, h]
    for j in range(terms):
        for h in range(count):
            likelihood[j, h] = 1.0
    uncertainty = 0.0
    for j in range(terms):
        uncertainty += shrinkage[j]
    for sweep in range(_MOST_SWEEPS):
        squares = 0.0
        for i in range(rows):
            squares += residual[i] * residual[i]
        error = max(squares / max(size - uncertainty, 0.1 * size), 1e-14) / size
        uncertainty, movement = 0.0, 0.0
        for j in range(terms):
            estimate = 0.0
            for i in range(rows):
                estimate += columns[j, i] * residual[i]
            estimate = estimate / size + coef[j]
            shrinkage[j] = 1.0
            if family[j] >= 0:
                evidence = 0.5 * estimate * estimate / error
                shrinkage[j] = _weigh(
                    evidence, odds[j], regimes, belief[family[j]], likelihood[j], scratch
                )
            step = shrinkage[j] * estimate - coef[j]
            for i in range(rows):
                residual[i] -= step * columns[j, i]
            coef[j] += step
            uncertainty += shrinkage[j]
            movement += step * step / error
        if sweep > 0 and movement < _TOLERANCE:
            break


@inner_kernel
def _weigh(
    evidence: float,
    odds: float,
    regimes: Regimes,
    belief: Floats,
    likelihood: Floats,
    scratch: Floats,
) -> float:
    """Swap a term's old `likelihood` for its new one in `belief`, and return its shrinkage."""
    kept, height, density = scratch[0], scratch[1], scratch[2]
    for k in range(len(kept)):
        density[k] = height[k] * np.exp(evidence * (kept[k] - kept[-1])) + _TINY * kept[k] + 1e-70
    total, shrinkage = 0.0, 0.0
    for h in range(len(belief)):
        spike, slab = regimes.spike[h], regimes.slab[h]
        in_slab = odds * regimes.slab_share[h]
        in_slab /= in_slab + 1.0 - regimes.slab_share[h]
        narrow, wide = (1.0 - in_slab) * density[spike], in_slab * density[slab]
        from_others = belief[h] / likelihood[h]
        likelihood[h] = narrow + wide
        belief[h] = from_others * likelihood[h]
        total += belief[h]
        shrinkage += from_others * (narrow * kept[spike] + wide * kept[slab])
    for h in range(len(belief)):
        belief[h] = max(belief[h] / total, 1e-200)
    return shrinkage / total
