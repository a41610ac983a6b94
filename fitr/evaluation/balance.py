"""How far the arms differ in each covariate, before and after weighting by the propensities."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from fitr.arrays import Floats
from fitr.data.study import Study
from fitr.nuisance.folds import most_folds
from fitr.sample import Sample

LARGE = 0.1  # the customary bound on a standardized mean difference
_FALSE_ALARM = 0.01  # over all the covariates and pairs of arms


class Balance(NamedTuple):
    """A covariate's standardized mean differences: with more than two arms, the worst pair's."""

    name: str
    before: float
    after: float
    remains: bool  # `after` is large, and larger than chance would make it


def balance(study: Study) -> list[Balance]:
    """Return the covariates, the worst after weighting first. Constant propensities give none."""
    sample = study.sample
    if not np.ptp(sample.propensity, axis=0).any():
        return []
    columns = {name: column for name, column in _columns(study) if np.ptp(column) > 0}
    before = _Arms(sample, sample.weights)
    after = _Arms(sample, sample.weights / sample.received(sample.propensity))
    tests = len(columns) * math.comb(sample.n_arms, 2)
    found = []
    for name, column in columns.items():
        # One scale serves both, so that weighting cannot seem to help by widening the spread.
        if scale := before.pooled_sd(column):
            x = column / scale
            left = after.difference(x)
            remains = abs(left) > LARGE and after.p_value(x) < _FALSE_ALARM / tests
            found.append(Balance(name, before.difference(x), left, remains))
    return sorted(found, key=lambda row: (not row.remains, -round(abs(row.after), 9)))


def _columns(study: Study) -> Iterator[tuple[str, Floats]]:
    """Yield the columns of every formula, since one that the propensity omits can confound too."""
    sample = study.sample
    for field, encoder in study.reading.encoders.items():
        names = (name.replace("[T.", "[") for name in encoder.names)  # no level is a reference
        yield from zip(names, getattr(sample, field).T, strict=True)
    if sample.stratum_flags is not None and (strata := study.request.strata):
        labels = study.kept.table[strata].labels()
        for flag in sample.stratum_flags.T:
            yield f"{strata}[{labels.levels[labels.codes[flag.argmax()]]}]", flag


class _Arms:
    """The arms under one set of weights."""

    def __init__(self, sample: Sample, weights: Floats) -> None:
        self._sample, self._arm = sample, sample.arm
        self._shares = weights / np.bincount(sample.arm, weights)[sample.arm]

    def means(self, x: Floats) -> Floats:
        return np.bincount(self._arm, self._shares * x).astype(float)

    def pooled_sd(self, x: Floats) -> float:
        return math.sqrt(self.means(np.square(x - self.means(x)[self._arm])).mean())

    def difference(self, x: Floats) -> float:
        means = self.means(x)
        return float(means[1] - means[0] if len(means) == 2 else np.ptp(means))

    def p_value(self, x: Floats) -> float:
        """Test the worst pair of arms on a column whose pooled SD is 1."""
        means, arm = self.means(x), self._arm
        signed = self._shares * (1.0 * (arm == means.argmax()) - (arm == means.argmin()))
        terms = self._sample.by_unit(signed * (x - means[arm]))
        # The sandwich sees clusters and heavy weights, but no spread in a level that an arm lacks.
        error = math.sqrt(max(terms @ terms, signed @ signed))
        return 2 * float(stdtr(max(most_folds(self._sample) - 1, 1), -np.ptp(means) / error))
