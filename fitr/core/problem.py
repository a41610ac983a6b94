"""The one optimisation problem that every method and kernel reduces to."""

from typing import NamedTuple

from fitr.arrays import Floats
from fitr.core.losses import Loss


class Problem(NamedTuple):
    """Minimise over coef, with f = coef @ features::

        sum_i loss_i(f_i)
        + sum_i pull_treated_i * ramp(f_i) + pull_control_i * ramp(-f_i)
        + sum_j ridge_j * coef_j**2 + lasso_j * |coef_j|

    where ramp(t) = min(1, max(0, 1 - t / kappa)). The row weights already carry 1/n.
    """

    features: Floats  # (p, n), C order; the first row is the intercept's ones
    loss: Loss
    ridge: Floats
    lasso: Floats
    pull_treated: Floats | None = None  # None: no fusion term
    pull_control: Floats | None = None
    kappa: float = 1.0


class Solution(NamedTuple):
    """A solver's answer. `objective` is the true, unsmoothed one."""

    coef: Floats
    objective: float
    converged: bool
