"""Separate learning (SepL): one outcome, on one set of training rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fitr.arrays import Floats
from fitr.core.losses import Logistic, Loss
from fitr.core.problem import Problem, Solution
from fitr.core.solve import solve
from fitr.learn.decision import Score
from fitr.learn.forms import FORMS
from fitr.learn.forms.base import Covariates, Space
from fitr.learn.learned import Tuning
from fitr.learn.settings import Settings
from fitr.rewards.models import ArmMeans, choose_model
from fitr.rewards.models.automatic import Automatic, TermMeans
from fitr.rewards.models.least_squares import LeastSquares
from fitr.rewards.table import Rewards
from fitr.sample import Sample, for_every_arm


class Separate:
    """An outcome's rewards and feature spaces, each made once and shared by all candidates.

    `rough` trades digits for speed, where fits are only compared or averaged.
    """

    def __init__(self, sample: Sample, settings: Settings, rough: bool) -> None:
        self.sample, self.settings, self.rough = sample, settings, rough
        self.share = sample.weights / sample.weights.sum()
        self.model = choose_model(sample, settings.outcome_model, rough)
        self._automatic = Automatic(rule_modifiers=True, rough=rough)
        self._covariates = Covariates(sample.x, sample.weights)
        self._spaces: dict[tuple[object, ...], Space] = {}
        self._solutions: dict[tuple[object, ...], Solution] = {}
        self._scores: dict[tuple[object, ...], Score] = {}

    @cached_property
    def _term_means(self) -> TermMeans:
        return self._automatic.fit(self.sample)

    @cached_property
    def _means(self) -> ArmMeans:
        return self._term_means if self.model == self._automatic else self.model.fit(self.sample)

    @property
    def relevance(self) -> Floats:
        """How much each covariate modifies the effect, by the automatic outcome model."""
        return self._term_means.relevance

    @property
    def is_linear(self) -> bool:
        """Whether the outcome model is plain least squares."""
        return isinstance(self.model, LeastSquares)

    def rewards_of(self, sample: Sample) -> Rewards:
        """Return the rewards of any patients, by the outcome model of the training rows."""
        return Rewards(sample, self._means.predict(sample))

    @cached_property
    def rewards(self) -> Rewards:
        """The rewards of the training rows."""
        outcome = self.sample.outcome
        if outcome.predictions is None and np.ptp(outcome.values) == 0:
            # A fitted model would leave its rounding errors to be learned from.
            return Rewards(self.sample, for_every_arm(outcome.values, self.sample.n_arms))
        return self.rewards_of(self.sample)

    @cached_property
    def _benefit_and_unit(self) -> tuple[Floats, float]:
        (effects,) = self.rewards.effects.T
        benefit = self.share * effects
        unit = float(np.abs(benefit).sum() or 1.0) if self.settings.defaults.rescale else 1.0
        return benefit / unit, unit

    @property
    def benefit(self) -> Floats:
        """Each patient's unbiased estimate of the effect, times their share, over `unit`."""
        return self._benefit_and_unit[0]

    @property
    def unit(self) -> float:
        """The amount of the outcome that counts as 1 in the objective."""
        return self._benefit_and_unit[1]

    def loss(self, benefit: Floats) -> Loss:
        """Return the smooth loss on these benefits, which are on the scale of `benefit`."""
        return Logistic(benefit)

    def space(self, tuning: Tuning) -> Space:
        """Return the feature space of a candidate."""
        key = _space_key(tuning)
        if key not in self._spaces:
            relevance = self.relevance if tuning.penalty == "auto" else None
            self._spaces[key] = self.new_space(tuning, relevance)
        return self._spaces[key]

    def new_space(self, tuning: Tuning, relevance: Floats | None) -> Space:
        """Build a feature space that favours covariates by their `relevance`, if given."""
        form = FORMS[tuning.kernel]
        return form.space(self._covariates, tuning, relevance, self.settings, self.rough)

    def problem(self, space: Space, tuning: Tuning) -> Problem:
        """Return SepL's objective in `space`."""
        penalty, none = tuning.lam * space.strength, np.zeros(len(space.strength))
        ridge, lasso = (none, penalty) if tuning.penalty == "l1" else (penalty, none)
        return Problem(space.features, self.loss(self.benefit), ridge, lasso)

    def minimize(self, problem: Problem, start: Solution | None = None) -> Solution:
        """Solve with the chosen solver."""
        return solve(
            problem, None if start is None else start.coef, self.settings.solver, self.rough
        )

    def solution(self, tuning: Tuning, start: Solution | None = None) -> Solution:
        """Return the SepL solution of a candidate."""
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._solutions:
            self._solutions[key] = self.minimize(self.problem(self.space(tuning), tuning), start)
        return self._solutions[key]

    def score(self, tuning: Tuning) -> Score:
        """Return the SepL score of a candidate."""
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._scores:
            self._scores[key] = self.space(tuning).score(self.solution(tuning).coef)
        return self._scores[key]

    def release_features(self) -> None:
        """Free the feature matrices, which dominate memory. They are rebuilt if needed."""
        self._spaces.clear()
        self._covariates.release_lines()

    @property
    def converged(self) -> bool:
        """Whether every solve so far has converged."""
        return all(solution.converged for solution in self._solutions.values())


def _space_key(tuning: Tuning) -> tuple[object, ...]:
    return tuning.kernel, tuning.penalty, tuning.width
