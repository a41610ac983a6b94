"""The rule for one outcome on one set of training rows, before any fusion: SepL."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitr.arms import Level, earned
from fitr.arrays import Floats
from fitr.cate.model import Auxiliary, CatePosterior
from fitr.constraints.harm import HarmCaps
from fitr.core.contrasts import evenly, plain, sizes
from fitr.core.solvers.losses import Logistic, Loss, Squared, total_weight
from fitr.core.solvers.problem import Problem, Solution
from fitr.core.solvers.solve import objective as objective_at
from fitr.core.solvers.solve import solve
from fitr.learn.benefits import bend, nearest_line, trust_in_rewards
from fitr.learn.forms import FORMS, SMOOTH_FORMS, Space, TreeForm
from fitr.learn.learned import Tuning
from fitr.learn.outcome_fit import OutcomeFit
from fitr.learn.trees.grow import Grower
from fitr.learn.trees.rationing import Rations
from fitr.plans import withheld
from fitr.rules.boosted import BoostedSpace
from fitr.rules.gaussian import GaussianSpace
from fitr.rules.score import Score

# A curve must be this many squared standard errors in size, and win this share of what is at stake.
_CURVE_EVIDENCE, _CURVE_GAIN = 2.0, 0.002
_Key = tuple[object, ...]


@dataclass(frozen=True)
class Minimum:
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

    def with_coef(self, coef: Floats) -> "Minimum":
        """Return the same, moved to these coordinates."""
        return replace(self, solution=self.solution._replace(coef=coef))

    def fitted_scores(self) -> Floats:
        """Return the scores of the training rows."""
        return self.solution.coef @ self.space.features


class Objective(ABC):
    """Feature spaces, benefits and solutions, each made once and shared by all candidates.

    With `auxiliaries`, the CATE model behind penalty="auto" also learns from secondary outcomes.
    """

    def __init__(self, outcome: OutcomeFit, auxiliaries: Sequence[Auxiliary] = ()) -> None:
        self.outcome, self.settings, self.auxiliaries = outcome, outcome.settings, auxiliaries
        self._effects: dict[bool, CatePosterior] = {}
        self._spaces: dict[_Key, Space] = {}
        self._benefits: dict[_Key, Floats] = {}
        self._solutions: dict[_Key, Solution] = {}
        self._scores: dict[_Key, Score] = {}

    @abstractmethod
    def solved(self, tuning: Tuning, start: Solution | None = None) -> Minimum:
        """Return the rule of a candidate."""

    @abstractmethod
    def doubt(self, tuning: Tuning) -> float:
        """Return the share of the raw benefits that a candidate's rule fails to account for."""

    def shortcuts(self) -> Iterator[str]:
        """Say where the minimum may not be exact."""
        return iter(())

    def effects(self, tuning: Tuning) -> CatePosterior:
        """Return the CATE model that suits a candidate's form."""
        curved, outcome = FORMS[tuning.kernel].curved, self.outcome
        if curved not in self._effects:
            self._effects[curved] = outcome.cate_model.fit(self.auxiliaries, curved, outcome.rough)
        return self._effects[curved]

    def benefit(self, tuning: Tuning) -> Floats:
        """Return what the candidate fits, on the scale of `OutcomeFit.benefit`."""
        key, outcome = _space_key(tuning), self.outcome
        if not self.settings.shrinks(tuning):
            return self.raw_benefit(tuning)
        if key not in self._benefits:
            expected = self.effects(tuning).values - outcome.cost
            expected += self._missed(tuning, expected)
            self._benefits[key] = outcome.share * expected / outcome.unit
        return self._benefits[key]

    def raw_benefit(self, tuning: Tuning) -> Floats:
        """Return the unbiased benefits. The model speaks for an arm that a patient may not have."""
        outcome = self.outcome
        if outcome.sample.allowed is None:
            return outcome.benefit
        modelled = outcome.share * (self.effects(tuning).values - outcome.cost) / outcome.unit
        return withheld(outcome.benefit, outcome.sample.allowed, modelled)

    def remainder(self, tuning: Tuning, features: Floats) -> Floats:
        """Return the effects that a kernel's `features` find beyond the CATE model's."""
        return self.outcome.cate_model.remainder(self.effects(tuning), features)

    def _missed(self, tuning: Tuning, expected: Floats) -> Floats:
        """Return what to add to the CATE model's effects. A large study's rewards take over."""
        outcome = self.outcome
        raw = outcome.per_patient(self.raw_benefit(tuning))
        return trust_in_rewards(raw, outcome.share, outcome.response.unit) * (raw - expected)

    def needs_curves(self, tuning: Tuning) -> bool:
        """Whether this curved candidate finds more than a line could, and it changes the rule."""
        outcome, benefit = self.outcome, self.benefit(tuning)
        effects = outcome.per_patient(benefit)
        lines = outcome.covariates.lines
        line = nearest_line(effects, lines, outcome.share) @ lines
        curves = evenly(effects - line) / self.effects(tuning).error
        evidence = np.mean(np.square(curves) @ outcome.share)
        curved, straight = (
            earned(benefit, self.settings.constraint.margins(scores, outcome.share))
            for scores in (effects, line)
        )
        gain = (curved - straight) / (sizes(benefit).sum() or 1.0)
        return bool(evidence > _CURVE_EVIDENCE and gain > _CURVE_GAIN)

    def score(self, tuning: Tuning) -> Score:
        """Return the score of a candidate."""
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._scores:
            self._scores[key] = self.solved(tuning).score()
        return self._scores[key]

    def release_features(self) -> None:
        """Free the feature matrices, which dominate memory. They are rebuilt if needed."""
        self._spaces.clear()

    @property
    def converged(self) -> bool:
        """Whether every solve so far has converged."""
        return all(solution.converged for solution in self._solutions.values())


