"""The best tree that can be found within a budget, and under caps on harm.

Prices on what is limited give trees that are exactly the best for what they spend, but may leave
part of the budget unspent. The nearest on either side of it are then improved one split at a time,
and in a small problem `knapsack` looks for any tree that is better still.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from fitr.arms import recommend
from fitr.arrays import Bools, Floats, Ints
from fitr.constraints.budgets import ArmBudgets
from fitr.constraints.constraint import Constraint
from fitr.constraints.harm import HarmCaps
from fitr.core.contrasts import by_arm
from fitr.learn.trees.columns import BinnedColumns
from fitr.learn.trees.knapsack import better_tree, is_small
from fitr.learn.trees.search import Branch, Search, Tree, leaves, parted
from fitr.plans import plans

_MOST_PRICES, _MOST_MOVES = 8, 20
_ROUNDING = 1e-12
_MOST_ARMS_TRIED = 4  # at a leaf that a move makes: those that gain the most there


class Rations(NamedTuple):
    """What a tree must keep. Its leaves choose among the `plans` that `allowed` leaves."""

    constraint: Constraint
    caps: HarmCaps | None = None
    allowed: Bools | None = None

    def by_plan(self, contrasts: Floats) -> Floats:
        """Return (plans - 1, n): each patient's contrast for the arm that a plan gives them."""
        if self.allowed is None:
            return np.atleast_2d(contrasts)
        return np.take_along_axis(by_arm(contrasts), self.arms(*self.allowed.shape)[1:], axis=0)

    def arms(self, n: int, n_arms: int) -> Ints:
        """Return (plans, n): the arm that each plan gives each patient."""
        if self.allowed is None:
            return np.broadcast_to(np.arange(n_arms)[:, None], (n_arms, n))
        return np.array([plan.arms(self.allowed, n) for plan in plans(self.allowed, n_arms)])


class _Found(NamedTuple):
    tree: Tree
    value: float  # less the penalty for its splits
    spent: Floats


def best_within(
    search: Search, depth: int, share: Floats, limits: Rations
) -> tuple[Tree, Floats | float]:
    """Return a tree that keeps the limits, and (K - 1, n) what the arms cost at the last prices."""
    tree = search.best(depth)
    if not (limits.constraint or limits.caps):
        return tree, 0.0
    ledger = _Ledger(search, share, limits)
    over = ledger.judge(tree)
    if ledger.keeps(over.spent):
        return tree, 0.0
    under = max(
        (one for arm in range(len(ledger.table)) if ledger.keeps((one := ledger.judge(arm)).spent)),
        key=lambda tree: tree.value,
    )
    starts, rates = [under], ledger.rates(over)
    direction = ledger.charge(rates)
    for _ in range(_MOST_PRICES):
        # At this multiple of the rates the two trees tie, so any better one lies between them.
        multiple = (over.value - under.value) / max(
            float(rates @ (over.spent - under.spent)), _ROUNDING
        )
        charge = max(multiple, 0.0) * direction
        found = ledger.judge(search.charging(limits.by_plan(charge).T).best(depth))
        if any(np.array_equal(found.spent, tried.spent) for tried in (over, under)):
            break
        over, under = (over, found) if ledger.keeps(found.spent) else (found, under)
    improved = [ledger.improved(found, depth) for found in (*starts, under, over)]
    kept = (found for found in improved if ledger.keeps(found.spent))
    best = max(kept, key=lambda tree: tree.value)
    if search.rough or not is_exhaustive(search.columns, min(depth, 2), limits):
        return best.tree, charge
    budget, price = ledger.limits[0], max(multiple, 0.0)
    better = better_tree(search, min(depth, 2), share, budget, price, best.value)
    return (best if better is None else ledger.improved(ledger.judge(better), depth)).tree, charge


def is_exhaustive(columns: BinnedColumns, depth: int, limits: Rations) -> bool:
    """Whether `best_within` is sure to find the best tree."""
    constraint, caps, allowed = limits
    is_single = constraint.treated_share is not None and caps is None and allowed is None
    return not (constraint or caps) or (is_single and depth < 3 and is_small(columns))


