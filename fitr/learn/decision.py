"""From a score to a recommendation. With two arms, a patient has one score: arm 1 against 0."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.sample import CONTROL, NO_ARM


class Score(Protocol):
    """A function of the design matrix that rises with the benefit of treatment."""

    label: ClassVar[str]  # its form, as a word for the user

    def __call__(self, x: Floats) -> Floats:
        """Return each patient's score, with the same bits in any batch."""

    def lowered(self, by: float) -> Score:
        """Return the score less a constant, in the same form."""


@dataclass(frozen=True)
class Decision:
    """Treat where the score exceeds the cutoff, which a budget may have raised above 0."""

    score: Score
    cutoff: float = 0.0

    @property
    def folded(self) -> Score:
        """The score less the cutoff, as users and rule files see it."""
        return self.score.lowered(self.cutoff)

    def __call__(self, x: Floats) -> Floats:
        # Folded first, so that a rule gives the same bits after it is saved and loaded.
        return self.folded(x)

    def arms(self, x: Floats) -> Ints:
        """Return the arm that each patient is recommended."""
        return recommend(self(x))


def recommend(margins: Floats) -> Ints:
    """Turn scores less their cutoff into arms. Exactly zero gets the control, and NaN no arm."""
    return np.where(np.isnan(margins), NO_ARM, margins > 0).astype(np.intp)


def signs(arms: Ints) -> Floats:
    """Return arms as the two-arm objectives take them: -1 for the control, +1, and 0 for none."""
    return np.where(arms == CONTROL, -1.0, arms != NO_ARM)
