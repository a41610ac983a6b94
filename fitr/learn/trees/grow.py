"""From gains to a finished tree: the search, round thresholds, and each leaf's scores."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.contrasts import by_arm
from fitr.learn.trees.columns import BinnedColumns
from fitr.learn.trees.rationing import Rations, best_within, is_exhaustive
from fitr.learn.trees.search import Branch, Search, Tree, parted, rows_for_three_levels
from fitr.plans import plans
from fitr.rules.questions import Split, leaf_of
from fitr.rules.tree import TreeScore

_LEAD = 1e-6  # of the scores' size: the least by which a leaf's arm tops the others


class LeafSpace:
    """An indicator for each leaf of one tree, so that its scores are coordinates like any."""

    def __init__(self, root: Split | int, x: Floats) -> None:
        leaf = leaf_of(root, x)
        self.root = root
        self.low_rank: int | None = None
        self.features = 1.0 * (leaf == np.arange(leaf.max() + 1)[:, None])
        self.strength = np.zeros(len(self.features))

    def score(self, coef: Floats) -> TreeScore:
        return TreeScore(self.root, np.atleast_2d(coef))

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        return coefs[..., leaf_of(self.root, x)]


@dataclass(frozen=True)
class Grower:
    """Grows trees on one set of rows."""

    columns: BinnedColumns
    share: Floats
    depth: int
    min_leaf: int
    rough: bool

    def grow(
        self, gains: Floats, penalty: float, limits: Rations
    ) -> tuple[LeafSpace, Floats, float]:
        """Return the leaves, their scores, and the tree's gain less the penalty.

        A leaf's scores are its mean gains less any prices. Where a limit keeps the leaf from the
        best of those, its own arms are raised just above them.
        """
        by_plan = limits.by_plan(gains)
        search = Search(self.columns, by_plan, self.min_leaf, penalty, self.rough)
        tree, charge = best_within(search, self.depth, self.share, limits)
        chosen: list[int] = []
        root = self._finished(tree, np.arange(len(self.share)), chosen)
        space = LeafSpace(root, self.columns.x)
        scores = by_arm((gains - charge) @ space.features.T) / (space.features @ self.share)
        lead, options = _LEAD * np.abs(scores).max(), plans(limits.allowed, len(scores))
        for leaf, place in zip(scores.T, chosen, strict=True):
            _rank_first(leaf, options[place].order(limits.allowed), lead)
        total = by_arm(by_plan @ space.features.T)[chosen, np.arange(len(chosen))].sum()
        return space, scores[1:] - scores[0], float(total - penalty * (len(chosen) - 1))

    def shortcuts(self, limits: Rations) -> Iterator[str]:
        """Say where the search is not exhaustive."""
        columns = self.columns
        if columns.most_bins:
            yield (
                f"The tree's thresholds were chosen among {columns.most_bins:,} quantiles of each "
                "covariate with more values, because trying all would take too long."
            )
        if columns.ranked:
            yield (
                "A factor has too many levels to try every set of them, so the tree splits them "
                "in the order of their average gain."
            )
        if not is_exhaustive(columns, self.depth, limits):
            limit = "a cap" if limits.caps else "the budget"
            yield f"Where {limit} binds, the tree comes from a search that is not exhaustive."
        if self.depth == 3 and (most := rows_for_three_levels(columns, False)) < len(self.share):
            yield f"The tree's first split was chosen on a random {most:,} of the patients."

    def _finished(self, tree: Tree, rows: Ints, arms: list[int]) -> Split | int:
        if not isinstance(tree, Branch):
            arms.append(tree)
            return len(arms) - 1
        left, right = parted(self.columns, tree, rows)
        yes, no = self._finished(tree.left, left, arms), self._finished(tree.right, right, arms)
        return Split(self.columns.question(tree.column, left, right), yes, no)


def _rank_first(scores: Floats, order: list[int], lead: float) -> None:
    for place in reversed(range(len(order))):
        others = np.delete(scores, order[: place + 1]).max(initial=-np.inf)
        scores[order[place]] = max(scores[order[place]], others + lead)
