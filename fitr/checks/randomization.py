"""Whether the covariates predict an arm that is taken to have been randomized."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtri

from fitr.arrays import Floats, Ints
from fitr.formula.labels import listing
from fitr.frames import Table
from fitr.messages import say
from fitr.nuisance.folds import random_rows
from fitr.sample import Sample

_FALSE_ALARM = 1e-6
_LEAST_CORRELATION = 0.05  # between equal arms, a standardized difference of 0.1
_MOST_ROWS, _MOST_CELLS = 20_000, 2_000_000
_MOST_LEVELS, _MOST_TESTED_JOINTLY = 20, 60


def randomization_warnings(
    sample: Sample, table: Table, covariates: Sequence[str], treatment: str
) -> list[str]:
    """Test the covariates, each alone and all together, against the shares of the arms."""
    most = min(_MOST_ROWS, _MOST_CELLS // max(len(covariates), 1))
    rows = random_rows(len(sample), most, seed=0)
    columns = list(_columns(table.take(rows), covariates))
    if not columns:
        return []
    names, values = zip(*columns, strict=True)
    weights = sample.weights[rows] / sample.weights[rows].mean()
    x = _standardized(np.column_stack(values), weights, _of(sample.strata, rows))
    arms = range(sample.n_arms == 2, sample.n_arms)
    for arm in arms:
        received, share = sample.arm[rows] == arm, sample.propensity[rows, arm]
        found = _predictors(x, received, share, weights, _of(sample.groups, rows), len(arms))
        if len(found):
            culprits = list(dict.fromkeys(names[j] for j in found))
            return [
                f"Who got which arm of {treatment!r} depends on {listing(culprits, 4)}, beyond "
                f"chance. But with no {say.argument('propensity')} the arms are taken as "
                "randomized, so values and gains may be biased. If they were not, pass a formula "
                f"of the confounders as {say.argument('propensity')}. If they were randomized in "
                f"different ratios or by cluster, pass {say.argument('strata')} or "
                f"{say.argument('groups')}. If only some patients were, leave out the others, or "
                f"in a sequence of decisions name those patients in {say.argument('eligible')}. "
                "Dropping incomplete rows can also unbalance the arms."
            ]
    return []


def _of(codes: Ints | None, rows: Ints) -> Ints | None:
    return None if codes is None else np.unique(codes[rows], return_inverse=True)[1]


def _columns(table: Table, covariates: Sequence[str]) -> Iterator[tuple[str, Floats]]:
    """Yield each number, with its gaps at the mean, and the commonest levels of each factor."""
    for name in covariates:
        if table[name].kind == "number":
            values = table[name].numbers()
            if (known := np.isfinite(values)).any() and (size := np.abs(values[known]).max()):
                yield name, np.where(known, values / size, np.mean(values[known] / size))
        else:
            labels = table[name].labels()
            for level in np.argsort(-labels.counts, kind="stable")[:_MOST_LEVELS]:
                yield name, 1.0 * (labels.codes == level)


def _standardized(x: Floats, weights: Floats, strata: Ints | None) -> Floats:
    """Centre the columns within the strata. One that is then constant becomes 0."""
    codes = np.zeros(len(x), np.intp) if strata is None else strata
    x = x - (_sums(weights[:, None] * x, codes) / np.bincount(codes, weights)[:, None])[codes]
    spread = np.sqrt(weights @ np.square(x) / len(x))
    return x / np.where(spread > 1e-9, spread, np.inf)


def _sums(x: Floats, codes: Ints) -> Floats:
    return np.column_stack([np.bincount(codes, column) for column in x.T])


def _predictors(
    x: Floats, received: Floats, share: Floats, weights: Floats, groups: Ints | None, tests: int
) -> Ints:
    """Return the columns that a score test blames, the strongest first.

    It must pass under both the design's variance and the observed one. Either alone is too small
    for a rare level in a rare arm, and only the second allows for clusters.
    """
    observed = x * (weights * (received - share))[:, None]
    designed = x * (weights * np.sqrt(share * (1 - share)))[:, None]
    scores, level = observed.sum(axis=0), _FALSE_ALARM / tests
    roots = designed, observed if groups is None else _sums(observed, groups)
    squares = scores**2 / np.maximum(np.max([np.square(r).sum(axis=0) for r in roots], 0), 1e-12)
    least = _LEAST_CORRELATION * len(x) * np.sqrt(np.mean(share * (1 - share)))
    order = np.argsort(-squares, kind="stable")
    order = order[(np.abs(scores[order]) > least) & (squares[order] >= squares.max() / 4)]
    if squares.max() > chdtri(1, level / len(scores)):
        return order
    if len(scores) > _MOST_TESTED_JOINTLY or not len(order):
        return order[:0]
    joint = min(scores @ np.linalg.pinv(r.T @ r, 1e-10, hermitian=True) @ scores for r in roots)
    return order if joint > chdtri(len(scores), level) else order[:0]
