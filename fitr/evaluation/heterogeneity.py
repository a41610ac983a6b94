"""A test of whether the effect, as a difference of means, varies with the rule's covariates at all.

It sets the doubly robust effects, less their mean, against functions of the covariates. Those
scores are pooled in a Bayes factor, which only serves as a statistic: its null distribution comes
from flipping the sign of each patient's, or cluster's, terms.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import logsumexp

from fitr import seeds
from fitr.arrays import Floats
from fitr.core.bayes.ridge import averaged_ridge
from fitr.core.contrasts import evenly
from fitr.core.scaling import Covariates
from fitr.nuisance.folds import most_folds, split
from fitr.parallel import single_threaded_blas
from fitr.rewards import Rewards
from fitr.sample import Sample

_MOST_DRAWS, _BATCH = 9_999, 1_000
_ENOUGH_BEYOND = 400  # gives the p-value to within 5% of itself
_FOLDS = 10
_MOST_UNITS = 10_000  # more are pooled, which leaves their sum and its variance as they are
_FLIPPED = 500  # the largest terms; the sum of the others is as good as normal
_MOST_PAIRED = 15  # covariates, whose products grow as the square
_CURVE_RANGE, _WIDEST_LOG_SPREAD = 2.5, 1.0
_NUISANCE_VARIANCES = np.geomspace(1e-3, 1, 7)
_MOST_NUISANCE_ROWS = 30_000
# The prior: one covariate, all of them, the prognosis, or one square or product.
_PRIOR_SHARES = np.array([0.35, 0.35, 0.2, 0.1])
_SIZES = np.array([8.0, 32.0])  # of an effect's variation, in squared standard errors


@dataclass(frozen=True)
class HeterogeneityTest:
    """The test that the effect of treatment, as a difference of means, is the same for everyone.

    Attributes
    ----------
    statistic : float
        The log of a Bayes factor for an effect that varies. Judge it by `pvalue`.
    pvalue : float
        At least 0.0001. Both are NaN if the data are too thin for a test.
    """

    statistic: float
    pvalue: float


def heterogeneity(rewards: Rewards, seed: int) -> HeterogeneityTest:
    """Test the rewards' outcome, among the patients who have it."""
    known = rewards.sample.outcome.known
    rewards = Rewards(rewards.sample.take(known), rewards.predictions[known])
    with single_threaded_blas():
        terms, lines = _terms(rewards, seed)
        if not terms.any():
            return HeterogeneityTest(0.0, 1.0)
        evidence = _Evidence(terms, lines)
        statistic = float(evidence(terms.sum(axis=0)[None])[0])
        beyond = draws = 1  # the data are one of the draws
        for batch in _null_scores(terms, np.random.default_rng([seed, seeds.HETEROGENEITY])):
            beyond += int(np.sum(evidence(batch) >= statistic - 1e-9))
            draws += len(batch)
            if beyond >= _ENOUGH_BEYOND:
                break
    return HeterogeneityTest(statistic, beyond / draws)


def _terms(rewards: Rewards, seed: int) -> tuple[Floats, int]:
    """Return the (units, features, K - 1) terms of the scores, and how many features are lines.

    Each score would have a variance of 1 if the noise were as its model says.
    """
    sample = rewards.sample
    lines = Covariates(sample.x, sample.weights).lines[1:]
    lines = lines[np.ptp(lines, axis=1) > 0]
    effects = _whitened(evenly(rewards.effects.T), sample.weights)
    size = np.sqrt(np.square(effects).mean(axis=0))
    size = np.minimum(size / (np.average(size, weights=sample.weights) or 1.0), 5.0)
    level = rewards.table.mean(axis=1)
    # Noise that it shared with the effects would correlate the folds' scores.
    level -= np.average(effects * level, axis=1, weights=sample.weights) @ effects
    prognosis, log_spread = _cross_fitted([level, size], lines, sample, seed)
    spread = np.exp(np.clip(log_spread, -_WIDEST_LOG_SPREAD, _WIDEST_LOG_SPREAD))
    weights = sample.weights / np.square(spread)
    weights /= weights.sum()
    pulls = weights * (effects - (effects @ weights)[:, None])
    variances = np.square(weights * spread)
    variances *= np.square(pulls).sum() / variances.sum() / len(pulls)
    units = sample.units % _MOST_UNITS
    terms = []
    for feature in (*lines, prognosis), _curves(lines):
        for values in feature:
            centered = values - weights @ values
            error = math.sqrt(variances @ np.square(centered))
            if error > 1e-9 * math.sqrt(variances.sum()):
                terms.append([np.bincount(units, pull * centered) / error for pull in pulls])
            else:
                terms.append([np.zeros(units.max() + 1)] * len(pulls))
    return np.transpose(terms, (2, 0, 1)), len(lines)


