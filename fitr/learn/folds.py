"""Random partitions of the patients, balanced by arm, with clusters kept whole."""

import numpy as np

from fitr.arrays import Ints
from fitr.errors import InputError
from fitr.learn.sample import Sample


def split(sample: Sample, count: int, seed: int, stream: int = 0) -> list[tuple[Ints, Ints]]:
    """Return the training and test rows of each fold. Each `stream` is another partition."""
    if most_folds(sample) < count:
        units = "patients" if sample.groups is None else "clusters"
        raise InputError(
            f"The smaller arm has {most_folds(sample)} {units}, too few for {count} folds. "
            f"Lower cv, or use more {units}."
        )
    fold = _deal(sample, seed, stream) % count
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]


def most_folds(sample: Sample) -> int:
    """Return the number of patients, or clusters, in the smaller arm."""
    treated = sample.arm > 0
    if sample.groups is None:
        return int(min(treated.sum(), (~treated).sum()))
    return min(len(np.unique(sample.groups[arm])) for arm in (treated, ~treated))


def thin(sample: Sample, most_rows: int, seed: int) -> Sample:
    """Return at most `most_rows` random rows."""
    if len(sample) <= most_rows:
        return sample
    order = np.random.default_rng([seed, len(sample)]).permutation(len(sample))
    return sample.take(np.sort(order[:most_rows]))


def _deal(sample: Sample, seed: int, stream: int) -> Ints:
    """Give each row its unit's place in a shuffled deck that is sorted by arm."""
    unit = np.arange(len(sample)) if sample.groups is None else _by_appearance(sample.groups)
    # Arms are told apart by the first patient's, so that swapping their labels changes nothing.
    arm_share = np.bincount(unit, sample.arm == sample.arm[0]) / np.bincount(unit)
    stratum = np.where(arm_share == 0, 0, np.where(arm_share == 1, 2, 1))
    shuffle = np.random.default_rng([seed, stream]).random(len(stratum))
    place = np.empty(len(stratum), dtype=np.intp)
    place[np.lexsort((shuffle, stratum))] = np.arange(len(stratum))
    return place[unit]


def _by_appearance(groups: Ints) -> Ints:
    """Renumber clusters in order of appearance, so that their names do not matter."""
    _, first, codes = np.unique(groups, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]
