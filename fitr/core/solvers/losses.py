"""The smooth losses that a solver can be given, each a function of one patient's score.

A loss is a named tuple of arrays with one entry for each patient. Kernels reach its methods through
`loss_at` and `weight_at`, so Numba compiles a solver once for each type of loss that it meets.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from numba.extending import overload

from fitr.arrays import Floats
from fitr.core.contrasts import sizes
from fitr.core.elementary import exp_minus, log1p_unit
from fitr.core.jit import scalar_kernel

# Where the loss is straight, this share of its weight stands in for curvature, so a step exists.
_LOGISTIC_FLOOR = 1e-20

Terms = tuple[float, float, float]  # a value, and its first two derivatives in the score


@scalar_kernel
def logistic(score: float, benefit: float) -> tuple[float, float, float]:
    """Return |benefit| log(1 + exp(-sign(benefit) score)) and its first two derivatives."""
    margin = score if benefit > 0 else -score
    small = exp_minus(abs(margin))
    share = 1.0 / (1.0 + small)
    value = log1p_unit(small) + (-margin if margin < 0 else 0.0)
    wrong = share if margin < 0 else small * share
    return abs(benefit) * value, -benefit * wrong, abs(benefit) * small * share * share


class Logistic(NamedTuple):
    """sum_i |benefit_i| * log(1 + exp(-sign(benefit_i) * f_i))."""

    benefit: Floats

    def at(self, i: int, score: float) -> Terms:
        value, slope, curvature = logistic(score, self.benefit[i])
        return value, slope, curvature + _LOGISTIC_FLOOR * abs(self.benefit[i])

    def weight_at(self, i: Any) -> Any:
        return abs(self.benefit[i])

    def every(self, stride: int) -> Logistic:
        return Logistic(stride * self.benefit[..., ::stride])


class Squared(NamedTuple):
    """sum_i weight_i / 2 * (f_i - target_i)**2, with weights of zero or more."""

    weight: Floats
    target: Floats

    def at(self, i: int, score: float) -> Terms:
        weight, error = self.weight[i], score - self.target[i]
        return 0.5 * weight * error * error, weight * error, weight

    def weight_at(self, i: Any) -> Any:
        return 0.5 * self.weight[i] * self.target[i] * self.target[i]

    def every(self, stride: int) -> Squared:
        return Squared(stride * self.weight[::stride], self.target[..., ::stride])


class Leaning(NamedTuple):
    """The sum of `Squared(weight, target)` and `Logistic(benefit)`."""

    weight: Floats
    target: Floats
    benefit: Floats

    def at(self, i: int, score: float) -> Terms:
        weight, error = self.weight[i], score - self.target[i]
        value, slope, curvature = logistic(score, self.benefit[i])
        return value + 0.5 * weight * error * error, slope + weight * error, curvature + weight

    def weight_at(self, i: Any) -> Any:
        return 0.5 * self.weight[i] * self.target[i] * self.target[i] + abs(self.benefit[i])

    def every(self, stride: int) -> Leaning:
        weight, target, benefit = (values[..., ::stride] for values in self)
        return Leaning(stride * weight, target, stride * benefit)


Loss = Logistic | Squared | Leaning


def loss_at(loss: Loss, i: int, score: float) -> Terms:
    """Return patient `i`'s loss at `score`, with its slope and curvature."""
    return loss.at(i, score)


def weight_at(loss: Loss, i: int) -> float:
    """Return about the size of patient `i`'s loss at a score of 0. Tolerances are shares of it."""
    return loss.weight_at(i)


def total_weight(loss: Loss) -> float:
    """Return the sum of `weight_at` over the patients."""
    if loss[-1].ndim > 1:  # the sizes of the contrasts stand in for them
        loss = type(loss)(*(sizes(values) if values.ndim > 1 else values for values in loss))
    return float(loss.weight_at(slice(None)).sum())


# Inlined and without reference counts, so that the loops over patients vectorise.
_INLINED: Any = {
    "forceinline": True,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


@overload(loss_at, jit_options=_INLINED, strict=False)
def _loss_at_by_type(loss: Any, i: Any, score: Any) -> Any:
    return loss.instance_class.at


@overload(weight_at, jit_options=_INLINED, strict=False)
def _weight_at_by_type(loss: Any, i: Any) -> Any:
    return loss.instance_class.weight_at
