"""What a form of rule must provide, and what it is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from fitr.arrays import Floats
from fitr.core.scaling import standardized_lines, standardizer
from fitr.learn.decision import Score
from fitr.learn.learned import Tuning
from fitr.learn.settings import Settings


@dataclass(frozen=True)
class Covariates:
    """The training rows' covariates, on scales that all candidates share."""

    x: Floats
    weights: Floats

    @cached_property
    def scales(self) -> tuple[Floats, Floats]:
        """Each column's centre and multiplier."""
        return standardizer(self.x, self.weights)

    @cached_property
    def lines(self) -> Floats:
        """A row of ones above the standardised covariates."""
        return standardized_lines(self.x, *self.scales)


class Space(Protocol):
    """Features in which the rules of a form are linear, with the penalty on each coordinate."""

    features: Floats  # (p, n); the first row is the intercept's ones
    strength: Floats  # (p,), for lam = 1
    low_rank: int | None  # the rank, if the features are an approximation

    def score(self, coef: Floats) -> Score:
        """Return the score with these coordinates."""

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        """Return the scores of `x`, with the leading axes of `coefs`."""


class Form(Protocol):
    """A module of this package."""

    MOST_TUNING_ROWS: int
    CURVED: bool  # whether its rules can follow an effect that is not linear

    def candidates(self, settings: Settings) -> list[Tuning]:
        """List what tuning may choose, so that a tie goes to the earlier and simpler."""

    def size(self, rows: int, width: int, settings: Settings) -> tuple[int, str]:
        """Return the number of features for data of this shape, and advice on making it less."""


class SmoothForm(Form, Protocol):
    """A form whose rules minimise a `core.problem.Problem`."""

    def space(
        self,
        covariates: Covariates,
        tuning: Tuning,
        relevance: Floats | None,
        settings: Settings,
        rough: bool,
    ) -> Space:
        """Build a candidate's space, which favours covariates by their `relevance`, if given.

        Row 0 of `relevance` counts each covariate's straight line, and row 1 its curves.
        """


def least_relevance(covariates: Covariates) -> float:
    """Return a floor that grows with n, so that in large samples no coefficient stays shrunk."""
    return len(covariates.x) / 10_000


def lams(settings: Settings, kernel: str, penalty: str) -> tuple[float, ...]:
    """Return the user's grid or the recipe's, the strongest penalty first."""
    return (settings.lam or settings.defaults.lams[kernel, penalty])[::-1]
