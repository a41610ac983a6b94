"""The search for the best tree, against brute force."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitr.constraints.budgets import ArmBudgets, Budget
from fitr.core.contrasts import by_arm
from fitr.learn.trees.columns import BinnedColumns, roundest
from fitr.learn.trees.rationing import Rations, best_within
from fitr.learn.trees.search import Search, leaves


def problem(seed, n):
    """Two numbers with ties and a factor. Gains are whole on odd seeds, so that trees tie too."""
    rng = np.random.default_rng(seed)
    level = rng.integers(4, size=n)
    numbers = [rng.integers(4, size=n), rng.normal(size=n).round(seed % 3)]
    x = np.column_stack([*numbers, np.eye(4)[level][:, 1:]])
    gains = rng.normal(size=(1 + seed % 3, n)) * 2
    questions = [column <= value for column in numbers for value in np.unique(column)[:-1]]
    questions += [np.isin(level, some) for k in (1, 2, 3) for some in combinations(range(3), k)]
    return x, gains.round() if seed % 2 else gains, questions


def brute_force(table, questions, rows, depth, min_leaf, penalty):
    best = table[:, rows].sum(axis=1).max()
    for yes in questions if depth else []:
        parts = rows[yes[rows]], rows[~yes[rows]]
        if min(map(len, parts)) >= min_leaf:
            values = (brute_force(table, questions, p, depth - 1, min_leaf, penalty) for p in parts)
            best = max(best, sum(values) - penalty)
    return best


@pytest.mark.parametrize(("depth", "n", "seeds"), [(1, 40, 24), (2, 40, 24), (3, 16, 12)])
def test_the_search_equals_brute_force(depth, n, seeds):
    for seed in range(seeds):
        x, gains, questions = problem(seed, n)
        min_leaf, penalty = 1 + seed % 4, [0.0, 0.0, 1.0, 0.0, 2.5][seed % 5]
        columns, rows = BinnedColumns(x, [(2, 3, 4)], gains, depth, rough=False), np.arange(n)
        found = list(leaves(columns, Search(columns, gains, min_leaf, penalty).best(depth), rows))
        value = sum(by_arm(gains)[arm, part].sum() for arm, part in found)
        expected = brute_force(by_arm(gains), questions, rows, depth, min_leaf, penalty)
        assert value - penalty * (len(found) - 1) == pytest.approx(expected), seed
        assert min(len(part) for _, part in found) >= min_leaf


@pytest.mark.parametrize("seed", range(4))
def test_skipping_blocks_of_bins_loses_nothing(seed):
    """Only two arms skip them, and a third that is never best leaves the best tree as it is."""
    rng = np.random.default_rng(seed)
    x, rows = rng.normal(size=(500, 3)), np.arange(500)
    gains = rng.standard_t(3, 500) + 0.2 * seed * x[:, 0]
    columns, values = BinnedColumns(x, [], gains, 2, rough=False), []
    for table in (gains, np.array([gains, np.full(500, -1.0)])):
        found = leaves(columns, Search(columns, table, 5, 0.5).best(2), rows)
        values.append(sum(by_arm(table)[arm, part].sum() - 0.5 for arm, part in found))
    assert values[0] == pytest.approx(values[1])


def offers(table, uses, questions, rows, depth):
    """Every tree's gain and the patients it spends; of those that spend alike, the best."""
    found = [np.column_stack([table[:, rows].sum(axis=1), uses.T * len(rows)])]
    for yes in questions if depth else []:
        parts = rows[yes[rows]], rows[~yes[rows]]
        if min(map(len, parts)) >= 2:
            left, right = (offers(table, uses, questions, part, depth - 1) for part in parts)
            found.append((left[:, None] + right).reshape(-1, 1 + len(uses)))
    found = np.vstack(found)
    found = found[np.argsort(-found[:, 0])]
    return found[np.unique(found[:, 1:], axis=0, return_index=True)[1]]


def within(budget, seed, depth, rough=False, n=30):
    """Return the gain of the tree that is found within the budget, and of the best."""
    x, gains, questions = problem(seed, n)
    gains, rows = gains + 1, np.arange(n)
    budget = ArmBudgets(budget) if isinstance(budget, tuple) else Budget(budget)
    uses, limits = budget.uses(1 + len(gains)), np.array([*budget.limits.values()])
    columns = BinnedColumns(x, [(2, 3, 4)], gains, depth, rough=False)
    search = Search(columns, gains, 2, 0, rough)
    tree, _ = best_within(search, depth, np.full(n, 1 / n), Rations(budget))
    found = list(leaves(columns, tree, rows))
    assert np.all(sum(uses[:, arm] * len(part) for arm, part in found) <= limits * n + 1e-9)
    assert min(len(part) for _, part in found) >= 2
    every = offers(by_arm(gains), uses, questions, rows, depth)
    best = every[(every[:, 1:] <= limits * n + 1e-9).all(axis=1), 0].max()
    return sum(by_arm(gains)[arm, part].sum() for arm, part in found), best


@pytest.mark.parametrize("depth", [1, 2])
def test_the_search_under_a_budget_equals_brute_force(depth):
    for seed in range(12):
        found, best = within([0.3, 0.0, 0.55, 0.1][seed % 4], seed, depth)
        assert found == pytest.approx(best), seed


@pytest.mark.parametrize("budget", [0.3, (1.0, 0.2, 0.15), (0.2, 1.0, 0.0)])
def test_the_local_search_under_a_budget_comes_near(budget):
    found, best = np.sum([within(budget, seed, 2, rough=True) for seed in (1, 4, 7, 10)], axis=0)
    assert 0.9 * best < found <= best + 1e-9


def test_a_split_that_changes_nothing_is_left_out():
    x = np.random.default_rng(0).normal(size=(60, 3))
    for gains, count in ((np.abs(x[:, 0]), 1), (0 * x[:, 0], 1), (x[:, 1], 2)):
        columns = BinnedColumns(x, [], gains, 3, rough=False)
        assert len([*leaves(columns, Search(columns, gains, 1, 0).best(3), np.arange(60))]) == count


def test_the_levels_of_a_large_factor_are_ranked_by_their_gains():
    rng = np.random.default_rng(0)
    level = rng.integers(40, size=400)
    gains = rng.normal(size=40)[level]
    columns = BinnedColumns(np.eye(40)[level], [tuple(range(40))], gains, 2, rough=False)
    found = leaves(columns, Search(columns, gains, 1, 0).best(2), np.arange(400))
    assert columns.ranked
    assert all(np.all((gains[rows] > 0) == arm) for arm, rows in found)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (47.3, 52.1, 50),
        (61.2, 66.9, 65),
        (64, 65, 64),
        (0, 1, 0),
        (-0.3, 2.0, 0),
        (0.1234, 0.1311, 0.13),
        (-7.9, -7.2, -7.5),
        (940, 1700, 1000),
        (float(np.float32(0.2)), float(np.float32(0.3)), 0.25),
    ],
)
def test_thresholds_are_the_roundest(low, high, expected):
    assert roundest(low, high) == expected


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(-1e100, 1e100), st.floats(-1e100, 1e100), st.booleans())
def test_a_threshold_keeps_the_partition(low, high, neighbours):
    low, high = min(low, high), max(low, high)
    high = np.nextafter(low, np.inf) if neighbours or low == high else high
    assert low <= roundest(low, high) < high
