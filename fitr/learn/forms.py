"""The forms that a rule can take: their candidates for tuning, and their features."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Protocol

import numpy as np

from fitr.arrays import Floats
from fitr.core.scaling import Covariates, least_relevance
from fitr.learn.learned import Tuning
from fitr.learn.settings import DEFAULT_RANK, Settings
from fitr.learn.trees.columns import BinnedColumns
from fitr.learn.trees.grow import Grower
from fitr.machine import total_memory
from fitr.messages import InputError, say
from fitr.nuisance.models.automatic import least_memory
from fitr.rules.gaussian import GaussianSpace
from fitr.rules.linear import LinearSpace
from fitr.rules.score import Score
from fitr.sample import Sample

_MOST_COVARIATES = {1: math.inf, 2: 1_000, 3: 60}  # by a tree's depth
_MOST_DEFAULT_LEAF = 20
_SURELY_FITS = 2**28  # bytes


class Space(Protocol):
    """Features in which the rules of a form are linear, with the penalty on each coordinate."""

    features: Floats  # (p, n); the first row is the intercept's ones
    strength: Floats  # (p,), for lam = 1
    low_rank: int | None  # the rank, if the features are an approximation

    def score(self, coef: Floats) -> Score:
        """Return the score with these coordinates."""

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        """Return the scores of `x`, with the leading axes of `coefs`."""


@dataclass(frozen=True)
class Form(ABC):
    """A form under the user's settings. `rough` trades digits for speed, as in a fold."""

    settings: Settings
    rough: bool = False

    most_tuning_rows: ClassVar[int]
    curved: ClassVar[bool]  # whether its rules can follow an effect that is not linear

    @abstractmethod
    def candidates(self) -> list[Tuning]:
        """List what tuning may choose, so that a tie goes to the earlier and simpler."""

    @abstractmethod
    def size(self, rows: int, width: int) -> tuple[int, str]:
        """Return the number of features for data of this shape, and advice on making it less."""

    def _lams(self, kernel: str, penalty: str) -> tuple[float, ...]:
        """Return the user's grid or the recipe's, the strongest penalty first."""
        return (self.settings.lam or self.settings.defaults.lams[kernel, penalty])[::-1]


class SmoothForm(Form):
    """A form whose rules minimise a `core.solvers.problem.Problem`."""

    @abstractmethod
    def space(self, covariates: Covariates, tuning: Tuning, relevance: Floats | None) -> Space:
        """Build a candidate's space, which favours covariates by their `relevance`, if given.

        Row 0 of `relevance` counts each covariate's straight line, and row 1 its curves.
        """


class LinearForm(SmoothForm):
    most_tuning_rows, curved = 30_000, False

    def candidates(self) -> list[Tuning]:
        penalty = self.settings.penalty
        return [Tuning("linear", penalty, lam) for lam in self._lams("linear", penalty)]

    def space(self, covariates: Covariates, tuning: Tuning, relevance: Floats | None) -> Space:
        _, multiplier = covariates.scales
        # A penalty in a covariate's own units, restated for its standardised slope.
        units = np.where(self.settings.defaults.rescale | (multiplier == 0), 1.0, multiplier)
        strength = units if tuning.penalty == "l1" else np.square(units)
        if relevance is not None:
            strength = strength / (least_relevance(covariates) + relevance.sum(axis=0))
        settings = self.settings
        penalise_intercept = settings.defaults.penalise_intercept and not settings.constraint
        return LinearSpace(covariates, strength, penalise_intercept)

    def size(self, rows: int, width: int) -> tuple[int, str]:
        features = width if self.settings.penalty == "l1" else min(width, rows)
        ridge = say.argument("penalty", "l2")
        fix = f"Use fewer covariates, or {ridge}, which works in the span of the patients."
        return features, fix


