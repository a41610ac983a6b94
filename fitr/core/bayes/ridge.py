"""Ridge regression that needs no tuning."""

import numpy as np

from fitr.arrays import Floats


def averaged_ridge(gram: Floats, score: Floats, variances: Floats) -> Floats:
    """Return the posterior mean of coefficients that share one of these prior variances.

    The log-likelihood is `score @ coef - coef @ gram @ coef / 2`. The variances are equally likely.
    A `score` with several rows is as many regressions, which share `gram` and the variance.
    """
    axes, along, kept, evidence = _by_variance(gram, score, variances)
    belief = np.exp(evidence - evidence.max())
    return (along * (belief @ kept) / belief.sum()) @ axes.T


def ridge_evidence(gram: Floats, score: Floats, variances: Floats) -> float:
    """Return the log marginal likelihood of the same model, up to a constant."""
    return float(np.logaddexp.reduce(_by_variance(gram, score, variances)[3]))


def _by_variance(gram: Floats, score: Floats, variances: Floats) -> tuple[Floats, ...]:
    sizes, axes = np.linalg.eigh(gram)
    along, signal = score @ axes, np.outer(variances, np.maximum(sizes, 0))
    kept = variances[:, None] / (1 + signal)
    squares = np.square(np.atleast_2d(along))
    evidence = (squares.sum(axis=0) * kept - len(squares) * np.log1p(signal)).sum(axis=1) / 2
    return axes, along, kept, evidence
