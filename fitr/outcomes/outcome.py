"""An outcome that is a number: continuous, binary or a count."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitr.arrays import Bools, Floats, Ints, take_arrays
from fitr.formula.degeneracy import is_constant
from fitr.outcomes.boost import Boost
from fitr.outcomes.events import events

_WORTH_NAMING = 0.1  # the share of patients at the commonest value; below it, they are chance ties


@dataclass(frozen=True)
class Outcome:
    """One outcome, primary or secondary. On its `values`, higher is better.

    One that is censored or to be reweighted needs pseudo-values from `nuisance.pseudo_outcomes`
    before its `values` are averaged.
    """

    name: str
    values: Floats  # NaN where it is missing
    predictions: Floats | None = None  # (n, K) arm means from the user, or from their regressor
    family: str | None = None  # of the automatic outcome model; None: detect it
    means: Any = None  # an outcome model that was fitted to these patients, and is to be kept
    sign: float = 1.0  # -1 if the user's values were negated, because lower is better
    reweight: bool = False  # whether missing values are made up for, or their patients left out
    before_pseudo: Floats | None = None  # `recorded`, once `values` are pseudo-values
    surplus_noise: Floats | None = None  # the part of those that is noise if their model is right
    boost: Boost | None = None  # in learning, once trees have been tried

    @property
    def is_pseudo(self) -> bool:
        """Whether `values` are pseudo-values, of which only the means have a meaning."""
        return self.before_pseudo is not None

    @property
    def censored(self) -> Bools:
        """Whether each patient left before their value could be seen."""
        return np.zeros(len(self.values), dtype=bool)

    @property
    def recorded(self) -> Floats:
        """The values that were seen: NaN where they are missing or censored."""
        if self.before_pseudo is not None:
            return self.before_pseudo
        return np.where(self.censored, np.nan, self.values)

    @property
    def known(self) -> Ints:
        """The rows that have a value."""
        return np.flatnonzero(~np.isnan(self.values))

    @property
    def n_missing(self) -> int:
        """How many patients have no value."""
        return int(np.isnan(self.values).sum())

    @property
    def is_constant(self) -> bool:
        """Whether all patients have the same value."""
        return bool(is_constant(np.nanmin(self.values), np.nanmax(self.values)))

    @property
    def boosted_means(self) -> Floats | None:
        """(n, K): what trees add to the means of its automatic model, if anything."""
        return None if self.boost is None else self.boost.means

    def take(self, rows: Ints) -> Outcome:
        """Return the outcome of these rows."""
        taken = take_arrays(self, rows)
        return taken if self.boost is None else replace(taken, boost=self.boost.take(rows))

    @property
    def direction(self) -> str:
        """Which way it improves, in words."""
        return f"{'higher' if self.sign > 0 else 'lower'} is better"

    @property
    def heading(self) -> str:
        """Its name and direction."""
        return f"{self.name} ({self.direction})"

    @property
    def measure(self) -> str:
        """What a policy's value is, in words."""
        return f"mean {self.name}"

    @property
    def informative(self) -> str:
        """The patients on whom a test rests, in words."""
        values = self.sign * self.recorded
        commonest = values[~events(values) & ~np.isnan(values)]
        if not len(commonest):
            return "patients"
        if len(commonest) < _WORTH_NAMING * np.sum(~np.isnan(values)):
            return "informative patients"
        return f"patients whose {self.name} is not {commonest[0]:g}"
