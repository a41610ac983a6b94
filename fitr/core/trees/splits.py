"""The first split of the best tree of depth 1 or 2, by an exact search of binned columns.

A tree's value is the total gain over the control of the arms at its leaves, less a penalty for each
split. Its regret is what that falls short of giving everyone their best arm. The least regret of a
set of patients cannot fall when others join, so the regrets left of one threshold and right of
another bound all thresholds between them. The search halves each column, and skips what it can.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.core.jit import inner_kernel, kernel

NO_SPLIT = -1
_MOST_HALVINGS = 16
# Numba would compile a kernel afresh for each combination of literal flags.
_YES: Any = np.True_
_NO: Any = np.False_
_BLOCK_BITS = 5  # bin b of column j is in block (b >> 5) + j


class Bins(NamedTuple):
    """Column j has the bins from `starts[j]` up to the next start. A factor's have no order."""

    starts: Ints
    is_factor: Bools


class Limits(NamedTuple):
    """The fewest patients in a leaf, and what a split costs. The penalty must exceed rounding."""

    min_leaf: int
    penalty: float


class _Sides(NamedTuple):
    """Histograms with a row for each arm's gain, then one of counts, and a column for each bin."""

    left: Floats
    whole: Floats
    blocks: Floats  # (left or whole, block, 2): the first arm's gains above zero, and below
    sums: Floats  # scratch space, like the next
    running: Floats


@kernel
def first_split(
    codes: Ints, gains: Floats, bins: Bins, depth: int, limits: Limits
) -> tuple[float, int, int]:
    """Return the best value, and the column and cut of a first split that reaches it.

    `codes` is (n, d), and `gains` (n, K - 1). The cut is the last bin that goes left, counted
    within its column, or for a factor a bit for each bin that goes left.
    """
    n, others = gains.shape
    codes, used, original, first, order = _occupied(codes, bins)
    left, whole = np.zeros((others + 1, len(original))), np.zeros((others + 1, len(original)))
    blocks = np.zeros((2, (len(original) >> _BLOCK_BITS) + codes.shape[1], 2))
    sides = _Sides(left, whole, blocks, np.empty(others + 1), np.empty(others + 1))
    for i in range(n):
        _add(whole, blocks[1], codes, gains, i, 1.0)
    value, column, cut = _stump(sides, _YES, used, limits, _NO)
    if depth > 1:
        value, column, cut = _two_levels(
            codes, gains, used, first, order, sides, limits, value, column, cut
        )
    if column == NO_SPLIT:
        return value, column, 0
    start, levels = used.starts[column], 0
    if not bins.is_factor[column]:
        return value, column, original[start + cut] - bins.starts[column]
    for level in range(used.starts[column + 1] - start):
        levels |= (cut >> level & 1) << (original[start + level] - bins.starts[column])
    return value, column, levels


@kernel
def _occupied(codes: Ints, bins: Bins) -> tuple[Any, Bins, Ints, Ints, Any]:
    """Renumber the bins that have patients. Bin b's are `order[first[b] : first[b + 1]]`."""
    n, d = codes.shape
    place = np.zeros(bins.starts[d], np.intp)
    for i in range(n):
        for j in range(d):
            place[codes[i, j]] += 1
    starts = np.zeros(d + 1, np.intp)
    original, first, count = np.empty(len(place), np.intp), np.zeros(len(place) + 2, np.intp), 0
    for j in range(d):
        for b in range(bins.starts[j], bins.starts[j + 1]):
            if place[b] > 0:
                original[count], first[count + 2] = b, first[count + 1] + place[b]
                place[b] = count
                count += 1
        starts[j + 1] = count
    renumbered, order = np.empty((n, d), np.uint32), np.empty(n * d, np.uint32)
    for i in range(n):
        for j in range(d):
            b = place[codes[i, j]]
            renumbered[i, j], order[first[b + 1]] = b, i
            first[b + 1] += 1
    return renumbered, Bins(starts, bins.is_factor), original[:count], first, order


