"""The sampling covariance of a linear rule's coefficients."""

import math
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from fitr import seeds
from fitr.arrays import Floats
from fitr.evaluation.estimate import cluster_df
from fitr.inference.sandwich import sandwich_covariance
from fitr.learn.fit import Fit, warn_if_unconverged
from fitr.learn.learner import for_resampling
from fitr.nuisance.folds import random_rows
from fitr.rules.linear import LinearScore
from fitr.sample import Sample

REPLICATES = 200
_FEWER_REPLICATES, _FEWER_ABOVE = 40, 200_000
_PER_TASK = 10
_MOST_REGROWN, _FEWEST_KEPT = 20_000, 100  # patients; more would take minutes


class Covariance(NamedTuple):
    """The covariance of (intercept, coefficients), arm after arm, and how it was found."""

    matrix: Floats
    df: float
    replicates: int  # 0 for the analytic variance


def covariance(sample: Sample, fit: Fit) -> Covariance:
    """Return the analytic covariance where it is accurate, and the bootstrap's elsewhere."""
    sample, fit = fit.among_choosers(sample)
    df = degrees_of_freedom(sample)
    inflation = (df + 1) / df if df < math.inf else 1.0
    has_terms = not (fit.joint or fit.learned.prices) and sample.allowed is None
    analytic = sandwich_covariance(sample, fit.repeated, fit.learned) if has_terms else None
    if analytic is not None:
        return Covariance(inflation * analytic, df, 0)
    replicates = bootstrap(sample, fit)
    if len(replicates) < REPLICATES:
        df = min(df, len(replicates) - 1)  # so few leave the error itself uncertain
    return Covariance(inflation * np.cov(replicates, rowvar=False), df, len(replicates))


def degrees_of_freedom(sample: Sample) -> float:
    """Return those that the clusters leave, and infinity without any."""
    if sample.groups is None:
        return math.inf
    return cluster_df(np.bincount(sample.groups, sample.weights).astype(float))


def bootstrap(sample: Sample, fit: Fit) -> Floats:
    """Return the coefficients of each replicate: everything but the tuning is learned again."""
    # Trees that shape the effect are part of the estimate, so each replicate grows its own.
    regrown = "effects" in fit.learned.boosted
    count = _FEWER_REPLICATES if regrown or len(sample) > _FEWER_ABOVE else REPLICATES
    chunks = [range(start, start + _PER_TASK) for start in range(0, count, _PER_TASK)]
    if is_thinned(sample, fit):
        sample = _thinned(sample, fit.settings.seed)
    sample = for_resampling(sample, fit.repeated, regrown)
    results = fit.settings.run(partial(_replicates, sample, fit), chunks, "Bootstrap")
    rows, converged = zip(*chain.from_iterable(results), strict=True)
    warn_if_unconverged(converged, "bootstrap replicates", "standard errors")
    return np.array(rows)


def is_thinned(sample: Sample, fit: Fit) -> bool:
    """Whether the bootstrap leaves patients out, and so overstates the errors."""
    return "effects" in fit.learned.boosted and len(sample) > _MOST_REGROWN


def _thinned(sample: Sample, seed: int) -> Sample:
    """A rare level keeps some patients, or its coefficient would seem to have no error."""
    rows = [random_rows(len(sample), _MOST_REGROWN, seed)]
    for column in sample.x.T:
        unusual = np.flatnonzero(column != np.median(column[rows[0]]))
        if len(unusual) * _MOST_REGROWN < _FEWEST_KEPT * len(sample):
            rows.append(unusual[random_rows(len(unusual), _FEWEST_KEPT, seed)])
    return sample.take(np.unique(np.concatenate(rows)))


def _replicates(sample: Sample, fit: Fit, numbers: range) -> list[tuple[Floats, bool]]:
    units = sample.units
    rows = []
    for number in numbers:
        # Random weights in place of redrawn rows: no level or arm can go missing.
        rng = np.random.default_rng([fit.settings.seed, seeds.BOOTSTRAP, number])
        weights = sample.weights * rng.standard_exponential(units.max() + 1)[units]
        learned = fit.at_same_tuning(replace(sample, weights=weights)).learned
        score = learned.decision.folded
        assert isinstance(score, LinearScore)
        rows.append((score.coefficients.ravel(), learned.converged))
    return rows
