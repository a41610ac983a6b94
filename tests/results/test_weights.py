"""Sampling weights reach the groups, the curve, the bootstrap and the test of heterogeneity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


def test_a_groups_effect_is_that_of_the_weighted_population(fit, trial):
    data = trial(1000).assign(w=lambda d: np.where(d.x > 0, 4, 1), site="all")
    group = fit(data, weights="w", lam=0.01).subgroups("site").iloc[0]
    assert group.estimate == pytest.approx(np.average(2 * data.x, weights=data.w), abs=0.1)


def test_the_curves_shares_are_of_the_weighted_population(fit, trial):
    """The half with x > 0 gain 1 on average, and stand for 80% of the population."""
    data = trial(2000).assign(w=lambda d: np.where(d.x > 0, 4, 1))
    curve = fit(data, weights="w", lam=0.01).benefit_curve().set_index("share").estimate
    assert_allclose(curve[[0.4, 0.8, 1.0]], [0.4 * 1.5, 0.8, 0.8 - 0.2], atol=0.05)


def test_patients_of_negligible_weight_add_no_precision_to_the_coefficients(fit, trial):
    data, options = trial(800), {"recipe": "paper", "lam": 0.01}
    weighted = fit(data, weights=np.where(data.index < 200, 1, 1e-3), **options)
    assert_allclose(weighted.bse, fit(data[:200], **options).bse, rtol=0.25)


def test_the_test_of_heterogeneity_is_of_the_weighted_population(fit, trial):
    """Two halves have opposite slopes, which cancel unless one half counts for more."""
    data = trial(600, effect=lambda d: 0.5 * d.x * (-1) ** d.index.to_numpy())
    assert fit(data, lam=0.01).test_heterogeneity().pvalue > 0.1
    weights = np.where(data.index % 2, 1, 10)
    assert fit(data, weights=weights, lam=0.01).test_heterogeneity().pvalue < 0.001
