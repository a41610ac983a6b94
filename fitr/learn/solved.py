"""A solution of one candidate's objective, pulled or not."""

from dataclasses import dataclass, replace

from fitr.arrays import Floats
from fitr.core.problem import Solution
from fitr.learn.decision import Level, Score
from fitr.learn.forms.base import Space
from fitr.learn.learned import Tuning


@dataclass(frozen=True)
class Fused:
    """A solution, with the space that its coordinates are in."""

    space: Space
    solution: Solution
    price: Level | None = None  # see `fusion.Fusion`
    weaker_mu: float | None = None  # if a weaker pull than the candidate's was used

    def used(self, tuning: Tuning) -> Tuning:
        """Return the candidate whose objective this minimises."""
        return tuning if self.weaker_mu is None else replace(tuning, mu=self.weaker_mu)

    def score(self) -> Score:
        """Return the score as a function of the covariates."""
        return self.space.score(self.solution.coef)

    def fitted_scores(self) -> Floats:
        """Return the scores of the training rows."""
        return self.solution.coef @ self.space.features
