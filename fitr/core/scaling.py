"""Unit-free scales for covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitr.arrays import Floats
from fitr.core.fences import Fences


def standardizer(x: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each column's centre, and the multiplier that brings it to unit spread.

    A two-valued column is scaled by half its range rather than its standard deviation, or
    a rare level would get the largest values of all. A constant column gets multiplier 0.
    """
    share = weights / weights.sum()
    low, high = x.min(axis=0), x.max(axis=0)
    center = share @ x
    deviations = x - center
    spread = np.sqrt(share @ np.square(deviations, out=deviations))
    two_valued = ((x == low) | (x == high)).all(axis=0)
    spread = np.where(two_valued, (high - low) / 2, spread)
    return center, np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)


def standardized_lines(x: Floats, center: Floats, multiplier: Floats) -> Floats:
    """Return a row of ones above the standardised covariates, as a `Problem` takes features."""
    lines = np.empty((1 + x.shape[1], len(x)))
    lines[0] = 1
    np.subtract(x.T, center[:, None], out=lines[1:])
    lines[1:] *= multiplier[:, None]
    return lines


@dataclass(frozen=True)
class Covariates:
    """The training rows' covariates, on scales that all candidates share."""

    given: Floats
    weights: Floats

    @cached_property
    def fences(self) -> Fences:
        """The bounds within which models follow each column."""
        return Fences.of(self.given)

    @cached_property
    def x(self) -> Floats:
        """The covariates within those bounds."""
        return self.fences(self.given)

    @cached_property
    def scales(self) -> tuple[Floats, Floats]:
        """Each column's centre and multiplier."""
        return standardizer(self.x, self.weights)

    @cached_property
    def lines(self) -> Floats:
        """A row of ones above the standardised covariates."""
        return standardized_lines(self.x, *self.scales)


def least_relevance(covariates: Covariates) -> float:
    """Return a floor that grows with n, so that in large samples no coefficient stays shrunk."""
    return len(covariates.x) / 10_000
