"""The outcome model and the propensity model with more than two arms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import sample_of
from scipy.special import expit, softmax
from statsmodels.discrete.discrete_model import MNLogit

from fitr.nuisance.fitted_propensity import FittedPropensity
from fitr.nuisance.logit import fit_logit, logit_chances
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.propensity import estimate_propensities

NOISE = {
    "linear": lambda rng, means: rng.normal(means),
    "robust": lambda rng, means: means + rng.standard_t(1.5, len(means)),
    "logistic": lambda rng, means: rng.random(len(means)) < expit(means),
    "poisson": lambda rng, means: rng.poisson(np.exp(means / 2)),
}


def trial(n, n_arms, width, family="linear", seed=0):
    rng = np.random.default_rng(seed)
    x, shares = rng.normal(size=(n, width)), rng.dirichlet(np.full(n_arms, 20))
    arm = rng.choice(n_arms, n, p=shares)
    means = x[:, [0]] + rng.normal(size=n_arms) / 2 + x[:, 1:3] @ rng.normal(size=(2, n_arms)) / 2
    y = NOISE[family](rng, means[np.arange(n), arm])
    return sample_of(arm, y, np.tile(shares, (n, 1)), x=x), means


@pytest.mark.parametrize("family", NOISE)
@pytest.mark.parametrize(("n_arms", "width"), [(3, 4), (12, 10)])
def test_the_outcome_model_ignores_the_order_of_the_arms(family, n_arms, width):
    sample, _ = trial(400, n_arms, width, family)
    order = np.roll(np.arange(n_arms)[::-1], 1 + n_arms // 2)
    ours, theirs = (
        Automatic().fit(one) for one in (sample, replace(sample, arm=order[sample.arm]))
    )
    assert ours.family.name == family
    assert_allclose(theirs.predict(sample)[:, order], ours.predict(sample), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("n_arms", [4, 20])
def test_the_outcome_model_nearly_matches_least_squares_on_the_true_terms(n_arms):
    sample, means = trial(200 * n_arms, n_arms, 12)
    error = np.mean(np.square(Automatic(rough=True).fit(sample).predict(sample) - means))
    assert error < 2 * (1 + 3 * n_arms) / len(sample)


def confounded(n=300):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    chances = softmax(design @ rng.normal(size=(3, 4)) / 2, axis=1)
    return design, (rng.random((n, 1)) > chances.cumsum(axis=1)).sum(axis=1), rng


def test_the_weighted_logit_is_mnlogit_on_repeated_rows_whatever_is_collinear():
    design, arm, rng = confounded()
    counts = rng.integers(1, 4, len(arm))
    reference = MNLogit(np.repeat(arm, counts), np.repeat(design, counts, axis=0)).fit(disp=0)
    assert_allclose(fit_logit(design, arm, 1.0 * counts, 4), reference.params, atol=1e-8)
    wide = np.column_stack([design, design.sum(axis=1), np.zeros(len(arm))])
    chances = logit_chances(wide, fit_logit(wide, arm, 1.0 * counts, 4))
    assert_allclose(chances, reference.predict(design), atol=1e-8)


def test_a_site_that_never_gives_an_arm_is_clipped_alike_under_any_labels():
    design, arm, _ = confounded()
    site = (np.arange(len(arm)) < 60) & (arm != 0)
    sample = sample_of(arm, propensity=np.full((len(arm), 4), 0.25))
    sample = replace(sample, confounders=np.column_stack([design, site]))
    order = np.array([3, 0, 2, 1])
    ours, theirs = (
        estimate_propensities(one, None, 0) for one in (sample, replace(sample, arm=order[arm]))
    )
    assert_allclose(ours.values[site, 0], 0.01)
    assert ours.clipped_by_arm[0] >= site.sum()
    assert_allclose(theirs.values[:, order], ours.values, atol=1e-12)


def test_the_allowance_for_a_fitted_logit_is_its_derivative_over_one_less_the_leverage():
    design, arm, rng = confounded(80)
    y, ones = rng.normal(size=80), np.ones(80)

    def chances(weights):
        return logit_chances(design, fit_logit(design, arm, weights, 4))

    sample = sample_of(arm, y, chances(ones))

    def total(weights):
        return np.sum(weights * y / sample.received(chances(weights)))

    slopes = np.array([total(ones + 1e-6 * step) - total(ones) for step in np.eye(80)]) / 1e-6
    rows = [
        np.kron(np.diag(p[1:]) - np.outer(p[1:], p[1:]), np.outer(x, x))
        for p, x in zip(sample.propensity, design, strict=True)
    ]
    leverage = np.array([np.trace(np.linalg.solve(sum(rows), one)) for one in rows])
    errors = y / sample.received(sample.propensity)
    found = errors + FittedPropensity(replace(sample, confounders=design)).correction(errors)
    assert_allclose(found, slopes / (1 - np.minimum(leverage, 0.5)), atol=1e-3)
