"""Random partitions of the patients, balanced by arm, with clusters kept whole."""

import numpy as np

from fitr.arrays import Ints
from fitr.messages import InputError
from fitr.sample import Sample

Fold = tuple[Ints, Ints]  # the training rows and the test rows


def split(sample: Sample, count: int, seed: int, stream: int = 0) -> list[Fold]:
    """Return the training and test rows of each fold. Each `stream` is another partition."""
    if most_folds(sample) < count:
        units = "patients" if sample.groups is None else "clusters"
        raise InputError(
            f"The smallest arm has {most_folds(sample)} {units}, too few for {count} folds. "
            f"Lower cv, or use more {units}."
        )
    fold = _deal(sample, seed, stream) % count
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]


def most_folds(sample: Sample) -> int:
    """Return the number of patients, or clusters, in the smallest arm."""
    if sample.groups is None:
        return int(np.bincount(sample.arm, minlength=sample.n_arms).min())
    return min(len(np.unique(sample.groups[sample.arm == arm])) for arm in range(sample.n_arms))


def unlabelled_arms(sample: Sample) -> Ints:
    """Return a new code for each arm that does not depend on the arms' labels or their order.

    The first patient's arm gets the highest, the next arm to appear the next highest, and so on.
    """
    first_rows = [np.argmax(sample.arm == arm) for arm in range(sample.n_arms)]
    return np.argsort(np.argsort(first_rows, kind="stable")[::-1])


def subsample(sample: Sample, most_rows: int, seed: int) -> Sample:
    """Return at most `most_rows` random rows."""
    n = len(sample)
    return sample if n <= most_rows else sample.take(random_rows(n, most_rows, seed))


def random_rows(n: int, most_rows: int, seed: int) -> Ints:
    """Return at most `most_rows` of `n` rows, in their order."""
    return np.sort(np.random.default_rng([seed, n]).permutation(n)[:most_rows])


def _deal(sample: Sample, seed: int, stream: int) -> Ints:
    """Give each row its unit's place in a shuffled deck that is sorted by arm."""
    unit = np.arange(len(sample)) if sample.groups is None else _by_appearance(sample.groups)
    arm = unlabelled_arms(sample)[sample.arm]
    low, high = np.full(unit.max() + 1, sample.n_arms), np.zeros(unit.max() + 1, dtype=np.intp)
    np.minimum.at(low, unit, arm)
    np.maximum.at(high, unit, arm)
    stratum = np.where(low == high, 2 * low, 1)  # clusters that span arms have their own
    shuffle = np.random.default_rng([seed, stream]).random(len(stratum))
    place = np.empty(len(stratum), dtype=np.intp)
    place[np.lexsort((shuffle, stratum))] = np.arange(len(stratum))
    return place[unit]


def _by_appearance(groups: Ints) -> Ints:
    """Renumber clusters in order of appearance, so that their names do not matter."""
    _, first, codes = np.unique(groups, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]
