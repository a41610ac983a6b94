"""The one optimisation problem that every method and kernel reduces to."""

from typing import NamedTuple

from fitr.arrays import Floats, Ints
from fitr.core.solvers.losses import Loss


class Ramps(NamedTuple):
    """Pulls toward sets of arms, as `arm_losses.ArmTerms` describes them."""

    pulls: Floats
    favoured: Ints


class Problem(NamedTuple):
    """Minimise over coef, with f = coef @ features::

        sum_i loss_i(f_i)
        + sum_i pull_treated_i * ramp(f_i) + pull_control_i * ramp(-f_i)
        + sum_j ridge_j * coef_j**2 + lasso_j * |coef_j|

    where ramp(t) = min(1, max(0, 1 - t / kappa)). The row weights already carry 1/n.

    With three or more arms, `coef` and the loss's targets and benefits have a row for each arm but
    the control, and `ramps` takes the place of the two pulls.
    """

    features: Floats  # (p, n), C order; the first row is the intercept's ones
    loss: Loss
    ridge: Floats
    lasso: Floats
    pull_treated: Floats | None = None  # None: no fusion term
    pull_control: Floats | None = None
    kappa: float = 1.0
    ramps: Ramps | None = None

    @property
    def many_arms(self) -> bool:
        """Whether there are more than two."""
        return self.loss[-1].ndim > 1


class Solution(NamedTuple):
    """A solver's answer. `objective` is the true, unsmoothed one."""

    coef: Floats
    objective: float
    converged: bool
