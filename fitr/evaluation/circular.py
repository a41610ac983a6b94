"""Whether groups of patients were made from what a fit says of those same patients.

Such groups were chosen for their outcomes, so the effects within them look further apart than they
are. Only their values can show it: they are ranges of the fit's effects or scores.
"""

import numpy as np
from scipy.special import gammaln

from fitr.arrays import Floats, Ints

_MOST_LEVELS = 10  # of a covariate, whose cuts an analyst might have named in advance
_BY_CHANCE = 1e-4


def are_ranges_of(codes: Ints, values: Floats) -> bool:
    """Whether the groups are ranges of the values, beyond chance. One may be at both ends."""
    sizes = np.unique(codes, return_counts=True)[1]
    orders = gammaln(len(codes) + 1) - gammaln(sizes + 1).sum() - gammaln(len(sizes) + 1)
    if orders < np.log(len(codes) / _BY_CHANCE):
        return False
    changes = _changes(codes, values)
    return changes is not None and changes <= len(sizes)


def are_recommendations(codes: Ints, arms: Ints) -> bool:
    """Whether the groups are the recommended arms, or some of them merged."""
    return _changes(codes, arms) is not None


def are_plain(codes: Ints, x: Floats, few_levels: bool = False) -> bool:
    """Whether they are ranges of one covariate, or the cells of all, as no fit is needed to make.

    With `few_levels`, the cut of a measurement does not count, because a tree may have chosen it.
    """
    count = len(np.unique(codes))
    for column in x.T:
        changes = _changes(codes, column)
        if changes is not None and (
            len(np.unique(column)) <= _MOST_LEVELS or (changes <= count and not few_levels)
        ):
            return True
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    return bool((x == x[first[group]]).all())


def _changes(codes: Ints, values: Floats | Ints) -> int | None:
    """Count the changes of group as the values rise, unless equal values differ in their group."""
    order = np.argsort(values)
    changed, values = np.diff(codes[order]) != 0, values[order]
    return None if (changed & (values[1:] == values[:-1])).any() else int(changed.sum())
