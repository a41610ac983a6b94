"""The test that an effect is the same in several groups of patients."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from fitr.arrays import Floats
from fitr.evaluation.estimate import Estimate


def interaction_p_value(effects: Sequence[Estimate], terms: Floats | None = None) -> float:
    """Return the p-value of Wald's test, among the groups that have the data for one.

    The groups are independent, and the reference is Welch's, unless clusters span them. Then
    `terms` has a row of each group's errors by cluster, and the reference is Hotelling's.
    """
    used = [k for k, own in enumerate(effects) if not own.untestable and own.std_err > 0]
    if len(used) < 2:
        return math.nan
    estimates, errors, df = np.array([effects[k][:3] for k in used]).T
    count = len(used) - 1
    if terms is None:
        weights = errors**-2
        squares = weights @ np.square(estimates - np.average(estimates, weights=weights))
        doubt = np.sum(np.square(1 - weights / weights.sum()) / df) / (count * (count + 2))
        return float(fdtrc(count, 1 / (3 * doubt), squares / count / (1 + 2 * (count - 1) * doubt)))
    steps, differences = np.diff(terms[used], axis=0), np.diff(estimates)
    left = float(df.mean()) - count + 1
    if left < 1 or np.linalg.matrix_rank(steps) < count:
        return math.nan
    squares = differences @ np.linalg.solve(steps @ steps.T, differences)
    return float(fdtrc(count, left, squares * left / (count * df.mean())))
