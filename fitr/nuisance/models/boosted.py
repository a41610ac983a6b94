"""The automatic outcome model, with boosted trees for the steps and interactions that it misses.

The prognosis and the effect have trees of their own. A tree that had to find the arm among its
columns would seldom split on it, because the average effect has been fitted already.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitr import seeds
from fitr.arrays import Floats, Ints
from fitr.core.trees.forest import Forest
from fitr.nuisance.boosting import LARGE, MOST_CELLS, Boosting, Part, Ranks, can_boost
from fitr.nuisance.folds import random_rows, split
from fitr.nuisance.models.automatic import Automatic, TermMeans, arm_coding
from fitr.nuisance.models.columns import covariates
from fitr.nuisance.models.effect_trees import EffectGrower
from fitr.nuisance.models.families import Family
from fitr.outcomes.boost import Boost, EffectTrees
from fitr.outcomes.outcome import Outcome
from fitr.sample import Sample

_FOLDS = 5
_PROGNOSIS_LEAVES, _EFFECT_LEAVES = 6, 4
_EXACT = 1e-9  # a residual this small beside the outcome's spread is rounding


@dataclass(frozen=True)
class Boosted:
    """`Automatic` and its trees, as a model for patients that it has not seen."""

    seed: int
    rough: bool = False

    def helps(self, sample: Sample) -> bool:
        """Whether any trees are kept."""
        return can_boost(sample) and isinstance(self.fit(sample), BoostedMeans)

    def fit(self, sample: Sample) -> TermMeans | BoostedMeans:
        model = Automatic(rough=self.rough)
        terms = model.fit(sample)
        trees = _Trees.of(sample, model, terms, self.seed)
        if trees is None or not trees.grow_means():
            return terms
        outcome = replace(sample.outcome, boost=Boost(trees.means(sample)))
        return BoostedMeans(model.fit(sample.with_outcome(outcome)), trees.forest)


@dataclass(frozen=True)
class BoostedMeans:
    """A fitted `Boosted`."""

    terms: TermMeans
    forest: Forest

    @property
    def family(self) -> Family:
        return self.terms.family

    @property
    def terms_used(self) -> float:
        return self.terms.terms_used

    def predict(self, sample: Sample) -> Floats:
        return self.terms.predict(sample) + self.forest(covariates(sample, self.terms.extra)).T


def with_boosts(sample: Sample, seed: int, fine: bool) -> Sample:
    """Give each outcome that has not been boosted the trees that held-out error supports.

    The effect's trees first take the clear steps, which are all that a linear rule has use for.
    If `fine`, they go on to splits that help only in sum.
    """
    model = Automatic(rule_modifiers=True, rough=True)

    def boosted(outcome: Outcome) -> Outcome:
        whole = sample.with_outcome(outcome)
        if outcome.boost or not can_boost(known := whole.observed()):
            return outcome
        if (trees := _Trees.of(whole, model, model.fit(known), seed)) is None:
            return replace(outcome, boost=Boost())
        means = trees.means(whole) if trees.grow_means() else None
        return replace(outcome, boost=Boost(means, trees.effects(whole, fine)))

    return sample.with_each_outcome(boosted)


class _Trees:
    """Boosting on some `rows` of a sample, from the `terms` that `model` has fitted."""

    @classmethod
    def of(cls, sample: Sample, model: Automatic, terms: TermMeans, seed: int) -> _Trees | None:
        """Return None if there are too few patients, or nothing is left to explain."""
        known = sample.outcome.known
        rows = known[random_rows(len(known), MOST_CELLS // len(terms.coding), seed)]
        if not can_boost(taken := sample.take(rows)) or np.ptp(taken.outcome.values) == 0:
            return None
        trees = cls(taken, rows, model, terms, seed)
        return trees if trees._unit > _EXACT * taken.outcome.values.std() else None

    def __init__(
        self, sample: Sample, rows: Ints, model: Automatic, terms: TermMeans, seed: int
    ) -> None:
        self._sample, self._rows, self._model, self._extra = sample, rows, model, terms.extra
        self._by_terms = terms.predict(sample)
        self._unit = float(np.std(self._left(self._by_terms)))
        count = 2 if len(sample) > LARGE else _FOLDS
        self._folds = split(sample, count, seed, seeds.BOOSTING_FOLDS)
        ranks = Ranks(covariates(sample, terms.extra))
        self.prognosis = Part(ranks, np.ones((1, len(sample))), _PROGNOSIS_LEAVES)
        if model.rule_modifiers and len(terms.extra):
            ranks = Ranks(sample.x)
        coding = arm_coding(sample)
        self._coding = coding / np.sqrt(np.mean(np.square(coding[:, sample.arm])))
        self.modifiers = Part(ranks, self._coding[:, sample.arm], _EFFECT_LEAVES)

    def grow_means(self) -> bool:
        """Boost the residuals. If that helps, refit the terms beside the trees, and go on."""
        sample, parts = self._sample, (self.prognosis, self.modifiers)
        boosting = self._boosting(self._left(self._by_terms))
        if not boosting.run(parts):
            return False
        beside = sample.with_outcome(replace(sample.outcome, boost=Boost(self._added)))
        self._by_terms = replace(self._model, rough=True).fit(beside).predict(sample)
        boosting.target = self._left(self._by_terms) / self._unit
        boosting.run(parts)
        return True

    def effects(self, whole: Sample, fine: bool) -> EffectTrees | None:
        """Grow the effect's own trees, from the means that have been found."""
        ranks = self.modifiers.ranks
        grower = EffectGrower(self._sample, self._rows, ranks, self._coding, self._boosting)
        return grower.grow(self._by_terms + self._added, whole.x, fine)

    @property
    def forest(self) -> Forest:
        """What the trees add to each arm's mean."""
        return Forest.sum([part.forest.mapped(to) for part, to in self._kept])

    def means(self, sample: Sample) -> Floats:
        """Return the same for the whole sample, by trees that did not see the patient."""
        added = np.empty((len(sample), sample.n_arms))
        added[self._rows] = self._added
        if len(others := np.delete(np.arange(len(sample)), self._rows)):
            added[others] = self.forest(covariates(sample, self._extra)[others]).T
        return added

    @property
    def _kept(self) -> list[tuple[Part, Floats]]:
        """Each part that has trees, with the matrix that turns its functions into arms' means."""
        pairs = (
            (self.prognosis, np.ones((self._sample.n_arms, 1))),
            (self.modifiers, self._coding.T),
        )
        return [(part, self._unit * matrix) for part, matrix in pairs if part.kept]

    @property
    def _added(self) -> Floats:
        return sum((np.dot(to, part.held_out).T for part, to in self._kept), 0 * self._by_terms)

    def _left(self, means: Floats) -> Floats:
        return self._sample.outcome.values - self._sample.received(means)

    def _boosting(self, target: Floats) -> Boosting:
        return Boosting(self._sample, target / self._unit, Family(), self._folds, np.zeros(1))