def _whitened(effects: Floats, weights: Floats) -> Floats:
    """Return the effects less their means, in coordinates that are uncorrelated."""
    centered = effects - np.average(effects, axis=1, weights=weights)[:, None]
    sizes, axes = np.linalg.eigh((centered * weights) @ centered.T / weights.sum())
    real = sizes > 1e-20 * np.mean(np.square(effects))
    return (axes * real / np.sqrt(np.where(real, sizes, 1.0))).T @ centered


def _cross_fitted(targets: list[Floats], lines: Floats, sample: Sample, seed: int) -> Floats:
    """Return how each target varies with the lines, by a ridge that did not see the patient."""
    fitted = np.zeros((len(targets), len(sample)))
    if most_folds(sample) < 2 or not len(lines):
        return fitted
    for train, test in split(sample, min(_FOLDS, most_folds(sample)), seed, seeds.HETEROGENEITY):
        train = train[:: -(-len(train) // _MOST_NUISANCE_ROWS)]
        share = sample.weights[train] / sample.weights[train].sum()
        centered = lines[:, train] - (lines[:, train] @ share)[:, None]
        weighted = centered * (share / (share @ share))
        gram = weighted @ centered.T
        for row, target in zip(fitted, targets, strict=True):
            values = target[train] - share @ target[train]
            if spread := math.sqrt(share @ np.square(values)):
                slopes = averaged_ridge(gram, weighted @ values / spread, _NUISANCE_VARIANCES)
                row[test] = spread * slopes @ lines[:, test]
    fitted[0] /= np.abs(fitted[0]).max() or 1.0  # the prognosis is in the outcome's units
    return fitted


def _curves(lines: Floats) -> Iterator[Floats]:
    """Yield the squares and, if they are not too many, the products of two."""
    bounded = np.clip(lines, -_CURVE_RANGE, _CURVE_RANGE)
    for row in bounded:
        if ((row > row.min()) & (row < row.max())).any():
            yield np.square(row)
    for first, second in combinations(bounded if len(lines) <= _MOST_PAIRED else (), 2):
        yield first * second


class _Evidence:
    """The log Bayes factor of scores. It uses nothing that the terms' signs would change."""

    def __init__(self, terms: Floats, lines: int) -> None:
        self._lines = lines
        self._errors = np.sqrt(np.maximum(np.square(terms).sum(axis=0), 1.0))
        straight = (terms[:, :lines] / self._errors[:lines]).reshape(len(terms), -1)
        _, roots, self._axes = np.linalg.svd(straight, full_matrices=False)
        self._variances = np.square(roots)

    def __call__(self, scores: Floats) -> Floats:
        z, lines = scores / self._errors, self._lines
        squares, coordinates = np.square(z).sum(axis=2), z.shape[2]
        along = np.square(z[:, :lines].reshape(len(z), -1) @ self._axes.T)
        by_size = []
        for size in _SIZES:
            each = size / coordinates
            single = (squares * each / (1 + each) - coordinates * math.log1p(each)) / 2
            each /= lines
            signal = each * self._variances
            dense = (along @ (each / (1 + signal)) - np.log1p(signal).sum()) / 2
            one, curve = _log_mean(single[:, :lines]), _log_mean(single[:, lines + 1 :])
            by_size.append([one, dense, single[:, lines], curve])
        return logsumexp(by_size, axis=(0, 1), b=_PRIOR_SHARES[:, None] / len(_SIZES))


def _log_mean(logs: Floats) -> Floats:
    if not logs.shape[1]:
        return np.zeros(len(logs))
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))


def _null_scores(terms: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield batches of the scores that random signs would give."""
    flat = terms.reshape(len(terms), -1)
    # A score that missed its large terms, as with a rare event, varies more than the rest show.
    flat = flat / np.sqrt(np.clip(np.square(flat).sum(axis=0), 1e-12, 1.0))
    largest = np.zeros(len(flat), dtype=bool)
    largest[np.argsort(-np.square(flat).sum(axis=1), kind="stable")[:_FLIPPED]] = True
    flipped, rest = flat[largest], flat[~largest]
    if len(rest) > rest.shape[1]:
        rest = np.linalg.qr(rest, mode="r")
    for start in range(0, _MOST_DRAWS, _BATCH):
        count = min(_BATCH, _MOST_DRAWS - start)
        signs = 2.0 * rng.integers(2, size=(count, len(flipped)), dtype=bool) - 1
        scores = signs @ flipped + rng.standard_normal((count, len(rest))) @ rest
        yield scores.reshape(count, *terms.shape[1:])
