"""What boosted trees add to an outcome's models. It travels with the outcome's patients."""

from __future__ import annotations

from dataclasses import dataclass

from fitr.arrays import Floats, Ints
from fitr.core.trees.forest import Forest


@dataclass(frozen=True)
class EffectTrees:
    """Trees for how the effect varies, in even coordinates, with a mean square of about 1."""

    forest: Forest  # the mean of all folds' trees, over the rule's covariates
    importance: Floats  # each covariate's share of what their splits gained
    fitted: Floats  # (K - 1, n): what the forest gives each patient
    held_out: Floats  # and what the trees that did not see them give

    def take(self, rows: Ints) -> EffectTrees:
        """Return the same for these patients."""
        values = self.fitted[:, rows], self.held_out[:, rows]
        return EffectTrees(self.forest, self.importance, *values)


@dataclass(frozen=True)
class Boost:
    """The trees are grown once, on all of a fit's patients, and tuning's folds share them."""

    # (n, K): added to each arm's mean by trees that did not see the patient.
    means: Floats | None = None
    effects: EffectTrees | None = None

    def take(self, rows: Ints) -> Boost:
        """Return the same for these patients."""
        means = None if self.means is None else self.means[rows]
        return Boost(means, self.effects and self.effects.take(rows))
