"""What every form of rule provides, and the cutoff that turns its scores into a decision."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

from fitr.arms import Level, recommend
from fitr.arrays import Bools, Floats, Ints
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.formula.labels import listing, plain
from fitr.messages import say
from fitr.plans import withheld
from fitr.rules.file.fields import Field
from fitr.rules.names import DIGITS


class Score(ABC):
    """A function of the design matrix that rises with each arm's benefit over the control."""

    kind: ClassVar[str]  # its name in a rule file
    label: ClassVar[str]  # and for the user
    since_version: ClassVar[int] = 1  # of the rule file
    fewest_terms: ClassVar[int] = 1

    @abstractmethod
    def __call__(self, x: Floats) -> Floats:
        """Return each patient's contrasts, with the same bits in any batch."""

    @abstractmethod
    def lowered(self, by: Level) -> Score:
        """Return the score less a constant, in the same form."""

    @abstractmethod
    def describe(self, encoder: Encoder, coding: Coding, digits: int = DIGITS) -> list[str]:
        """Return the rule as lines of text, with this many significant digits where it rounds."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Return the `score` of a rule file, but for its kind."""

    @classmethod
    @abstractmethod
    def from_json(cls, field: Field, width: int, scores: int) -> Score:
        """Read and check that, for `width` terms and one score for each arm but the control."""

    def in_short(self, coding: Coding) -> str:
        """Say in a few words how the treatment is chosen."""
        control, *others = map(plain, coding.labels)
        chosen = f"{say.label(others[0])} if the score"
        if len(others) > 1:
            chosen = f"whichever of {listing(others)} scores highest, if that"
        return f"{coding.name} = {chosen} is positive, else {say.label(control)}"

    def second_choices(self, coding: Coding, restricted: Collection[int]) -> list[str]:
        """Say what a patient gets who may not have the arm that scores highest."""
        return ["An arm that a patient may not have is passed over for the next highest score."]

    def over_levels(self, encoder: Encoder) -> tuple[Encoder, Score]:
        """Restate the score so that it speaks of factors' levels, and not of their contrasts."""
        return encoder, self

    def disclosure(self) -> str | None:
        """Return a warning, if the score's file tells of single patients."""
        return None


@dataclass(frozen=True)
class Decision:
    """Give the arm whose score most exceeds its cutoff, which a budget may have moved from 0."""

    score: Score
    cutoff: Level = 0.0

    @property
    def folded(self) -> Score:
        """The score less the cutoff, as users and rule files see it."""
        return self.score.lowered(self.cutoff)

    def __call__(self, x: Floats, allowed: Bools | None = None) -> Floats:
        # Folded first, so that a rule gives the same bits after it is saved and loaded.
        return withheld(self.folded(x), allowed)

    def arms(self, x: Floats, allowed: Bools | None = None) -> Ints:
        """Return the arm that each patient is recommended, of those that they are `allowed`."""
        return recommend(self(x, allowed))
