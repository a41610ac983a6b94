"""Events: the patients whose outcome is not the commonest one. A test rests on them alone.

They are the rarer class of a binary outcome, the non-zero values of one that is mostly zero, and
everyone if no two values are alike. Of times cut off at a horizon, they are those that end earlier.
"""

import numpy as np

from fitr.arrays import Bools, Floats

FEWEST = 10  # for a test
FEWEST_IN_ARM = 3


def events(values: Floats) -> Bools:
    """Return whether each value is known, and other than the commonest."""
    known = ~np.isnan(values)
    distinct, counts = np.unique(values[known], return_counts=True)
    if counts.max(initial=0) < 2:
        return known
    return known & (values != distinct[np.argmax(counts)])