class _Ledger:
    """What trees gain and spend."""

    def __init__(self, search: Search, share: Floats, limits: Rations) -> None:
        self.columns, (self.min_leaf, self.penalty) = search.columns, search.limits
        self.table, self.share = by_arm(search.gains.T), share
        n_arms = len(self.table) if limits.allowed is None else limits.allowed.shape[1]
        self.arms, self.uses = limits.arms(len(share), n_arms), limits.constraint.uses(n_arms)
        caps = limits.caps or HarmCaps(np.zeros((0, n_arms - 1, len(share))), np.zeros(0))
        units = caps.typical_prices(share)  # in which harms are like shares of the patients
        self.caps = HarmCaps(caps.table * units[:, None, None], caps.caps * units)
        self.limits = np.array([*limits.constraint.limits.values(), *self.caps.caps])
        self.rows = np.arange(len(share))

    def charge(self, prices: Floats) -> Floats:
        """Return (K - 1, n): what each arm costs each patient at these prices of the limits."""
        of_budgets, of_caps = np.split(prices, [len(self.uses)])
        by_share = np.outer(of_budgets @ (self.uses[:, 1:] - self.uses[:, :1]), self.share)
        return by_share + self.caps.charge(of_caps)

    def keeps(self, spent: Floats) -> np.bool_:
        return np.all(self.limits * (1 + _ROUNDING) >= spent.T, axis=-1)

    def judge(self, tree: Tree) -> _Found:
        terms = self._terms(tree, self.rows).sum(axis=1)
        value = terms[0] - self.penalty * _count_splits(tree)
        return _Found(tree, value, terms[1 : 1 + len(self.limits)])

    def rates(self, over: _Found) -> Floats:
        """Return relative prices of the limits: those that would ration single patients."""
        if len(self.limits) == 1:
            return np.ones(1)
        # An arm with no share at all would get a price that drowns the others.
        shares = self.uses.T @ (self.limits[: len(self.uses)] - 1) + 1
        budgets, gains = (
            ArmBudgets(tuple(np.maximum(shares, _ROUNDING))),
            self.table[1 : len(shares)],
        )
        of_caps = self.caps.prices(
            gains, lambda net: recommend(budgets.margins(net / self.share, self.share))
        )
        of_arms = budgets.prices((gains - self.caps.charge(of_caps)) / self.share, self.share)
        rates = np.append(self.uses @ (of_arms - of_arms.min()), of_caps)
        return rates / (rates.max() or 1.0) + 0.1 * (over.spent > self.limits)

    def improved(self, found: _Found, depth: int) -> _Found:
        """Take the best move until none is left. The first must bring a tree within the budget."""
        for _ in range(_MOST_MOVES):
            spare = self.limits * (1 + _ROUNDING) - found.spent
            moves = map(self.judge, self._moves(found.tree, self.rows, depth, spare))
            best = max(moves, key=lambda tree: tree.value, default=found)
            if best is found or (self.keeps(found.spent) and best.value <= found.value + _ROUNDING):
                break
            found = best
        return found

    def _moves(self, tree: Tree, rows: Ints, depth: int, spare: Floats) -> Iterator[Tree]:
        """Yield, for each node, the tree in which it splits best between a pair of subtrees."""
        if depth == 0:
            return
        allowed = spare + self._terms(tree, rows)[1 : 1 + len(spare)].sum(axis=1)
        gains = self.table[:, rows]
        promise = np.maximum(gains - gains.mean(axis=0), 0).sum(axis=1)
        free = np.flatnonzero(~self.uses.any(axis=0))
        likely = np.argsort(-promise, kind="stable")[:_MOST_ARMS_TRIED]
        parts: list[Tree] = sorted({*likely.tolist(), int(free[gains[free].sum(axis=1).argmax()])})
        if isinstance(tree, Branch):
            parts += [part for part in (tree, tree.left, tree.right) if 0 < _depth(part) < depth]
            left, right = parted(self.columns, tree, rows)
            for moved in self._moves(tree.left, left, depth - 1, spare):
                yield tree._replace(left=moved)
            for moved in self._moves(tree.right, right, depth - 1, spare):
                yield tree._replace(right=moved)
        yield from self._best_split(parts, rows, allowed)

    def _best_split(self, parts: list[Tree], rows: Ints, allowed: Floats) -> Iterator[Tree]:
        """Try every threshold, and for a factor every number of levels in order of their gain."""
        terms = [self._terms(part, rows) for part in parts]
        codes, starts = self.columns.codes[rows], self.columns.bins.starts
        owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        in_factor = self.columns.bins.is_factor[owner]
        by_bin: list[Floats] = [
            np.array(
                [np.bincount(codes.ravel(), row.repeat(codes.shape[1]), len(owner)) for row in own]
            )
            for own in terms
        ]
        mass = np.bincount(codes.ravel(), self.share[rows].repeat(codes.shape[1]), len(owner))
        for own, part in zip(terms, parts, strict=True):
            if np.all(own[1 : 1 + len(allowed)].sum(axis=1) <= allowed):
                yield part
        for a, b in permutations(range(len(parts)), 2):
            order = np.arange(len(owner))
            if in_factor.any():
                lead = (by_bin[a][0] - by_bin[b][0]) / np.where(mass > 0, mass, 1.0)
                order = np.lexsort((np.where(in_factor, -lead, order), owner))
            left, before = (_running(by_bin[k][:, order], starts, owner) for k in (a, b))
            right, amounts = terms[b].sum(axis=1)[:, None] - before, slice(1, 1 + len(allowed))
            fits = np.all(left[amounts] + right[amounts] <= allowed[:, None], axis=0)
            fits &= (
                np.vstack([left[amounts.stop :], right[amounts.stop :]]).min(axis=0)
                >= self.min_leaf
            )
            if fits.any():
                cut = int(np.argmax(np.where(fits, left[0] + right[0], -np.inf)))
                start, stop = starts[owner[cut] : owner[cut] + 2]
                goes_left = np.isin(np.arange(start, stop), order[start : cut + 1])
                yield Branch(int(owner[cut]), goes_left, parts[a], parts[b])

    def _terms(self, tree: Tree, rows: Ints) -> Floats:
        """Return each patient's gain, what they spend of each limit, and a flag for each leaf."""
        plan, leaf = np.empty((2, len(self.rows)), np.intp)
        for k, (own, part) in enumerate(leaves(self.columns, tree, rows)):
            plan[part], leaf[part] = own, k
        flags = leaf[rows] == np.arange(1 + _count_splits(tree))[:, None]
        arms = self.arms[plan[rows], rows]
        spent = self.uses[:, arms] * self.share[rows], self.caps.of(arms, rows)
        return np.vstack([self.table[plan[rows], rows], *spent, flags])


def _running(by_bin: Floats, starts: Ints, owner: Ints) -> Floats:
    """Return totals up to and including each bin, within its column."""
    totals = np.cumsum(by_bin, axis=1)
    return totals - (totals - by_bin)[:, starts[:-1]][:, owner]


def _depth(tree: Tree) -> int:
    return 1 + max(_depth(tree.left), _depth(tree.right)) if isinstance(tree, Branch) else 0


def _count_splits(tree: Tree) -> int:
    return (
        1 + _count_splits(tree.left) + _count_splits(tree.right) if isinstance(tree, Branch) else 0
    )
