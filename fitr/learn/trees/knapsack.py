"""Exactly the best tree of depth 1 or 2 under one limit, where the possible splits are few.

Each side of a first split has a list of offers: what a leaf, or a split in two, would gain and
spend. The best tree is the best pair of offers that the budget covers.
"""

from typing import NamedTuple

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.learn.trees.columns import BinnedColumns
from fitr.learn.trees.search import Branch, Search, Tree

_MOST_SPLITS = 2_000
_MOST_WORK = 1e10  # splits squared, times patients
_MOST_CELLS = 2e7  # splits times patients
_BLOCK_CELLS = 500_000
_ROUNDING = 1e-12


def is_small(columns: BinnedColumns) -> bool:
    """Whether every pair of splits can be tried."""
    count, n = sum(map(len, _cuts(columns))), len(columns.codes)
    return 0 < count <= _MOST_SPLITS and count * n <= min(_MOST_WORK / count, _MOST_CELLS)


def _cuts(columns: BinnedColumns) -> list[range]:
    pairs = zip(np.diff(columns.bins.starts).tolist(), columns.bins.is_factor, strict=True)
    return [range(1, 1 << count - 1) if factor else range(count - 1) for count, factor in pairs]


class _Offers(NamedTuple):
    """For each first split, its offers on one side: (kinds * second splits), then two leaves."""

    gain: Floats
    spent: Floats
    arms: Ints  # (2, first splits, offers): on the left and right of the second split


def better_tree(
    search: Search, depth: int, share: Floats, budget: float, price: float, to_beat: float
) -> Tree | None:
    """Return the best tree with a split, if its value is above `to_beat`. Any price will do."""
    columns, rows = search.columns, np.arange(len(share))
    splits = [
        Branch(column, columns.going_left(column, cut), 0, 0)
        for column, cuts in enumerate(_cuts(columns))
        for cut in cuts
    ]
    sides = [split.goes_left[columns.bin_of(split.column, rows)] for split in splits]
    goes_left: Bools = np.array(sides)
    terms = np.vstack([search.gains.T, share, np.ones(len(share))])
    seconds = goes_left[: len(splits) * (depth > 1)].T.astype(float)
    best = None
    block = max(_BLOCK_CELLS // (len(terms) * max(len(rows), len(splits))), 1)
    for start in range(0, len(splits), block):
        firsts = goes_left[start : start + block]
        left, right = (
            _offers(terms[:, None] * side, seconds, search) for side in (firsts, ~firsts)
        )
        # No pair within the budget gains more than the best at a price, plus the budget's worth.
        bound = np.sum([(side.gain - price * side.spent).max(axis=1) for side in (left, right)], 0)
        bound += price * budget - search.limits.penalty
        for k in range(len(firsts)):
            if bound[k] <= to_beat:
                continue
            order = np.argsort(left.spent[k], kind="stable")
            covered = np.searchsorted(
                left.spent[k, order], budget * (1 + _ROUNDING) - right.spent[k], "right"
            )
            totals = np.append(-np.inf, np.maximum.accumulate(left.gain[k, order]))[covered]
            totals += right.gain[k] - search.limits.penalty
            if totals.max() > to_beat + _ROUNDING:
                to_beat, j = totals.max(), int(totals.argmax())
                i = int(order[left.gain[k, order[: covered[j]]].argmax()])
                best = splits[start + k]._replace(
                    left=_subtree(left, k, i, splits), right=_subtree(right, k, j, splits)
                )
    return best


def _offers(terms: Floats, seconds: Floats, search: Search) -> _Offers:
    """`terms` is (gains, share and count; first splits; patients), and zero off this side."""
    min_leaf, penalty = search.limits
    whole = terms.sum(axis=2, keepdims=True)
    on_left = terms @ seconds
    parts = [on_left, whole - on_left, whole]
    # All arms but the control spend alike, so a part that spends takes the best of them.
    (a, arm_a), (b, arm_b), (c, arm_c) = (
        (p[:-2].max(axis=0), 1 + p[:-2].argmax(axis=0)) for p in parts
    )
    charge = np.where(np.minimum(parts[0][-1], parts[1][-1]) >= min_leaf, penalty, np.inf)
    refusal = np.where(whole[-1] >= min_leaf, 0.0, np.inf)
    return _Offers(
        np.hstack([a - charge, b - charge, a + b - charge, c - refusal, -refusal]),
        np.hstack([parts[0][-2], parts[1][-2], whole[-2] + 0 * a, whole[-2], 0 * c]),
        np.array(
            [
                np.hstack([arm_a, 0 * arm_a, arm_a, arm_c, 0 * arm_c]),
                np.hstack([0 * arm_b, arm_b, arm_b, arm_c, 0 * arm_c]),
            ]
        ),
    )


def _subtree(offers: _Offers, first: int, offer: int, splits: list[Branch]) -> Tree:
    left, right = offers.arms[:, first, offer].tolist()
    return left if left == right else splits[offer % len(splits)]._replace(left=left, right=right)
