"""The sampling covariance of a linear rule's coefficients."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.inference.estimate import cluster_df
from fitr.inference.fit import Fit, warn_if_unconverged
from fitr.inference.sandwich import sandwich_covariance
from fitr.learn.decision import Decision
from fitr.learn.forms.linear import LinearScore
from fitr.learn.learner import for_resampling
from fitr.parallel import run_tasks
from fitr.sample import Sample

REPLICATES = 200
_FEWER_REPLICATES, _FEWER_ABOVE = 40, 200_000
_PER_TASK = 10
_STREAM = 102


class Covariance(NamedTuple):
    """The covariance of (intercept, coefficients), arm after arm, and how it was found."""

    matrix: Floats
    df: float
    replicates: int  # 0 for the analytic variance


def coefficients(decision: Decision) -> Floats:
    """Return the intercept less the cutoff, then the coefficients."""
    score = decision.folded
    assert isinstance(score, LinearScore)
    return np.insert(score.coef, 0, score.intercept, axis=-1)


def covariance(sample: Sample, fit: Fit) -> Covariance:
    """Return the analytic covariance where it is accurate, and the bootstrap's elsewhere."""
    df, inflation = math.inf, 1.0
    if sample.groups is not None:
        df = cluster_df(np.bincount(sample.groups, sample.weights).astype(float))
        inflation = (df + 1) / df
    analytic = None if fit.joint else sandwich_covariance(sample, fit.settings, fit.learned)
    if analytic is not None:
        return Covariance(inflation * analytic, df, 0)
    replicates = bootstrap(sample, fit)
    if len(replicates) < REPLICATES:
        df = min(df, len(replicates) - 1)  # so few leave the error itself uncertain
    return Covariance(inflation * np.cov(replicates, rowvar=False), df, len(replicates))


def bootstrap(sample: Sample, fit: Fit) -> Floats:
    """Return the coefficients of each replicate: everything but the tuning is learned again."""
    count = REPLICATES if len(sample) <= _FEWER_ABOVE else _FEWER_REPLICATES
    chunks = [range(start, start + _PER_TASK) for start in range(0, count, _PER_TASK)]
    sample = for_resampling(sample, fit.settings)
    results = run_tasks(
        partial(_replicates, sample, fit),
        chunks,
        n_jobs=fit.settings.n_jobs,
        progress=fit.settings.progress,
        label="Bootstrap",
    )
    rows, converged = zip(*chain.from_iterable(results), strict=True)
    warn_if_unconverged(converged, "bootstrap replicates", "standard errors")
    return np.array(rows)


def _replicates(sample: Sample, fit: Fit, numbers: range) -> list[tuple[Floats, bool]]:
    units = _units(sample)
    rows = []
    for number in numbers:
        # Random weights in place of redrawn rows: no level or arm can go missing.
        rng = np.random.default_rng([fit.settings.seed, _STREAM, number])
        weights = sample.weights * rng.standard_exponential(units.max() + 1)[units]
        learned = fit.at_same_tuning(replace(sample, weights=weights)).learned
        rows.append((coefficients(learned.decision).ravel(), learned.converged))
    return rows


def _units(sample: Sample) -> Ints:
    return np.arange(len(sample)) if sample.groups is None else sample.groups
