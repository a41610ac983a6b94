"""Separate learning (SepL): one outcome, on one set of training rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fitr.arrays import Floats
from fitr.core.problem import Problem, Solution
from fitr.core.solve import solve
from fitr.learn.features import GaussianSpace, LinearSpace, Space, standardized_lines
from fitr.learn.learned import Tuning
from fitr.learn.nuisance import ArmMeans, LinearMean, fit_arm_means, linear_design
from fitr.learn.sample import Sample
from fitr.learn.scaling import standardizer
from fitr.learn.scores import Score
from fitr.learn.settings import Settings


class Separate:
    """An outcome's residuals and feature spaces, each made once and shared by all candidates.

    `rough` trades digits for speed, where fits are only compared or averaged.
    """

    def __init__(self, sample: Sample, settings: Settings, rough: bool) -> None:
        self.sample, self.settings, self.rough = sample, settings, rough
        self.share = sample.weights / sample.weights.sum()
        self._spaces: dict[tuple[object, ...], Space] = {}
        self._solutions: dict[tuple[object, ...], Solution] = {}
        self._scores: dict[tuple[object, ...], Score] = {}

    @cached_property
    def arm_means(self) -> ArmMeans:
        """The automatic outcome model, which also says which covariates modify the effect."""
        return fit_arm_means(
            self.sample, self.sample.outcome, rule_modifiers=True, rough=self.rough
        )

    @cached_property
    def is_linear(self) -> bool:
        """Whether E(R|X) is plain least squares."""
        sample = self.sample
        return wants_least_squares(sample, self.settings) and (
            linear_design(sample).shape[1] + 1 < len(sample)
        )

    @cached_property
    def _model(self) -> LinearMean | ArmMeans:
        return (
            LinearMean.fit(self.sample, self.sample.outcome, self.rough)
            if self.is_linear
            else self.arm_means
        )

    def residual_of(self, sample: Sample) -> Floats:
        """Return R - E(R|X) for any patients, by the model of the training rows."""
        baseline = self._model.baseline(sample) if sample.baseline is None else sample.baseline
        return sample.outcome - baseline

    @cached_property
    def residual(self) -> Floats:
        """R - E(R|X) on the training rows."""
        if self.sample.baseline is None and np.ptp(self.sample.outcome) == 0:
            return np.zeros(len(self.sample))
        return self.residual_of(self.sample)

    @cached_property
    def leverage(self) -> Floats:
        """What a unit of each patient's residual adds to their benefit."""
        leverage = self.share * self.sample.arm / self.sample.received_probability
        scale = np.abs(leverage * self.residual).sum() if self._rescale else 1.0
        return leverage / (scale or 1.0)

    @cached_property
    def benefit(self) -> Floats:
        """Each patient's unbiased estimate of the effect of treatment, times their share."""
        return self.leverage * self.residual

    @property
    def _rescale(self) -> bool:
        return self.settings.defaults.rescale

    @cached_property
    def _scales(self) -> tuple[Floats, Floats]:
        return standardizer(self.sample.x, self.sample.weights)

    @cached_property
    def _lines(self) -> Floats:
        return standardized_lines(self.sample.x, *self._scales)

    def space(self, tuning: Tuning) -> Space:
        """Return the feature space of a candidate."""
        key = _space_key(tuning)
        if key not in self._spaces:
            relevance = self.arm_means.relevance if tuning.penalty == "auto" else None
            self._spaces[key] = self.new_space(tuning, relevance)
        return self._spaces[key]

    def new_space(self, tuning: Tuning, relevance: Floats | None) -> Space:
        """Build a feature space that favours covariates by their `relevance`, if given."""
        if tuning.kernel == "linear":
            return self._linear_space(tuning, None if relevance is None else relevance[0])
        return self._gaussian_space(tuning, None if relevance is None else relevance.sum(axis=0))

    def _linear_space(self, tuning: Tuning, relevance: Floats | None) -> LinearSpace:
        center, multiplier = self._scales
        # A penalty in a covariate's own units, restated for its standardised slope.
        units = np.where(self._rescale | (multiplier == 0), 1.0, multiplier)
        strength = units if tuning.penalty == "l1" else np.square(units)
        if relevance is not None:
            strength = strength / (self._least_relevance + relevance)
        return LinearSpace(self._lines, center, multiplier, strength)

    def _gaussian_space(self, tuning: Tuning, relevance: Floats | None) -> GaussianSpace:
        center, multiplier = self._scales
        stretch = multiplier if self._rescale else np.ones_like(multiplier)
        strength = 1.0
        if relevance is not None:
            relevance = self._least_relevance + relevance
            stretch = stretch * np.sqrt(relevance / relevance.mean())
            strength = 1 / np.sqrt(relevance.sum())
        return GaussianSpace(
            self.sample.x,
            center,
            stretch,
            strength=strength,
            bandwidth=self.settings.bandwidth,
            width=tuning.width,
            rank=self.settings.rank,
            tolerance=1e-4 if self.rough else 1e-12,
        )

    @property
    def _least_relevance(self) -> float:
        """A floor that grows with n, so that in large samples no coefficient stays shrunk."""
        return len(self.sample) / 10_000

    def problem(self, space: Space, tuning: Tuning) -> Problem:
        """Return SepL's objective in `space`."""
        penalty, none = tuning.lam * space.strength, np.zeros(len(space.strength))
        ridge, lasso = (none, penalty) if tuning.penalty == "l1" else (penalty, none)
        return Problem(space.features, self.benefit, ridge, lasso)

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
        """Return the SepL decision function of a candidate."""
        key = (*_space_key(tuning), tuning.lam)
        if key not in self._scores:
            self._scores[key] = self.space(tuning).score(self.solution(tuning).coef)
        return self._scores[key]

    def release_features(self) -> None:
        """Free the feature matrices, which dominate memory. They are rebuilt if needed."""
        self._spaces.clear()
        self.__dict__.pop("_lines", None)

    @property
    def converged(self) -> bool:
        """Whether every solve so far has converged."""
        return all(solution.converged for solution in self._solutions.values())


def _space_key(tuning: Tuning) -> tuple[object, ...]:
    return tuning.kernel, tuning.penalty, tuning.width


def wants_least_squares(sample: Sample, settings: Settings) -> bool:
    """Whether the user or the recipe asks for E(R|X) by plain least squares."""
    asked = sample.outcome_design is not None or settings.outcome_model == "ols"
    return asked and sample.baseline is None
