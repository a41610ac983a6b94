"""From scores to a recommendation. Scores are contrasts, shaped as `core.contrasts` says."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.contrasts import by_arm, plain
from fitr.sample import CONTROL, NO_ARM

Level = float | Floats  # one number, or one for each arm but the control


class Score(Protocol):
    """A function of the design matrix that rises with each arm's benefit over the control."""

    label: ClassVar[str]  # its form, as a word for the user

    def __call__(self, x: Floats) -> Floats:
        """Return each patient's scores, with the same bits in any batch."""

    def lowered(self, by: Level) -> Score:
        """Return the score less a constant, in the same form."""


@dataclass(frozen=True)
class Decision:
    """Give the arm whose score most exceeds its cutoff, which a budget may have moved from 0."""

    score: Score
    cutoff: Level = 0.0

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
    """Turn scores less their cutoffs into arms. A tie gets the earlier arm, and NaN no arm.

    If there are several axes, that of the arms is the last but one.
    """
    best, arm = margins, np.intp(1)
    if margins.ndim > 1:
        best = margins.max(axis=-2)
        arm = arm if margins.shape[-2] == 1 else 1 + margins.argmax(axis=-2)
    return np.where(np.isnan(best), NO_ARM, arm * (best > 0))


def votes(arms: Ints, n_arms: int) -> Floats:
    """Return the contrasts of a reward of 1 for each patient's arm. With two arms, its sign."""
    return plain(1.0 * (arms == np.arange(1, n_arms)[:, None]) - (arms == CONTROL))


def earned(gains: Floats, margins: Floats) -> float:
    """Return the total of the `gains` over the control, if patients get what `margins` say."""
    return float(np.take_along_axis(by_arm(gains), recommend(margins)[None], axis=0).sum())


def as_level(values: Floats) -> Level:
    """Return a float in place of a single number."""
    return float(values) if np.ndim(values) == 0 else values
