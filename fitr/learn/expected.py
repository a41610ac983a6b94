"""An outcome's expected effects as a function of the covariates, which serves any patient.

The effect model speaks only of its training rows. A smooth function is drawn through what it says,
and in a large study is then corrected by whatever the unbiased rewards show it to have missed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Floats
from fitr.core.contrasts import against_control, evenly
from fitr.core.ridge import averaged_ridge
from fitr.core.scaling import standardized_lines
from fitr.learn.forms.base import Covariates, least_relevance
from fitr.learn.forms.gaussian import GaussianScore, GaussianSpace
from fitr.learn.joint import rotate
from fitr.learn.learned import Tuning
from fitr.learn.learner import as_learned
from fitr.learn.modelled import Modelled
from fitr.learn.settings import Settings
from fitr.learn.training import Training
from fitr.parallel import single_threaded_blas
from fitr.rewards.folds import random_rows
from fitr.sample import Sample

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
class ExpectedEffects:
    """A sum of parts, in even coordinates."""

    parts: tuple[_Part, ...]

    def __call__(self, x: Floats) -> Floats:
        """Return the (K - 1, n) effects against the control, before any cost."""
        total = np.sum([np.atleast_2d(part(x)) for part in self.parts], axis=0)
        return np.atleast_2d(against_control(total))


def expected_effects(sample: Sample, settings: Settings) -> dict[str, ExpectedEffects]:
    """Model each outcome that has data. If the method fuses, the outcomes inform each other."""
    pooled = settings.method != "sepl" and max(settings.mus) > 0
    tuning = Tuning("gaussian", "auto", lam=0.0, mu=float(pooled))
    settings = replace(settings, recipe="auto", penalty="auto", budget=None)
    outcomes = [sample.outcome, *(one.outcome for one in sample.secondary)]
    with single_threaded_blas():
        sample = replace(as_learned(sample, settings), cost=None)
        return {
            outcome.name: _model(Training(rotate(sample, k), settings, rough=False), tuning)
            for k, outcome in enumerate(outcomes)
            if outcome is not None
        }


def _model(training: Training, tuning: Tuning) -> ExpectedEffects:
    outcome, sample = training.primary.outcome, training.sample
    covariates = outcome.covariates
    if np.ptp(sample.outcome.values) == 0:
        nothing = np.zeros((sample.n_arms - 1, len(covariates.lines)))
        return ExpectedEffects((_Line(covariates.scales, nothing),))
    effects = training.unpulled(tuning).effects(tuning)
    relevance = effects.relevance.sum(axis=0) + least_relevance(covariates)
    stretch = covariates.scales[1] * (relevance / relevance.mean()) ** 0.25
    rows = random_rows(len(sample), _MOST_SMOOTHED, training.settings.seed)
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
    share = outcome.share[rows] / outcome.share[rows].sum()
    coef = _through(evenly(effects.values)[:, rows], features, share)
    line, curve = np.split(coef, [len(freedom)], axis=1)
    parts: list[_Part] = [_Line(covariates.scales, line * freedom), _curve(space, curve)]
    if len(sample) >= CORRECTED_FROM:
        parts += _Missed(outcome, parts).corrections(covariates, space)
    return ExpectedEffects(tuple(parts))


def _curve(space: GaussianSpace, coef: Floats) -> GaussianScore:
    return space.score(coef[0] if len(coef) == 1 else coef)


def _through(values: Floats, features: Floats, share: Floats) -> Floats:
    """Regress by a ridge that generalised cross-validation picks. The first feature is ones."""
    root, level, center = np.sqrt(share), values @ share, features @ share
    values, features = (values - level[:, None]) * root, (features - center[:, None]) * root
    axes, sizes, rows = np.linalg.svd(features, full_matrices=False)
    along = values @ rows.T
    kept = np.square(sizes) / (np.square(sizes) + _RIDGES[:, None])
    errors = np.square(values - along @ rows).sum() + np.square(1 - kept) @ np.square(along).sum(0)
    freedom = np.maximum(len(root) - 1 - kept.sum(axis=1), 1e-9)
    ridge = _RIDGES[np.argmin(errors / np.square(freedom))]
    coef = (along * sizes / (np.square(sizes) + ridge)) @ axes.T
    coef[:, 0] += level - coef @ center
    return coef


class _Missed:
    """What the rewards show beyond the parts so far. No patient is down-weighted or cut off."""

    def __init__(self, outcome: Modelled, parts: list[_Part]) -> None:
        self._sample = sample = outcome.sample
        self._left = evenly(outcome.rewards.effects.T) - sum(part(sample.x) for part in parts)
        terms = outcome.share * (self._left - (self._left @ outcome.share)[:, None])
        variance = np.square(terms).sum()
        if sample.groups is not None:
            variance = max(
                variance, np.square([np.bincount(sample.groups, t) for t in terms]).sum()
            )
        self._noise = float(np.sqrt(np.mean(np.square(self._left) @ outcome.share))) or 1.0
        self._information = outcome.share * len(terms) * self._noise**2 / (variance or 1.0)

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
        sums = np.array([np.bincount(bins, self._information * one, count) for one in self._left])
        # A random walk over the bins, which can bend or jump anywhere.
        walk = np.tri(count).T[1:] / np.sqrt(count)
        walk -= (walk @ weights / weights.sum())[:, None]
        return _Steps(column, edges, self._ridge((walk * weights) @ walk.T, sums @ walk.T) @ walk)

    def _ridge(self, gram: Floats, score: Floats) -> Floats:
        return self._noise * averaged_ridge(gram, score / self._noise, _VARIANCES)

    def _taken(self, part: _Part) -> _Part:
        self._left -= part(self._sample.x)
        return part
