"""The folds on which rules and outcome models are held out, drawn once or several times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fitr import seeds
from fitr.arrays import Ints
from fitr.nuisance.folds import Fold, split
from fitr.policy import ByFold
from fitr.sample import Sample

TWO_FOLDS_ABOVE = 50_000
_MOST_NARROW_COLUMNS = 50


class _Repeats(NamedTuple):
    """How often four folds are drawn.

    One drawing gives the gain's z an SD of up to 0.8 through the rules, and of about 0.1 through
    AIPW's predictions.
    """

    quick_rules: int
    slow_rules: int  # those that cross-validate their tuning, or fit the user's regressor
    predictions: int


_MID_SIZED = _Repeats(12, 3, 3)
_OF_SEQUENCES = _Repeats(6, 3, 0)
# By the most patients.
_REPEATS = {
    120: _Repeats(12, 12, 20),
    180: _Repeats(12, 8, 10),
    299: _Repeats(12, 3, 5),
    1000: _MID_SIZED,
}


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
    repeats: int | None = None

    def partitions(self, sample: Sample, count: int) -> Partitions:
        """Draw `cv` folds `count` times; or two, where halves are large and each fit is slow."""
        folds = 2 if len(sample) > TWO_FOLDS_ABOVE else self.cv
        further = range(seeds.REPEATED_FOLDS, seeds.REPEATED_FOLDS + count - 1)
        streams = (seeds.HELD_OUT_FOLDS, *further)
        return Partitions([split(sample, folds, self.seed, stream) for stream in streams])

    def for_rules(self, sample: Sample, quick: bool) -> Partitions:
        """Return the folds in which the rule is learned again. A `quick` one needs no tuning."""
        return self.partitions(sample, self._of_rules(sample, quick))

    def for_predictions(self, sample: Sample) -> Partitions:
        """Return the folds of AIPW's outcome model."""
        return self.partitions(sample, self._repeats(sample).predictions)

    def for_sequences(self, sample: Sample, quick: bool) -> Partitions:
        """Return the folds of a sequence, whose outcome models are fitted anew with its rules."""
        most = _OF_SEQUENCES.quick_rules if quick else _OF_SEQUENCES.slow_rules
        return self.partitions(sample, self.repeats or min(self._of_rules(sample, quick), most))

    def _of_rules(self, sample: Sample, quick: bool) -> int:
        repeats = self._repeats(sample)
        return repeats.quick_rules if quick and self._is_built_in else repeats.slow_rules

    @property
    def _is_built_in(self) -> bool:
        return isinstance(self.outcome_model, str)

    def _repeats(self, sample: Sample) -> _Repeats:
        """Repeat the folds as far as time allows. More folds than four are drawn less often."""
        counts = next((row for most, row in _REPEATS.items() if len(sample) <= most), None)
        if self.repeats is not None or counts is None:
            return _Repeats(*[self.repeats or 1] * 3)
        if sample.x.shape[1] > _MOST_NARROW_COLUMNS or not self._is_built_in:
            counts = _MID_SIZED
        return _Repeats(*(max(4 * count // max(self.cv, 4), 1) for count in counts))
