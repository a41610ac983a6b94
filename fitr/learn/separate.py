"""The rule for one outcome on one set of training rows, before any pull: SepL."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fitr.arrays import Floats
from fitr.core.contrasts import evenly, plain, sizes
from fitr.core.losses import Logistic, Loss, Squared, total_weight
from fitr.core.problem import Problem, Solution
from fitr.core.solve import objective, solve
from fitr.learn.budget import budgeted
from fitr.learn.decision import Score, earned
from fitr.learn.effects.benefits import bend, nearest_line, trust_in_rewards
from fitr.learn.effects.model import Effects, Lender
from fitr.learn.forms import FORMS, SMOOTH_FORMS, tree
from fitr.learn.forms.base import Space
from fitr.learn.learned import Tuning
from fitr.learn.modelled import Modelled
from fitr.learn.solved import Fused
from fitr.learn.trees.grow import Grower

# A curve must be this many squared standard errors in size, and win this share of what is at stake.
_CURVE_EVIDENCE, _CURVE_GAIN = 2.0, 0.002


class Separate:
    """Feature spaces, benefits and solutions, each made once and shared by all candidates.

    With `lenders`, the effect model behind penalty="auto" also learns from secondary outcomes.
    """

    def __init__(self, outcome: Modelled, lenders: Sequence[Lender] = ()) -> None:
        self.outcome, self.settings, self.lenders = outcome, outcome.settings, lenders
        self._effects: dict[bool, Effects] = {}
        self._spaces: dict[tuple[object, ...], Space] = {}
        self._benefits: dict[tuple[object, ...], Floats] = {}
        self._solutions: dict[tuple[object, ...], Solution] = {}
        self._trees: dict[tuple[object, ...], Fused] = {}
        self._scores: dict[tuple[object, ...], Score] = {}

    def effects(self, tuning: Tuning) -> Effects:
        """Return the effect model that suits a candidate's form."""
        curved, outcome = FORMS[tuning.kernel].CURVED, self.outcome
        if curved not in self._effects:
            self._effects[curved] = outcome.effect_model.fit(self.lenders, curved, outcome.rough)
        return self._effects[curved]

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
            self._spaces[key] = SMOOTH_FORMS[tuning.kernel].space(
                outcome.covariates, tuning, relevance, self.settings, outcome.rough
            )
        return self._spaces[key]

    def benefit(self, tuning: Tuning) -> Floats:
        """Return what the candidate fits, on the scale of `Modelled.benefit`."""
        key, outcome = _space_key(tuning), self.outcome
        if not self.settings.shrinks(tuning):
            return outcome.benefit
        if key not in self._benefits:
            effects = self.effects(tuning)
            expected = effects.values - outcome.cost
            if tuning.kernel == "gaussian":
                expected += outcome.effect_model.remainder(effects, self.space(tuning).features[1:])
            else:
                raw, lines = outcome.per_patient(outcome.benefit), outcome.covariates.lines
                correction: Floats | float = 0.0
                if tuning.kernel == "linear":
                    correction = bend(expected, lines, outcome.share, self.settings.budget) @ lines
                trust = trust_in_rewards(raw, outcome.share, outcome.response.unit)
                expected += trust * (raw - expected) + correction
            self._benefits[key] = outcome.share * expected / outcome.unit
        return self._benefits[key]

    def needs_curves(self, tuning: Tuning) -> bool:
        """Whether this curved candidate finds more than a line could, and it changes the rule."""
        outcome, benefit = self.outcome, self.benefit(tuning)
        effects = outcome.per_patient(benefit)
        lines = outcome.covariates.lines
        line = nearest_line(effects, lines, outcome.share) @ lines
        curves = evenly(effects - line) / self.effects(tuning).error
        evidence = np.mean(np.square(curves) @ outcome.share)
        curved, straight = (
            earned(benefit, budgeted(scores, outcome.share, self.settings.budget))
            for scores in (effects, line)
        )
        gain = (curved - straight) / (sizes(benefit).sum() or 1.0)
        return bool(evidence > _CURVE_EVIDENCE and gain > _CURVE_GAIN)

    def loss(self, benefit: Floats) -> Loss:
        """Return the smooth loss on benefits that are on the scale of `Modelled.benefit`.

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

    def tree(self, tuning: Tuning, bonus: Floats | float = 0.0) -> Fused:
        """Return the best tree within the budget, for the candidate's benefits plus a `bonus`."""
        outcome, benefit = self.outcome, self.benefit(tuning)
        if self.settings.shrinks(tuning):
            error = self.effects(tuning).error / outcome.unit
        else:
            spread = evenly(benefit - np.multiply.outer(benefit.sum(axis=-1), outcome.share))
            error = float(np.sqrt(np.square(spread).sum(axis=1).mean()))
        space, scores, gain = self.grower.grow(
            benefit + bonus, tuning.lam * error, self.settings.budget
        )
        return Fused(space, Solution(plain(scores), -gain, True))

    @cached_property
    def grower(self) -> Grower:
        """What all of this outcome's trees share."""
        outcome = self.outcome
        return tree.grower(outcome.covariates, outcome.benefit, self.settings, outcome.rough)

    def solution(self, tuning: Tuning, start: Solution | None = None) -> Solution:
        """Return the minimum of a candidate's `problem`."""
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._solutions:
            self._solutions[key] = self.minimize(self.problem(tuning), start and start.coef)
        return self._solutions[key]

    def solved(self, tuning: Tuning, start: Solution | None = None) -> Fused:
        """Return the rule of a candidate of any form."""
        if tuning.kernel != "tree":
            return Fused(self.space(tuning), self.solution(tuning, start))
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._trees:
            self._trees[key] = self.tree(tuning)
        return self._trees[key]

    def score(self, tuning: Tuning) -> Score:
        """Return the score of a candidate."""
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._scores:
            self._scores[key] = self.solved(tuning).score()
        return self._scores[key]

    def doubt(self, tuning: Tuning) -> float:
        """Return the share of the raw benefits that a candidate's rule fails to account for."""
        solved, raw = self.solved(tuning), self.outcome.benefit
        if tuning.kernel == "tree":
            missed = earned(raw, raw) - earned(raw, solved.fitted_scores())
            return missed / self.outcome.mass
        problem = self.problem(tuning, raw)
        return objective(problem, solved.solution.coef) / (total_weight(problem.loss) or 1.0)

    def release_features(self) -> None:
        """Free the feature matrices, which dominate memory. They are rebuilt if needed."""
        self._spaces.clear()

    @property
    def converged(self) -> bool:
        """Whether every solve so far has converged."""
        return all(solution.converged for solution in self._solutions.values())


def _space_key(tuning: Tuning) -> tuple[object, ...]:
    return tuning.kernel, tuning.penalty, tuning.width