class SmoothObjective(Objective):
    """A smooth loss and a penalty, in the feature space of a linear or Gaussian rule."""

    is_bent_by_trees = False  # whether they moved a linear rule off least squares; see `bend`

    def space(self, tuning: Tuning) -> Space:
        """Return the feature space of a candidate."""
        key, outcome = _space_key(tuning), self.outcome
        if key not in self._spaces:
            relevance = None
            if tuning.penalty == "auto":
                effects = self.effects(tuning)
                relevance = effects.relevance.copy()
                if outcome.sample.cost is not None:  # what the cost varies with matters too
                    slopes = evenly(outcome.share * outcome.cost) @ outcome.covariates.lines[1:].T
                    relevance[0] += np.square(slopes / effects.error).mean(axis=0)
            form = SMOOTH_FORMS[tuning.kernel](self.settings, outcome.rough)
            space = form.space(outcome.covariates, tuning, relevance)
            adds_trees = self.settings.kernel == "auto" and self.settings.shrinks(tuning)
            if adds_trees and isinstance(space, GaussianSpace) and (trees := effects.trees):
                space = BoostedSpace(space, *trees)
            self._spaces[key] = space
        return self._spaces[key]

    def loss(self, benefit: Floats) -> Loss:
        """Return the smooth loss on benefits that are on the scale of `OutcomeFit.benefit`.

        The squared loss has the logistic one's slope at a score of 0, and its average curvature.
        """
        if not self.settings.follows_effect:
            return Logistic(benefit)
        weight = self.outcome.mass * self.outcome.share
        return Squared(weight / 4, 2 * benefit / weight)

    def problem(self, tuning: Tuning, benefit: Floats | None = None) -> Problem:
        """Return the candidate's objective, on its own benefits unless others are given."""
        space = self.space(tuning)
        penalty, none = tuning.lam * space.strength, np.zeros(len(space.strength))
        ridge, lasso = (none, penalty) if tuning.penalty == "l1" else (penalty, none)
        loss = self.loss(self.benefit(tuning) if benefit is None else benefit)
        return Problem(space.features, loss, ridge, lasso)

    def minimize(self, problem: Problem, start: Floats | None = None) -> Solution:
        """Solve with the chosen solver."""
        return solve(problem, start, self.settings.solver, self.outcome.rough)

    def solution(self, tuning: Tuning, start: Solution | None = None) -> Solution:
        """Return the minimum of a candidate's `problem`."""
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._solutions:
            self._solutions[key] = self.minimize(self.problem(tuning), start and start.coef)
        return self._solutions[key]

    def solved(self, tuning: Tuning, start: Solution | None = None) -> Minimum:
        return Minimum(self.space(tuning), self.solution(tuning, start))

    def doubt(self, tuning: Tuning) -> float:
        problem = self.problem(tuning, self.outcome.benefit)
        total = total_weight(problem.loss) or 1.0
        return objective_at(problem, self.solution(tuning).coef) / total

    def _missed(self, tuning: Tuning, expected: Floats) -> Floats:
        outcome, lines = self.outcome, self.outcome.covariates.lines
        if FORMS[tuning.kernel].curved:
            space = self.space(tuning)  # its trees have seen these rewards, so they sit this out
            features = (space.kernel if isinstance(space, BoostedSpace) else space).features[1:]
            return self.remainder(tuning, features)
        missed, effects = super()._missed(tuning, expected), self.effects(tuning)
        corrected = expected + nearest_line(missed, lines, outcome.share) @ lines
        relevance = effects.relevance.sum(axis=0)
        suspects = 1 + np.argsort(-relevance, kind="stable")[: len(relevance) * bool(effects.trees)]
        bent = bend(corrected, lines, outcome.share, self.settings.constraint, suspects) @ lines
        size = np.mean(np.square(evenly(bent) / effects.error) @ outcome.share)
        self.is_bent_by_trees = bool(effects.trees and size > _CURVE_EVIDENCE)
        return missed + bent


