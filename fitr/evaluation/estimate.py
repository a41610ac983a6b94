"""A number with its standard error, and the interval and test that follow."""

from __future__ import annotations

import math
from numbers import Real
from typing import NamedTuple

from scipy import optimize, special

from fitr.arrays import Floats
from fitr.messages import InputError, brief

_FARTHEST = 1e4  # in quantiles; no p-value that matters lies beyond


class Skewed(NamedTuple):
    """A part of an error whose variance moves with the truth, as that of a count does.

    If the truth lies d above the estimate, the variance is `variance + above * d`, and likewise
    below. The limits are those of the score test at that variance: Wilson's, for rare events.
    """

    variance: float
    below: float
    above: float

    def margin(self, side: int, quantile: float) -> float:
        drift = quantile * (self.above if side > 0 else self.below) / 2
        return quantile * (drift + math.sqrt(self.variance + drift**2))


class Unseen(NamedTuple):
    """A part in which `size` patients all had one value, so that the data show no error.

    The limits are Clopper and Pearson's for the share who would have another. `below` and `above`
    are how far the estimate would move if all did.
    """

    size: float
    below: float
    above: float
    variance: float = 0.0

    def margin(self, side: int, quantile: float) -> float:
        share = -math.expm1(special.log_ndtr(-quantile) / self.size)
        return share * (self.above if side > 0 else self.below)


class Estimate(NamedTuple):
    """`df` is infinite for a normal reference, and finite for Student's t.

    `parts` are the independent parts of the error that are not symmetric. Their margins and that of
    the rest add in squares, as in Newcombe's interval for a difference of proportions.
    """

    estimate: float
    std_err: float
    df: float = math.inf
    parts: tuple[Skewed | Unseen, ...] = ()
    untestable: bool = False  # too few data: there is no p-value, and zero is never excluded
    spanned: Estimate | None = None  # another estimate, whose interval this one's takes in
    among: int = 1  # it was picked as the best of so many, so its interval holds for all at once
    # Where a limit has an error of its own, the estimate whose margin it takes.
    below: Estimate | None = None
    above: Estimate | None = None

    def negated(self) -> Estimate:
        """Return the estimate of minus the quantity."""
        parts = tuple(part._replace(below=part.above, above=part.below) for part in self.parts)
        spanned = self.spanned and self.spanned.negated()
        below, above = (own and own.negated() for own in (self.above, self.below))
        estimate = 0.0 - self.estimate  # not -0
        return self._replace(
            estimate=estimate, parts=parts, spanned=spanned, below=below, above=above
        )

    def times(self, factor: float) -> Estimate:
        """Return the estimate of a known, positive multiple of the quantity."""
        parts = tuple(
            part._replace(
                variance=part.variance * factor**2,
                below=part.below * factor,
                above=part.above * factor,
            )
            for part in self.parts
        )
        return self._replace(
            estimate=self.estimate * factor,
            std_err=self.std_err * factor,
            parts=parts,
            spanned=self.spanned and self.spanned.times(factor),
            below=self.below and self.below.times(factor),
            above=self.above and self.above.times(factor),
        )

    @property
    def z(self) -> float:
        """The estimate in standard errors. An exact zero is no evidence against zero."""
        if self.untestable:
            return math.nan
        if self.std_err == 0:
            return 0.0 if self.estimate == 0 else math.nan
        return self.estimate / self.std_err

    @property
    def p_value(self) -> float:
        """The two-sided p-value against zero: the alpha at which the interval just reaches it."""
        lopsided = self.parts or self.below or self.above
        tail = -(self._quantile_at_zero() if lopsided and not self.untestable else abs(self.z))
        return 2 * float(special.stdtr(self.df, tail) if self.df < math.inf else special.ndtr(tail))

    def interval(self, alpha: float) -> tuple[float, float]:
        """Return the limits of the 1 - alpha confidence interval."""
        if self.untestable and self.std_err == 0 and not self.parts:
            return math.nan, math.nan
        level = 1 - alpha / (2 * self.among)
        quantile = special.stdtrit(self.df, level) if self.df < math.inf else special.ndtri(level)
        low, high = (self.estimate + side * self._margin(side, float(quantile)) for side in (-1, 1))
        if self.spanned is not None:
            other_low, other_high = self.spanned.interval(alpha)
            low, high = min(low, other_low), max(high, other_high)
        return (min(low, 0.0), max(high, 0.0)) if self.untestable else (low, high)

    def _margin(self, side: int, quantile: float) -> float:
        if own := self.above if side > 0 else self.below:
            return own._margin(side, quantile)
        if not self.parts or math.isnan(self.std_err):
            return quantile * self.std_err
        rest = max(self.std_err**2 - sum(part.variance for part in self.parts), 0.0)
        margins = (part.margin(side, quantile) for part in self.parts)
        return math.hypot(quantile * math.sqrt(rest), *margins)

    def _quantile_at_zero(self) -> float:
        def beyond_zero(quantile: float) -> float:
            return self._margin(-1 if self.estimate > 0 else 1, quantile) - abs(self.estimate)

        if math.isnan(beyond_zero(0.0)):
            return math.nan
        if beyond_zero(0.0) >= 0:
            return 0.0
        if beyond_zero(_FARTHEST) < 0:
            return math.inf
        return float(optimize.brentq(beyond_zero, 0.0, _FARTHEST))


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
