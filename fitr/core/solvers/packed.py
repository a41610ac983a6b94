"""A problem in the one form that the kernels are compiled for."""

from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.core.jit import as_input
from fitr.core.solvers.losses import Loss
from fitr.core.solvers.problem import Problem

NO_PULL = as_input(np.empty(0))


class Packed(NamedTuple):
    """A `Problem` of read-only, contiguous floats. Without fusion its pulls are empty."""

    features: Floats
    loss: Loss
    ridge: Floats
    lasso: Floats
    pull_treated: Floats
    pull_control: Floats
    kappa: float

    @property
    def fused(self) -> bool:
        return len(self.pull_treated) > 0

    def without_fusion(self) -> "Packed":
        return Packed(*self[:4], NO_PULL, NO_PULL, 1.0)

    def every(self, stride: int) -> "Packed":
        """Return the problem on every `stride`-th row, reweighted to stand for all of them."""
        treated, control = (
            as_input(stride * pull[::stride]) for pull in (self.pull_treated, self.pull_control)
        )
        features, loss = as_input(self.features[:, ::stride]), _pack_loss(self.loss.every(stride))
        return Packed(features, loss, self.ridge, self.lasso, treated, control, self.kappa)


def _pack_loss(loss: Loss) -> Loss:
    return type(loss)(*map(as_input, loss))


def pack(problem: Problem) -> Packed:
    """Convert the arrays, and check their shapes: the kernels check no bounds."""
    features, ridge, lasso = map(as_input, (problem.features, problem.ridge, problem.lasso))
    loss = _pack_loss(problem.loss)
    p, n = features.shape
    if (
        {part.shape for part in loss} != {(n,)}
        or not ridge.shape == lasso.shape == (p,)
        or n * p == 0
    ):
        raise ValueError(f"The weights or penalties do not match features of shape {(p, n)}.")
    if problem.pull_treated is None and problem.pull_control is None:
        return Packed(features, loss, ridge, lasso, NO_PULL, NO_PULL, 1.0)
    treated, control = (as_input(np.zeros(n) if part is None else part) for part in problem[4:6])
    if not treated.shape == control.shape == (n,) or not problem.kappa > 0:
        raise ValueError(f"A fusion term needs two pulls of length {n} and a positive kappa.")
    if not (np.count_nonzero(treated) or np.count_nonzero(control)):
        treated = control = NO_PULL
    return Packed(features, loss, ridge, lasso, treated, control, float(problem.kappa))