class TreeObjective(Objective):
    """The total of the benefits under a tree, less `lam` standard errors for each split."""

    caps: HarmCaps | None = None

    def within(self, caps: HarmCaps) -> "TreeObjective":
        """Return the same objective, for trees that keep these caps."""
        capped = TreeObjective(self.outcome, self.auxiliaries)
        capped.caps, capped._effects, capped._grower = caps, self._effects, self._grower
        return capped

    def grown(self, tuning: Tuning, bonus: Floats | float = 0.0) -> Minimum:
        """Return the best tree within the budget, for the candidate's benefits plus a `bonus`."""
        outcome, benefit = self.outcome, self.benefit(tuning)
        if self.settings.shrinks(tuning):
            error = self.effects(tuning).error / outcome.unit
        else:
            spread = evenly(benefit - np.multiply.outer(benefit.sum(axis=-1), outcome.share))
            error = float(np.sqrt(np.square(spread).sum(axis=1).mean()))
        space, scores, gain = self._grower.grow(benefit + bonus, tuning.lam * error, self._limits)
        return Minimum(space, Solution(plain(scores), -gain, True))

    def solved(self, tuning: Tuning, start: Solution | None = None) -> Minimum:
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._spaces:
            grown = self.grown(tuning)
            self._spaces[key], self._solutions[key] = grown.space, grown.solution
        return Minimum(self._spaces[key], self._solutions[key])

    def doubt(self, tuning: Tuning) -> float:
        raw, scores = self.outcome.benefit, self.solved(tuning).fitted_scores()
        return (earned(raw, raw) - earned(raw, scores)) / self.outcome.mass

    def shortcuts(self) -> Iterator[str]:
        return self._grower.shortcuts(self._limits)

    def release_features(self) -> None:
        """A tree's features are few, and to rebuild them is to search again."""

    @property
    def _limits(self) -> Rations:
        return Rations(self.settings.constraint, self.caps, self.outcome.sample.allowed)

    @cached_property
    def _grower(self) -> Grower:
        outcome = self.outcome
        return TreeForm(self.settings, outcome.rough).grower(outcome.covariates, outcome.benefit)


def objective_of(outcome: OutcomeFit, auxiliaries: Sequence[Auxiliary] = ()) -> Objective:
    """Return the objective of the form of rule that the outcome's settings ask for."""
    form = SmoothObjective if outcome.settings.kernel != "tree" else TreeObjective
    return form(outcome, auxiliaries)


def _space_key(tuning: Tuning) -> _Key:
    return tuning.kernel, tuning.penalty, tuning.width
