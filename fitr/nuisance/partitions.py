"""The folds on which rules and outcome models are held out, drawn once or several times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fitr import seeds
from fitr.arrays import Ints
from fitr.nuisance.folds import Fold, split
from fitr.policy import ByFold
from fitr.sample import Sample

TWO_FOLDS_ABOVE = 50_000
# Up to so many patients, how often four folds are drawn: for the rule, and for AIPW's predictions.
_REPEATS = {120: (6, 20), 180: (3, 10), 299: (1, 5)}
_MOST_REPEATED_COLUMNS = 50


@dataclass(frozen=True)
class Partitions:
    """The training and test rows of each fold, in each drawing of the folds."""

    drawn: list[list[Fold]]

    @property
    def training_rows(self) -> list[Ints]:
        """Those of each fold, partition after partition."""
        return [train for folds in self.drawn for train, _ in folds]

    @cached_property
    def tested_in(self) -> Ints:
        """(partitions, n): the fold that leaves each patient out."""
        places = np.empty((len(self.drawn), sum(map(len, self.drawn[0][0]))), dtype=np.intp)
        for place, folds in zip(places, self.drawn, strict=True):
            for fold, (_, test) in enumerate(folds):
                place[test] = fold
        return places

    def by_fold(self, rows: ArrayLike) -> ByFold:
        """Arrange one row over all patients for each of the `training_rows`."""
        table = np.reshape(rows, (len(self.drawn), len(self.drawn[0]), -1))
        return ByFold(table, np.take_along_axis(table, self.tested_in[:, None], axis=1)[:, 0])


@dataclass(frozen=True)
class CrossFitting:
    """The user's choices that bear on judging a rule."""

    outcome_model: Any  # a name, or a scikit-learn regressor
    cv: int
    seed: int

    def partitions(self, sample: Sample, count: int) -> Partitions:
        """Draw `cv` folds `count` times; or two, where halves are large and each fit is slow."""
        folds = 2 if len(sample) > TWO_FOLDS_ABOVE else self.cv
        further = range(seeds.REPEATED_FOLDS, seeds.REPEATED_FOLDS + count - 1)
        streams = (seeds.HELD_OUT_FOLDS, *further)
        return Partitions([split(sample, folds, self.seed, stream) for stream in streams])

    def for_rules(self, sample: Sample) -> Partitions:
        """Return the folds in which the rule is learned again. A regressor may be slow."""
        count = self._repeats(sample)[0] if isinstance(self.outcome_model, str) else 1
        return self.partitions(sample, count)

    def for_predictions(self, sample: Sample) -> Partitions:
        """Return the folds of AIPW's outcome model."""
        return self.partitions(sample, self._repeats(sample)[1])

    def _repeats(self, sample: Sample) -> list[int]:
        """Repeat the folds only where fits are quick. More folds than four are drawn less often."""
        counts = next((both for most, both in _REPEATS.items() if len(sample) <= most), (1, 1))
        if sample.x.shape[1] > _MOST_REPEATED_COLUMNS:
            counts = (1, 1)
        return [max(4 * count // max(self.cv, 4), 1) for count in counts]
