"""A sum of small regression trees, as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.jit import as_input, kernel

_BLOCK_ROWS = 256


@dataclass(frozen=True)
class Forest:
    """The arrays have a row for each node of every tree. A node comes before its children."""

    roots: Ints
    columns: Ints
    thresholds: Floats
    children: Ints  # (nodes, 2): up to the threshold, and above it. A leaf's are itself
    values: Floats  # (nodes, outputs), of which only the leaves' count

    def __call__(self, x: Floats) -> Floats:
        """Return the (outputs, n) sums, with the same bits in any batch."""
        if self.columns.max(initial=-1) >= x.shape[1]:  # the kernel checks no bounds
            raise ValueError(f"The trees ask about more than {x.shape[1]} columns.")
        sums = np.zeros((len(x), self.values.shape[1]))
        nodes = self.columns, as_input(self.thresholds), self.children, as_input(self.values)
        _add_leaves(as_input(x), self.roots, *nodes, sums)
        return sums.T

    def mapped(self, matrix: Floats) -> Forest:
        """Return the forest whose outputs are `matrix` times these."""
        return replace(self, values=self.values @ matrix.T)

    @staticmethod
    def sum(forests: Sequence[Forest]) -> Forest:
        """Return the trees of all, as one forest."""
        starts = np.cumsum([0, *(len(forest.columns) for forest in forests[:-1])])
        return Forest(
            np.concatenate([f.roots + start for f, start in zip(forests, starts, strict=True)]),
            np.concatenate([forest.columns for forest in forests]),
            np.concatenate([forest.thresholds for forest in forests]),
            np.vstack([f.children + start for f, start in zip(forests, starts, strict=True)]),
            np.vstack([forest.values for forest in forests]),
        )


@kernel
def _add_leaves(
    x: Floats,
    roots: Ints,
    columns: Ints,
    thresholds: Floats,
    children: Ints,
    values: Floats,
    sums: Floats,
) -> None:
    at = np.empty(_BLOCK_ROWS, np.uintp)  # unsigned, so that there is no test for a negative index
    for start in range(0, len(x), _BLOCK_ROWS):
        block, totals = x[start : start + _BLOCK_ROWS], sums[start : start + _BLOCK_ROWS]
        for root in roots:
            for i in range(len(block)):
                at[i] = root
            # All rows go down a level together, since a branch for each would be mispredicted.
            inside = True
            while inside:
                inside = False
                for i in range(len(block)):
                    node = at[i]
                    above = block[i, np.uintp(columns[node])] > thresholds[node]
                    child = children[node, np.uintp(above)]
                    at[i] = child
                    inside |= children[np.uintp(child), 0] != child
            for k in range(values.shape[1]):
                for i in range(len(block)):
                    totals[i, k] += values[at[i], k]
