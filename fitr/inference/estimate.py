"""A number with its standard error, and the interval and test that follow."""

import math
from numbers import Real
from typing import NamedTuple

from scipy import special

from fitr.arrays import Floats
from fitr.errors import InputError, brief


class Estimate(NamedTuple):
    """`df` is infinite for a normal reference, and finite for Student's t with clusters."""

    estimate: float
    std_err: float
    df: float = math.inf

    @property
    def z(self) -> float:
        """The estimate in standard errors. An exact zero is no evidence against zero."""
        if self.std_err == 0:
            return 0.0 if self.estimate == 0 else math.nan
        return self.estimate / self.std_err

    @property
    def p_value(self) -> float:
        """The two-sided p-value against zero."""
        tail = -abs(self.z)
        return 2 * float(special.stdtr(self.df, tail) if self.df < math.inf else special.ndtr(tail))

    def interval(self, alpha: float) -> tuple[float, float]:
        """Return the limits of the 1 - alpha confidence interval."""
        level = 1 - alpha / 2
        quantile = special.stdtrit(self.df, level) if self.df < math.inf else special.ndtri(level)
        margin = float(quantile) * self.std_err
        return self.estimate - margin, self.estimate + margin


def check_alpha(alpha: object) -> None:
    """Refuse anything that is not a significance level."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(
            f"alpha must lie between 0 and 1, not {brief(alpha)}. "
            "Use alpha=0.05 for a 95% interval."
        )


def cluster_df(sizes: Floats) -> float:
    """Degrees of freedom from the number of equal clusters that would be as informative."""
    squares = float(sizes @ sizes)
    return max(float(sizes.sum()) ** 2 / squares - 1, 1.0) if squares > 0 else math.inf