@kernel
def _two_levels(
    codes: Ints,
    gains: Floats,
    bins: Bins,
    first: Ints,
    order: Ints,
    sides: _Sides,
    limits: Limits,
    value: float,
    column: int,
    cut: int,
) -> tuple[float, int, int]:
    """Improve on the given value, column and cut."""
    n, d = codes.shape
    # What the best arms would gain, summed over the bins before each. Every column adds the same.
    ideal, most = np.zeros(bins.starts[d] + 1), np.zeros(n)
    for i in range(n):
        for r in range(gains.shape[1]):
            most[i] = max(most[i], gains[i, r])
    for b in range(bins.starts[d]):
        ideal[b + 1] = ideal[b]
        for k in range(first[b], first[b + 1]):
            ideal[b + 1] += most[order[k]]
    ceiling = ideal[bins.starts[1]] - limits.penalty
    # Bounds on the regrets left and right of each threshold, from none of the bins to all.
    lefts, rights = np.zeros(len(ideal) + d), np.zeros(len(ideal) + d)
    # A pass over a column moves all its patients, so the first tries about the root of its bins.
    widest = np.ones(d, np.intp)
    for j in range(d):
        while not bins.is_factor[j] and 2 * widest[j] ** 2 <= bins.starts[j + 1] - bins.starts[j]:
            widest[j] *= 2
    for halvings in range(_MOST_HALVINGS):
        for j in range(d):
            start, count = bins.starts[j], bins.starts[j + 1] - bins.starts[j]
            moved, factor, stride = -1, bins.is_factor[j], widest[j] >> halvings
            if stride == 0:
                continue
            for t in range(stride, 1 << count - 1 if factor else count, stride << (halvings > 0)):
                at = start + j + t
                if halvings:
                    lefts[at], rights[at] = lefts[at - stride], rights[at + min(stride, count - t)]
                    if ceiling - lefts[at] - rights[at] <= value:
                        continue
                if moved < 0:
                    _clear_left(sides)
                    moved = first[start]
                begin, end, sign, here = moved, 0, 1.0, t - 1
                if factor:
                    level, sign, here = _gray_step(t)
                    begin, end = first[start + level], first[start + level + 1]
                else:
                    end = moved = first[start + t]
                for k in range(begin, end):
                    _add(sides.left, sides.blocks[0], codes, gains, np.intp(order[k]), sign)
                left, right = _free_stumps(sides, bins, limits.penalty)
                if not factor:
                    lefts[at] = ideal[start + t] - ideal[start] - left
                    rights[at] = ideal[start + count] - ideal[start + t] - right
                if left + right - limits.penalty > value and limits.min_leaf > 1:
                    left = _stump(sides, _NO, bins, limits, _NO)[0]
                    right = _stump(sides, _YES, bins, limits, _NO)[0]
                if left + right - limits.penalty > value:
                    value, column, cut = left + right - limits.penalty, j, here
    return value, column, cut


@inner_kernel
def _clear_left(sides: _Sides) -> None:
    for r in range(len(sides.left)):
        for b in range(sides.left.shape[1]):
            sides.left[r, b] = 0.0
    for q in range(sides.blocks.shape[1]):
        sides.blocks[0, q, 0] = sides.blocks[0, q, 1] = 0.0


@inner_kernel
def _add(
    histogram: Floats, blocks: Floats, codes: Ints, gains: Floats, i: int, sign: float
) -> None:
    others = gains.shape[1]
    for r in range(others + 1):
        amount = sign * gains[i, r] if r < others else sign
        for j in range(codes.shape[1]):
            histogram[r, codes[i, j]] += amount
    part, amount = np.uintp(gains[i, 0] < 0), sign * gains[i, 0]
    for j in range(codes.shape[1]):
        blocks[np.uintp((np.intp(codes[i, j]) >> _BLOCK_BITS) + j), part] += amount


@inner_kernel
def _has_factor(bins: Bins) -> bool:
    found = False
    for j in range(len(bins.is_factor)):
        found |= bins.is_factor[j]
    return found


