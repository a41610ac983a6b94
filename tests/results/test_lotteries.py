"""The rivals that a budget allows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from fitr.constraints.budgets import ArmBudgets, Budget
from fitr.constraints.constraint import UNCONSTRAINED
from fitr.constraints.lotteries import MOST_CORNERS


@settings(max_examples=25, deadline=None)
@given(seed=st.integers(0, 10**6), n_arms=st.integers(3, 14))
def test_the_best_corner_is_the_best_lottery_within_the_limits(seed, n_arms):
    rng = np.random.default_rng(seed)
    limits = rng.choice([0, 0.1, 0.1, 0.25, 0.3, 0.5, 1], n_arms)
    limits[rng.integers(n_arms)] = 1
    values = rng.normal(size=n_arms)
    found = np.array(ArmBudgets(tuple(limits)).rivals(np.zeros(n_arms), lambda: values))
    best = linprog(-values, A_eq=[np.ones(n_arms)], b_eq=[1], bounds=[(0, one) for one in limits])
    assert (found @ values).max() == pytest.approx(-best.fun)
    assert len(np.unique(found, axis=0)) == len(found) <= MOST_CORNERS
    assert (found <= limits).all()
    assert found.sum(axis=1) == pytest.approx(1)


def test_corners_worked_by_hand():
    spent = np.array([0.75, 0.125, 0.125])
    assert UNCONSTRAINED.rivals(spent, None) == [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
    assert Budget(0.5).rivals(spent, None) == [(1, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5)]
    assert Budget(0.2).rivals(spent, None) == [(1, 0, 0), (0.75, 0.25, 0), (0.75, 0, 0.25)]
    expected = {(1, 0, 0), (0.4, 0.6, 0), (0.5, 0, 0.5), (0, 0.6, 0.4), (0, 0.5, 0.5)}
    assert set(ArmBudgets((1.0, 0.6, 0.5)).rivals(spent, None)) == expected
