"""statsmodels' GLM, fitted so that it has nothing to warn of.

Warning filters belong to the whole process, so code that runs on threads cannot silence a warning.
"""

import numpy as np
from statsmodels.genmod.families import Family
from statsmodels.genmod.generalized_linear_model import GLM

from fitr.arrays import Floats, Ints

_COLLINEAR = 1e-12  # a singular value, relative to the largest
_SETTLED = 1e-9  # of the deviance, whose rounding can exceed statsmodels' absolute tolerance
_DECOY_OUTCOMES = [0.25, 0.75]  # within the range of every family


def orthonormalizer(design: Floats, weights: Floats) -> Floats:
    """Return orthogonal columns that turn `design` into an orthonormal one of full rank."""
    _, sizes, directions = np.linalg.svd(design * np.sqrt(weights)[:, None], full_matrices=False)
    kept = sizes > _COLLINEAR * sizes[0]
    return directions[kept].T / sizes[kept]


def fit_glm(
    design: Floats,
    outcome: Floats | Ints,
    weights: Floats,
    family: Family,
    maxiter: int = 25,
    start: Floats | None = None,
) -> Floats:
    """Return the coefficients: the shortest ones, if columns are collinear. Safe on any thread.

    Under separation they are those of the last iteration, and the caller must judge the fit by its
    predictions.
    """
    basis = orthonormalizer(design, weights)
    columns = design @ basis
    # Two copies of a row that count for nothing and disagree, so that no fit is ever perfect.
    with np.errstate(all="ignore"):
        model = GLM(
            np.append(outcome, _DECOY_OUTCOMES),
            np.vstack([columns, columns[[0, 0]]]),
            family=family,
            var_weights=np.append(weights, [1.0, 1.0]),
            freq_weights=np.append(np.ones(len(outcome)), [0.0, 0.0]),
            hasconst=False,
        )
        origin = None if start is None else (start @ basis) / np.square(basis).sum(axis=0)
        return basis @ model.fit(origin, maxiter, wls_method="qr", rtol=_SETTLED).params