class GaussianForm(SmoothForm):
    most_tuning_rows, curved = 5_000, True

    def candidates(self) -> list[Tuning]:
        # A Gaussian rule has no coefficients to select.
        penalty = "l2" if self.settings.penalty == "l1" else self.settings.penalty
        widths = (1.0,) if self.settings.bandwidth else self.settings.defaults.widths[penalty]
        grid = product(widths, self._lams("gaussian", penalty))
        return [Tuning("gaussian", penalty, lam, width=width) for width, lam in grid]

    def space(self, covariates: Covariates, tuning: Tuning, relevance: Floats | None) -> Space:
        center, multiplier = covariates.scales
        stretch = multiplier if self.settings.defaults.rescale else np.ones_like(multiplier)
        strength = 1.0
        if relevance is not None:
            overall = least_relevance(covariates) + relevance.sum(axis=0)
            stretch = stretch * np.sqrt(overall / overall.mean())
            strength = 1 / np.sqrt(overall.sum())
        return GaussianSpace(
            covariates.x,
            center,
            stretch,
            strength=strength,
            bandwidth=self.settings.bandwidth,
            width=tuning.width,
            rank=self.settings.rank,
            tolerance=1e-4 if self.rough else 1e-12,
        )

    def size(self, rows: int, width: int) -> tuple[int, str]:
        features = min(self.settings.rank, rows)
        rank = say.argument("rank", min(DEFAULT_RANK, features // 2))
        return features, f"Use {rank} or less, or {say.argument('kernel', 'linear')}."


class TreeForm(Form):
    """Trees are searched for, and need no surrogate loss.

    `lam` is what a split must gain, in standard errors of the average effect. With penalty="auto"
    the gains are the CATE model's. With "none" they are the raw ones, which keep sharp steps.
    """

    most_tuning_rows, curved = 10_000, True

    def candidates(self) -> list[Tuning]:
        penalties = ("auto", "none") if self.settings.shrinks_rewards else ("none",)
        return [Tuning("tree", kind, lam) for kind in penalties for lam in self._lams("tree", kind)]

    def least_leaf(self, rows: int) -> int:
        """By default a leaf has 5% of the patients, or 20 if that is fewer."""
        return self.settings.min_leaf or min(math.ceil(rows / 20), _MOST_DEFAULT_LEAF)

    def grower(self, covariates: Covariates, gains: Floats) -> Grower:
        """Bin the covariates."""
        x, weights, depth = covariates.x, covariates.weights, self.settings.depth
        assert depth is not None
        columns = BinnedColumns(x, self.settings.factors, gains, depth, self.rough)
        return Grower(columns, weights / weights.sum(), depth, self.least_leaf(len(x)), self.rough)

    def size(self, rows: int, width: int) -> tuple[int, str]:
        count = width - sum(len(factor) - 1 for factor in self.settings.factors)
        assert self.settings.depth is not None
        depth = self.settings.depth
        if count > (most := _MOST_COVARIATES[depth]):
            raise InputError(
                f"The search for a tree of {say.argument('depth', depth)} takes at most "
                f"{most} covariates, and the formula has {count}. Use fewer, or "
                f"{say.argument('depth', depth - 1)}."
            )
        return width, "Use fewer covariates."


# By their names in `Settings.kernel`, the simplest first.
SMOOTH_FORMS: dict[str, type[SmoothForm]] = {"linear": LinearForm, "gaussian": GaussianForm}
FORMS: dict[str, type[Form]] = {**SMOOTH_FORMS, "tree": TreeForm}


def forms_tried(settings: Settings) -> list[Form]:
    """Return the forms among which tuning chooses."""
    names = SMOOTH_FORMS if settings.kernel == "auto" else [settings.kernel]
    return [FORMS[name](settings) for name in names]


def check_memory(sample: Sample, settings: Settings) -> None:
    """Raise `InputError` if the feature matrix and its Hessians exceed the memory."""
    rows, width = sample.x.shape
    features, fix = forms_tried(settings)[-1].size(rows, width)
    needed = 8 * (2 * rows * (features + width) + 3 * features**2)
    if settings.shrinks_rewards:  # the CATE model has a coefficient for each covariate and arm
        coefficients = width * (sample.n_arms - 1)
        needed = max(needed, 8 * 3 * coefficients * min(coefficients, rows))
    if settings.outcome_model == "auto":
        modelling = 8 * 2 * rows * width + least_memory(rows, width)
        if modelling > needed:
            needed, fix = modelling, "Use fewer covariates, or merge the levels of large factors."
    if needed > _SURELY_FITS and needed > (available := total_memory()):
        raise InputError(
            f"A rule with {features:,} features on {rows:,} patients needs about "
            f"{needed / 1e9:,.1f} GB of memory, and there is room for {available / 1e9:,.1f} GB. "
            + fix
        )
