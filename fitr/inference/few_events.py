"""Which coefficients the data are too thin to test, and how far the rest can be trusted."""

import math

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.inference.covariance import Covariance
from fitr.learn.fit import Fit
from fitr.outcomes.events import FEWEST, events
from fitr.sample import Sample

_ORDINARY_KURTOSIS = 6.0  # twice the normal's
_ORDINARY_LEVERAGE = 2.5  # of E|e|³ / (E|e|² E|e|), which is 2 for normal noise
_AS_NORMAL = 200  # degrees of freedom
_NEGLIGIBLE = 1e-4  # of a standard error


def untestable_columns(sample: Sample) -> Bools:
    """Return whether each covariate is two-valued, with too few events on one side."""
    x, marked = sample.x, events(sample.outcome.values)
    low, high = x.min(axis=0), x.max(axis=0)
    two_valued = np.flatnonzero(((x == low) | (x == high)).all(axis=0))
    upper = (x == high)[:, two_valued]
    # A level is compared with the reference level, and not with the factor's other levels.
    counts = upper.astype(np.float32)
    exclusive = counts.T @ counts == 0
    upper = upper[marked]
    thin = np.zeros(x.shape[1], dtype=bool)
    for k, column in enumerate(two_valued):
        lower = ~upper[:, k] & ~upper[:, exclusive[k]].any(axis=1)
        thin[column] = min(upper[:, k].sum(), lower.sum()) < FEWEST
    return thin


def within_evidence(
    found: Covariance, fit: Fit, coefficients: Floats, sample: Sample
) -> Covariance:
    """Allow for an outcome on which few patients carry the fit. A flat score has no covariance."""
    variances = np.diag(found.matrix).reshape(coefficients.shape)
    if np.all(np.square(coefficients / _NEGLIGIBLE)[..., 1:] <= variances[..., 1:]):
        return found._replace(matrix=found.matrix * math.nan)
    known = sample.outcome.known
    values, weights = sample.outcome.values[known], sample.weights[known]
    if np.ptp(values) == 0:
        return found
    sizes = weights / weights.max() * np.abs(values - np.average(values, weights=weights))
    sizes /= sizes.max()
    widening = 1.0 if fit.settings.follows_effect else 1 + _leverage(sizes, coefficients.size)
    return Covariance(widening**2 * found.matrix, min(found.df, _df(sizes)), found.replicates)


def _df(sizes: Floats) -> float:
    """Degrees of freedom of an error that rests on few patients: about one for each rare event."""
    excess = np.sum(sizes**4) / np.sum(sizes**2) ** 2 - _ORDINARY_KURTOSIS / len(sizes)
    return float(1 / excess) if excess > 1 / _AS_NORMAL else math.inf


def _leverage(sizes: Floats, terms: int) -> float:
    """Return the mean leverage, beyond what is ordinary, of those who carry the variance.

    The paper's loss weights patients by the size of their residuals. The fit bends toward the
    largest, which hides part of their error from the bootstrap, as it does from HC0.
    """
    excess = np.sum(sizes**3) / np.sum(sizes**2) / np.sum(sizes) - _ORDINARY_LEVERAGE / len(sizes)
    return float(np.clip(terms * excess, 0, 1))