@inner_kernel
def _gray_step(step: int) -> tuple[int, float, int]:
    """Walk the sets of levels one change at a time: the level, whether it joins, and the set."""
    level, levels = 0, step ^ step >> 1
    while not step >> level & 1:
        level += 1
    return level, 1.0 if levels >> level & 1 else -1.0, levels


@kernel
def _stump(
    sides: _Sides, right: bool, bins: Bins, limits: Limits, factors_only: bool
) -> tuple[float, int, int]:
    """Return the best value of one side with at most one split, and that split."""
    left, whole, _, sums, running = sides
    others = len(sums) - 1
    value, column, cut = 0.0, NO_SPLIT, 0
    for r in range(others + 1):
        sums[r] = 0.0
        for b in range(bins.starts[1]):
            sums[r] += whole[r, b] - left[r, b] if right else left[r, b]
        value = max(value, sums[r]) if r < others else value
    if sums[others] < limits.min_leaf:
        return -math.inf, column, cut
    for j in range(len(bins.is_factor)):
        start, count, factor = (
            bins.starts[j],
            bins.starts[j + 1] - bins.starts[j],
            bins.is_factor[j],
        )
        if factors_only and not factor:
            continue
        for r in range(others + 1):
            running[r] = 0.0
        for t in range(1, 1 << count - 1 if factor else count):
            level, sign, here = _gray_step(t) if factor else (t - 1, 1.0, t - 1)
            place = np.uintp(start + level)
            if not factor and left[others, place] == (whole[others, place] if right else 0.0):
                continue
            before = after = 0.0
            for r in range(others + 1):
                running[r] += sign * (whole[r, place] - left[r, place] if right else left[r, place])
                if r < others:
                    before, after = max(before, running[r]), max(after, sums[r] - running[r])
            smaller = min(running[others], sums[others] - running[others])
            if before + after - limits.penalty > value and smaller >= limits.min_leaf:
                value, column, cut = before + after - limits.penalty, j, here
    return value, column, cut


@kernel
def _free_stumps(sides: _Sides, bins: Bins, penalty: float) -> tuple[float, float]:
    """Return the values of `_stump` for both sides, if leaves could be of any size."""
    two_arms, free = len(sides.sums) == 2, Limits(0, penalty)
    left = right = 0.0
    if not two_arms or _has_factor(bins):
        left = _stump(sides, _NO, bins, free, two_arms)[0]
        right = _stump(sides, _YES, bins, free, two_arms)[0]
    if not two_arms:
        return left, right
    return max(left, _ordered_stump(sides, _NO, bins, penalty)), max(
        right, _ordered_stump(sides, _YES, bins, penalty)
    )


@inner_kernel
def _ordered_stump(sides: _Sides, right: bool, bins: Bins, penalty: float) -> float:
    """With two arms, the best cut is where the running total is at its highest or lowest.

    Most blocks of bins cannot take it that far.
    """
    left, whole, blocks = sides.left[0], sides.whole[0], sides.blocks
    ours, both = -1.0 if right else 1.0, 1.0 if right else 0.0
    total = 0.0
    for q in range((bins.starts[1] - 1 >> _BLOCK_BITS) + 1):
        total += ours * (blocks[0, q, 0] + blocks[0, q, 1]) + both * (
            blocks[1, q, 0] + blocks[1, q, 1]
        )
    best = max(total, 0.0) + penalty
    for j in range(len(bins.is_factor)):
        start, stop, before = bins.starts[j], bins.starts[j + 1], 0.0
        if bins.is_factor[j]:
            continue
        for q in range(start >> _BLOCK_BITS, (stop - 1 >> _BLOCK_BITS) + 1):
            block = np.uintp(q + j)
            rise = ours * blocks[0, block, 0] + both * blocks[1, block, 0]
            fall = ours * blocks[0, block, 1] + both * blocks[1, block, 1]
            if max(before + rise, total - before - fall) > best:
                running = before
                for b in range(max(start, q << _BLOCK_BITS), min(stop, q + 1 << _BLOCK_BITS)):
                    running += ours * left[np.uintp(b)] + both * whole[np.uintp(b)]
                    best = max(best, max(running, total - running))
            before += rise + fall
    return best - penalty
