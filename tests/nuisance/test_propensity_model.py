"""The penalised logit, its trees, and the allowance for having estimated it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import sample_of
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression

import fitr
from fitr.nuisance import propensity
from fitr.nuisance.fitted_propensity import FittedPropensity
from fitr.nuisance.logit import fit_logit, logit_chances, supported_penalty
from fitr.nuisance.propensity import estimate_propensities, logit_design


def study(x, log_odds, rng):
    """A sample whose propensities are the true ones."""
    truth = softmax(np.column_stack([np.zeros(len(x)), log_odds]), axis=1)
    arm = (rng.random((len(x), 1)) > truth.cumsum(axis=1)).sum(axis=1)
    return replace(sample_of(arm, propensity=truth), confounders=x)


@pytest.mark.parametrize("n_arms", [2, 4])
def test_the_penalised_logit_is_scikit_learns(n_arms):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(150, 3)), rng.uniform(0.5, 2, 150)
    arm, penalty = study(x, x[:, : n_arms - 1], rng).arm, np.array([1.0, 5, 30])
    design = np.column_stack([np.ones(150), x])
    coef = fit_logit(design, arm, weights, n_arms, np.append(0, penalty))
    # With more than two classes it penalises each one's own coefficients, of half the variance.
    theirs = LogisticRegression(C=1 if n_arms == 2 else 0.5, tol=1e-10)
    theirs.fit(scaled := x / np.sqrt(penalty), arm, weights)
    assert_allclose(logit_chances(design, coef), theirs.predict_proba(scaled), atol=1e-5)


def test_idle_columns_are_shrunk_and_a_strong_one_is_not():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 60))
    sample = study(x, 1.5 * x[:, 0], rng)
    penalty, _ = supported_penalty(logit_design(sample), sample.arm, sample.weights, 2)
    assert penalty[1] < 2 < 30 < np.median(penalty[2:])


def test_a_square_bends_the_logit_however_far_its_covariate_lies_from_zero():
    rng = np.random.default_rng(0)
    year = rng.uniform(1990, 2010, 390)  # too few for trees
    sample = study(np.column_stack([year, year**2]), np.square(year - 2000) / 25 - 1.3, rng)
    found = estimate_propensities(sample, None, 0)
    assert np.abs(found.values - sample.propensity).mean() < 0.06  # a line is off by 0.2


def test_more_columns_than_patients_still_give_usable_propensities():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100, 120))
    found = estimate_propensities(study(x, np.zeros(100), rng), None, 0)
    assert found.clipped == 0
    assert np.abs(found.values - 0.5).mean() < 0.2


def test_a_large_study_gets_the_true_logit_and_no_trees():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(25_000, 3))
    sample = study(x, x @ [1, -0.3, 0], rng)
    found = estimate_propensities(sample, None, 0)
    assert found.penalty is not None
    assert np.abs(found.values - sample.propensity).mean() < 0.01


@pytest.mark.parametrize(("n_arms", "most_cells"), [(2, 200_000), (3, 200_000), (2, 1000)])
def test_trees_find_what_the_logit_misses_under_any_labels(n_arms, most_cells, monkeypatch):
    monkeypatch.setattr(propensity, "MOST_CELLS", most_cells)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 2))
    steps = np.where(np.abs(x) > 0.7, 1.2, -1.2)  # which no line follows
    sample = study(x, steps[:, : n_arms - 1], rng)
    found = estimate_propensities(sample, None, 0)
    assert found.penalty is None
    by_shares = np.abs(sample.arm_shares - sample.propensity).mean()
    assert np.abs(found.values - sample.propensity).mean() < by_shares / 3
    order = np.roll(np.arange(n_arms), 1)
    renamed = estimate_propensities(replace(sample, arm=order[sample.arm]), None, 0)
    assert_allclose(renamed.values[:, order], found.values)


def test_rare_levels_are_not_clipped_but_many_that_lack_an_arm_are_refused():
    rng = np.random.default_rng(0)
    site = np.arange(300) // 8
    flags = np.column_stack([np.eye(38)[site], np.eye(300)[:, :20]])
    sample = replace(sample_of(np.arange(300) % 2), confounders=flags)
    assert estimate_propensities(sample, None, 0).clipped == 0
    arm = np.where(site < 25, site % 2, rng.integers(2, size=300))
    with pytest.raises(fitr.InputError, match="determined by"):
        estimate_propensities(replace(sample, arm=arm), None, 0)


def test_the_allowance_is_the_penalised_logits_derivative_over_one_less_the_leverage():
    rng = np.random.default_rng(0)
    x, y, ones = rng.normal(size=(60, 2)), rng.normal(size=60), np.ones(60)
    sample, penalty = study(x, x[:, 0], rng), np.array([0, 3.0, 20])
    design = logit_design(sample)

    def chances(weights):
        return logit_chances(design, fit_logit(design, sample.arm, weights, 2, penalty))

    def total(weights):
        return np.sum(weights * y / sample.received(chances(weights)))

    slopes = np.array([total(ones + 1e-6 * step) - total(ones) for step in np.eye(60)]) / 1e-6
    sample = replace(sample, propensity=chances(ones), weights=7 * ones)
    rooted = design * np.sqrt(sample.propensity.prod(axis=1, keepdims=True))
    leverage = np.diag(rooted @ np.linalg.solve(rooted.T @ rooted + np.diag(penalty), rooted.T))
    errors = y / sample.received(sample.propensity)
    found = errors + FittedPropensity(sample, penalty).correction(errors)
    assert_allclose(found, slopes / (1 - leverage), atol=1e-3)


def test_the_allowance_at_most_doubles_any_error_whatever_the_propensities():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=80), np.eye(80)[:, :10]])
    sample = study(x, x[:, 0], rng)
    treated = expit(x[:, 0])
    treated[:10] = np.where(sample.arm[:10], 0.01, 0.99)  # alone in a level, and against the odds
    model = FittedPropensity(replace(sample, propensity=np.column_stack([1 - treated, treated])))
    operator = np.array([error + model.correction(error) for error in np.eye(80)])
    assert np.linalg.norm(operator, 2) <= 2 + 1e-9
