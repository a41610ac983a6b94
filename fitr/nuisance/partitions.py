"""The folds on which rules and outcome models are held out, drawn once or several times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fitr import seeds
from fitr.arrays import Ints
from fitr.nuisance.folds import Fold, most_folds, split
from fitr.policy import ByFold
from fitr.sample import Sample

TWO_FOLDS_ABOVE = 50_000
MOST_REPEATED = 1000  # patients
# Up to so many patients, the fewest drawings of the folds: for rules, and for AIPW's predictions.
_SMALL_STUDIES = {120: (12, 20), 180: (8, 10), 299: (1, 5)}
_MOST_SMALL_COLUMNS = 50


class Pace(NamedTuple):
    """How many drawings there is time for, and of how many folds if `cv` is fewer."""

    drawings: int
    folds: int = 0


# One drawing gives the gain's z an SD of up to 0.8 through the rules, and of about 0.1 through
# AIPW's predictions. This many take about three times as long as one, whatever is fitted.
SLOW = Pace(3)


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

    def for_rules(self, sample: Sample, pace: Pace) -> Partitions:
        """Return the folds in which the rule is learned again. A regressor may be slow."""
        fewest = _if_small(sample)[0] if isinstance(self.outcome_model, str) else 0
        return self.partitions(sample, pace._replace(drawings=max(pace.drawings, fewest)))

    def for_predictions(self, sample: Sample) -> Partitions:
        """Return the folds of AIPW's outcome model."""
        return self.partitions(sample, Pace(max(SLOW.drawings, _if_small(sample)[1])))

    def partitions(self, sample: Sample, pace: Pace) -> Partitions:
        """Draw the folds `repeats` times; by default at this `pace`, or once for a large study."""
        if len(sample) > MOST_REPEATED:  # two folds where halves are large and each fit is slow
            folds, count = 2 if len(sample) > TWO_FOLDS_ABOVE else self.cv, 1
        else:  # more folds than were planned are drawn less often
            folds, planned = max(self.cv, min(pace.folds, most_folds(sample))), pace.folds or 4
            count = max(pace.drawings * planned // max(folds, planned), 1)
        further = range(seeds.REPEATED_FOLDS, seeds.REPEATED_FOLDS + (self.repeats or count) - 1)
        streams = (seeds.HELD_OUT_FOLDS, *further)
        return Partitions([split(sample, folds, self.seed, stream) for stream in streams])


def _if_small(sample: Sample) -> tuple[int, int]:
    found = (both for most, both in _SMALL_STUDIES.items() if len(sample) <= most)
    return next(found, (0, 0)) if sample.x.shape[1] <= _MOST_SMALL_COLUMNS else (0, 0)
