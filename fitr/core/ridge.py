"""Ridge regression that needs no tuning."""

import numpy as np

from fitr.arrays import Floats


def averaged_ridge(gram: Floats, score: Floats, variances: Floats) -> Floats:
    """Return the posterior mean of coefficients that share one of these prior variances.

    The log-likelihood is `score @ coef - coef @ gram @ coef / 2`. The variances are equally likely.
    """
    sizes, axes = np.linalg.eigh(gram)
    along, signal = score @ axes, np.outer(variances, np.maximum(sizes, 0))
    kept = variances[:, None] / (1 + signal)
    evidence = (np.square(along) * kept - np.log1p(signal)).sum(axis=1) / 2
    belief = np.exp(evidence - evidence.max())
    return axes @ (along * (belief @ kept) / belief.sum())
