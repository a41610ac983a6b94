"""An outcome's expected effects as a function of the covariates, which serves any patient.

The CATE model speaks only of its training rows. A smooth function is drawn through what it says
beside any boosted trees. In a large study their sum is then corrected by whatever the unbiased
rewards show it to have missed. The posterior's deviations are drawn through in the same way.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.cate.doubt import Doubt, nearest_line, remainder
from fitr.cate.model import CatePosterior
from fitr.cate.prognosis import possible_means
from fitr.core.bayes.ridge import averaged_ridge
from fitr.core.contrasts import against_control, by_arm, evenly
from fitr.core.fences import Fences
from fitr.core.scaling import Covariates, least_relevance, standardized_lines
from fitr.nuisance.folds import random_rows
from fitr.rewards import Rewards
from fitr.rules.gaussian import GaussianScore, GaussianSpace

CORRECTED_FROM = 2_000
_MOST_SMOOTHED, _MOST_KERNEL_ROWS, _BLOCK_ROWS = 5_000, 200_000, 10_000
_RANK, _MOST_BINS, _PATIENTS_PER_BIN = 200, 256, 100
_LINE_PREFERENCE = 10.0  # over the kernel, which flattens beyond the training rows
_RIDGES = np.geomspace(1e-7, 1, 8)
# Of a correction, over the rewards' noise. Most likely the model has missed nothing.
_VARIANCES = np.append(np.zeros(12), np.geomspace(1e-5, 10, 13))


@dataclass(frozen=True)
class _Line:
    scales: tuple[Floats, Floats]
    coef: Floats

    def __call__(self, x: Floats) -> Floats:
        return self.coef @ standardized_lines(x, *self.scales)


@dataclass(frozen=True)
class _Steps:
    column: int
    edges: Floats
    heights: Floats

    def __call__(self, x: Floats) -> Floats:
        return self.heights[:, np.searchsorted(self.edges, x[:, self.column])]


_Part = Callable[[Floats], Floats]


@dataclass(frozen=True)
class CateFunction:
    """A sum of parts, in even coordinates."""

    parts: tuple[_Part, ...]
    fences: Fences
    scales: tuple[Floats, Floats]
    possible: tuple[float, float] = (-np.inf, np.inf)  # the least and most that a mean can be
    doubt: Doubt | None = None

    @classmethod
    def zero(cls, covariates: Covariates, n_arms: int) -> CateFunction:
        """Return no effect for anyone."""
        flat = _Line(covariates.scales, np.zeros((n_arms - 1, len(covariates.lines))))
        return cls((flat,), covariates.fences, covariates.scales)

    def __call__(self, x: Floats) -> Floats:
        """Return the (K - 1, n) effects against the control, before any cost."""
        effects = np.atleast_2d(against_control(_total(self.parts, self.fences(x))))
        # No two arms can be further apart than the outcome's bounds.
        return effects / np.maximum(np.ptp(by_arm(effects), axis=0) / np.ptp(self.possible), 1.0)

    def covariance(self, x: Floats, effects: Floats) -> Floats:
        """Return that of these patients' `effects`, as (n, K - 1, K - 1) in even coordinates."""
        if self.doubt is None:  # the outcome never varied, so nothing shows how far it could
            return np.full((len(x), len(effects), len(effects)), np.nan)
        x = self.fences(x)
        return self.doubt(x, standardized_lines(x, *self.scales), evenly(effects))


def smoothed_rows(n: int, seed: int) -> Ints:
    """Return the patients through whom a function is drawn."""
    return random_rows(n, _MOST_SMOOTHED, seed)


def smoothed(
    effects: CatePosterior, rewards: Rewards, covariates: Covariates, rows: Ints
) -> CateFunction:
    """Draw a function through the posterior's effects on these `rows` of the rewards' patients."""
    sample = replace(rewards.sample, x=covariates.x)
    relevance = effects.relevance.sum(axis=0) + least_relevance(covariates)
    stretch = covariates.scales[1] * (relevance / relevance.mean()) ** 0.25
    space = GaussianSpace(
        sample.x[rows],
        covariates.scales[0],
        stretch,
        strength=1.0,
        bandwidth=None,
        width=1.0,
        rank=_RANK,
        tolerance=1e-8,
    )
    # Of many lines that fit these rows, only that in the relevant covariates fits new ones.
    freedom = np.append(1.0, _LINE_PREFERENCE * np.sqrt(relevance / relevance.sum()))
    features = np.vstack([covariates.lines[:, rows] * freedom[:, None], space.features])
    share = sample.weights[rows] / sample.weights[rows].sum()
    smooth = evenly(effects.values) - (effects.trees.values if effects.trees else 0.0)
    smoother = _Smoother(features, share)
    coef = smoother.through(smooth[:, rows])
    line, curve = np.split(coef, [len(freedom)], axis=1)
    parts: list[_Part] = [_Line(covariates.scales, line * freedom), _curve(space, curve)]
    if effects.trees:
        parts.append(effects.trees.forest)
    missed = np.mean(np.square(smooth[:, rows] - coef @ features))
    fitted = coef @ features + (effects.trees.values[:, rows] if effects.trees else 0.0)
    if len(sample) >= CORRECTED_FROM:
        corrections = _Missed(replace(rewards, sample=sample), parts).corrections(covariates, space)
        corrected = _total(corrections, sample.x[rows])
        parts += corrections
        missed, fitted = missed + np.mean(np.square(corrected)), fitted + corrected

    assert effects.deviations is not None
    deviations = smoother.through(effects.deviations.reshape(-1, len(rows)))
    line, curve = np.split(deviations, [len(freedom)], axis=1)
    # All the patients' average, by that of the posterior and what these rows show to be added.
    whole = evenly(effects.values)
    average = np.average(whole, 1, sample.weights) + (fitted - whole[:, rows]) @ share
    doubt = Doubt(
        line * freedom,
        space.score(curve),
        nearest_line(fitted, covariates.lines[:, rows]),
        remainder(effects, rewards, average, float(missed)),
        len(sample),
    )
    possible = possible_means(sample.outcome)
    return CateFunction(tuple(parts), covariates.fences, covariates.scales, possible, doubt)


def _total(parts: Sequence[_Part], x: Floats) -> Floats:
    return np.sum([np.atleast_2d(part(x)) for part in parts], axis=0)


def _curve(space: GaussianSpace, coef: Floats) -> GaussianScore:
    return space.score(coef[0] if len(coef) == 1 else coef)


class _Smoother:
    """Regression by a ridge that generalised cross-validation picks. The first feature is ones."""

    def __init__(self, features: Floats, share: Floats) -> None:
        self._share, self._center = share, features @ share
        self._features = (features - self._center[:, None]) * np.sqrt(share)
        # The smallest ridge is far above the rounding errors of these squares.
        wide = len(features) > len(share)
        columns = self._features.T if wide else self._features
        squares, axes = np.linalg.eigh(columns @ columns.T)
        real = squares > 1e-13 * max(squares[-1], 1e-3)
        self._squares, axes = squares[real], axes[:, real]
        self._axes = self._features @ axes / np.sqrt(self._squares) if wide else axes

    def through(self, values: Floats) -> Floats:
        """Return the coefficients of each row of `values`."""
        level, squares = values @ self._share, self._squares
        values = (values - level[:, None]) * np.sqrt(self._share)
        along = values @ self._features.T @ self._axes
        fitted = np.square(along).sum(axis=0) / squares
        kept = squares / (squares + _RIDGES[:, None])
        errors = max(np.square(values).sum() - fitted.sum(), 0.0) + np.square(1 - kept) @ fitted
        freedom = np.maximum(len(self._share) - 1 - kept.sum(axis=1), 1e-9)
        ridge = _RIDGES[np.argmin(errors / np.square(freedom))]
        coef = (along / (squares + ridge)) @ self._axes.T
        # Squaring the features has cost digits, which a step on the residuals wins back.
        gradient = (values - coef @ self._features) @ self._features.T - ridge * coef
        coef += (gradient @ self._axes / (squares + ridge)) @ self._axes.T
        coef[:, 0] += level - coef @ self._center
        return coef


class _Missed:
    """What the rewards show beyond the parts so far. No patient is down-weighted or cut off."""

    def __init__(self, rewards: Rewards, parts: list[_Part]) -> None:
        self._sample = sample = rewards.sample
        share = sample.weights / sample.weights.sum()
        self._left = evenly(rewards.effects.T) - sum(part(sample.x) for part in parts)
        terms = share * (self._left - (self._left @ share)[:, None])
        variance = np.square(terms).sum()
        if sample.groups is not None:
            variance = max(
                variance, np.square([np.bincount(sample.groups, t) for t in terms]).sum()
            )
        self._noise = float(np.sqrt(np.mean(np.square(self._left) @ share))) or 1.0
        self._information = share * len(terms) * self._noise**2 / (variance or 1.0)

    def corrections(self, covariates: Covariates, space: GaussianSpace) -> list[_Part]:
        """Fit a line, steps in each covariate and a smooth surface, each as far as it is shown."""
        x, lines = covariates.x, covariates.lines
        weighted = lines * self._information
        coef = self._ridge(weighted @ lines.T, self._left @ weighted.T)
        parts = [self._taken(_Line(covariates.scales, coef))]
        parts += [self._taken(self._steps(column)) for column in range(x.shape[1])]
        rows = random_rows(len(x), _MOST_KERNEL_ROWS, seed=0)
        identity = np.eye(len(space.features))
        gram, score = 0 * identity, np.zeros((len(self._left), len(identity)))
        for block in np.array_split(rows, -(-len(rows) // _BLOCK_ROWS)):
            features = space.evaluate(identity[None], x[block])[0]
            weighted = features * self._information[block]
            gram += weighted @ features.T
            score += self._left[:, block] @ weighted.T
        return [*parts, _curve(space, self._ridge(gram, score))]

    def _steps(self, column: int) -> _Steps:
        values = self._sample.x[:, column]
        count = min(len(values) // _PATIENTS_PER_BIN, _MOST_BINS)
        edges = np.unique(np.sort(values)[len(values) * np.arange(1, count) // count])
        bins, count = np.searchsorted(edges, values), len(edges) + 1
        weights = np.bincount(bins, self._information, count)
        sums = np.array([np.bincount(bins, self._information * row, count) for row in self._left])
        # A random walk over the bins, which can bend or jump anywhere.
        walk = np.tri(count).T[1:] / np.sqrt(count)
        walk -= (walk @ weights / weights.sum())[:, None]
        return _Steps(column, edges, self._ridge((walk * weights) @ walk.T, sums @ walk.T) @ walk)

    def _ridge(self, gram: Floats, score: Floats) -> Floats:
        return self._noise * averaged_ridge(gram, score / self._noise, _VARIANCES)

    def _taken(self, part: _Part) -> _Part:
        self._left -= part(self._sample.x)
        return part
