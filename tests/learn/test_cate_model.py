"""The CATE model's parts, each against a slow and plain calculation."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import multivariate_normal

import fitr
from fitr.cate.posterior import Evidence, posterior
from fitr.cate.prior import AVERAGE, LINE, SMALLEST_SIZE, prior
from fitr.constraints.budgets import Budget
from fitr.constraints.constraint import UNCONSTRAINED
from fitr.core.bayes.mixture import Mixture, mixture_moments
from fitr.core.bayes.ridge import averaged_ridge
from fitr.learn.benefits import bend, nearest_line
from fitr.nuisance.models.families import Binomial

NONE = np.empty(0), np.empty((0, 0))


def random_mixture(rng, means, variances, accounts):
    weights = rng.dirichlet(np.ones(len(means)), (2, accounts))
    return Mixture(np.array(means), np.array(variances), weights)


@pytest.mark.parametrize("seed", range(3))
def test_the_mixtures_moments_equal_an_enumeration(seed):
    rng = np.random.default_rng(seed)
    primary = random_mixture(rng, [0.0, 0.0, 0.7], [0.0, 1.0, 0.2], 2)
    own = random_mixture(rng, [0.0, 0.0], [0.0, 0.5], 2)
    loads, kinds = np.array([-0.5, 1.2]), np.array([0, 1])
    seen = np.column_stack([rng.normal(size=2), [0.3, 0.1], rng.normal(size=2), [0.2, 0.6]])
    belief = rng.dirichlet(np.ones(8)).reshape(2, 4)

    def component(j, a, b, load):
        to_pair, noise = np.array([[1, 0], [load, 1]]), np.diag(seen[j, 1::2])
        mean = to_pair @ [primary.means[a], 0]
        spread = to_pair @ np.diag([primary.variances[a], own.variances[b]]) @ to_pair.T
        gain = spread @ np.linalg.inv(spread + noise)
        updated = mean + gain @ (seen[j, ::2] - mean)
        density = multivariate_normal(mean, spread + noise).pdf(seen[j, ::2])
        return density, updated, np.diag(spread - gain @ spread) + updated**2

    total, first, second = 0.0, np.zeros((2, 2)), np.zeros((2, 2))
    pairs = list(product(range(3), range(2)))
    for h, g, c, *chosen in product(range(2), range(2), range(2), pairs, pairs):
        parts = [component(j, a, b, loads[c]) for j, (a, b) in enumerate(chosen)]
        chance = belief[h, 2 * g + c] * np.prod([part[0] for part in parts])
        for j, (a, b) in enumerate(chosen):
            chance *= primary.weights[j, h, a] * own.weights[j, g, b]
        total += chance
        first += chance * np.array([part[1] for part in parts])
        second += chance * np.array([part[2] for part in parts])

    moments = np.empty((2, 4))
    mixture_moments(seen, kinds, np.arange(3), primary, own, loads, belief, moments)
    assert_allclose(moments[:, ::2], first / total, atol=1e-10)
    assert_allclose(moments[:, 1::2], second / total - (first / total) ** 2, atol=1e-10)


def test_the_posterior_of_correlated_covariates_is_near_the_exact_one():
    """Importance sampling from the prior is exact, given draws enough."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100, 4)) + 0.7 * rng.normal(size=(100, 1))
    design = np.column_stack([np.ones(100), x]) / 2
    y = design @ [0.2, 0.45, 0, -0.2, 0] + rng.normal(size=100)
    gram, score, kinds = design.T @ design, y @ design, np.array([AVERAGE, *[LINE] * 4])

    mixture, _, _, belief = prior(4, SMALLEST_SIZE, False, False)
    accounts = rng.choice(len(belief), 400_000, p=belief[:, 0] / belief.sum())
    cumulative = mixture.weights.cumsum(axis=2)
    picks = [(rng.random((400_000, 1)) > cumulative[k, accounts, :-1]).sum(axis=1) for k in kinds]
    draws = np.sqrt(mixture.variances[np.transpose(picks)]) * rng.normal(size=(400_000, 5))
    weights = np.exp(draws @ score - np.einsum("ij,ij->i", draws @ gram, draws) / 2)
    exact = weights @ draws / weights.sum()

    found = posterior([Evidence(score, gram)], kinds, np.arange(5), *NONE, rough=False).means[0]
    assert_allclose(found, exact, atol=0.03)
    assert np.abs(np.linalg.solve(gram, score) - exact).max() > 0.1  # least squares is not it


def test_more_features_than_patients_give_the_same_posterior():
    rng = np.random.default_rng(0)
    root, kinds = rng.normal(size=(30, 20)), np.array([AVERAGE, *[LINE] * 29])
    score = root @ (root[3] + rng.normal(size=20))
    narrow, wide = (
        posterior([one], kinds, np.arange(30), *NONE, rough=False)
        for one in (Evidence(score, root @ root.T), Evidence(score, root=root))
    )
    assert_allclose(wide.means, narrow.means, atol=1e-8)


def test_the_averaged_ridge_weighs_each_ridge_by_its_marginal_likelihood():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(25, 4))
    y, variances = x @ [0.4, 0, -0.3, 0] + rng.normal(size=25), np.array([0.01, 0.1, 1.0])
    chances = [multivariate_normal(cov=np.eye(25) + v * x @ x.T).pdf(y) for v in variances]
    ridges = [np.linalg.solve(x.T @ x + np.eye(4) / v, y @ x) for v in variances]
    expected = np.average(ridges, axis=0, weights=chances)
    assert_allclose(averaged_ridge(x.T @ x, y @ x, variances), expected)


@pytest.mark.parametrize("budget", [UNCONSTRAINED, Budget(0.3)])
def test_a_line_is_bent_only_for_curved_effects(budget):
    rng = np.random.default_rng(0)
    lines, share = np.vstack([np.ones(2000), rng.normal(size=(2, 2000))]), np.full(2000, 5e-4)
    assert_allclose(bend(0.3 + lines[1], lines, share, budget), 0, atol=1e-6)


def test_the_bent_line_has_the_boundary_of_effects_that_scale_with_risk():
    rng = np.random.default_rng(0)
    lines, share = np.vstack([np.ones(2000), rng.normal(size=(2, 2000))]), np.full(2000, 5e-4)
    for effects in (np.exp(lines[2]) * (lines[1] - 0.5), np.exp(lines[2])):
        nearest = nearest_line(effects, lines, share)
        bent = nearest + bend(effects, lines, share, UNCONSTRAINED)
        assert np.mean((nearest @ lines > 0) != (effects > 0)) > 0.1
        assert np.mean((bent @ lines > 0) != (effects > 0)) < 0.01


def regret_beside_a_rule(seed, n, draw):
    """`draw` gives the outcome, the true effect and the given rule's score."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(10, n)), rng.integers(2, size=n)
    outcome, effect, score = draw(rng, x, arm - 0.5)
    data = pd.DataFrame(x.T).add_prefix("x")
    formula, rules = "y ~ " + " + ".join(data), {"given": 1 * (score > 0)}
    data = data.assign(a=arm, y=outcome)
    res = fitr.fit(formula, data, treatment="a", secondary_rules=rules, lam=1e-4, mu=0.002)
    return np.mean(np.abs(effect) * (res.predict(data).to_numpy(bool) != (effect > 0)))


def test_an_effect_may_weigh_a_given_rules_covariates_otherwise():
    def draw(rng, x, arm):
        effect = 0.8 * x[0] + 1.6 * x[1]
        return arm * effect + rng.normal(size=len(arm)), effect, x[0] + 0.8 * x[1]

    assert np.mean([regret_beside_a_rule(seed, 200, draw) for seed in range(20)]) < 0.0027


def test_a_given_rule_is_followed_on_the_scale_of_the_link():
    def draw(rng, x, arm):
        score = 0.5 * x[0] + 0.4 * x[1] - 0.4 * x[2]
        effect = expit(2 * x[0] + score / 2) - expit(2 * x[0] - score / 2)
        return 1 * (rng.random(len(arm)) < expit(2 * x[0] + arm * score)), effect, score

    assert np.mean([regret_beside_a_rule(seed, 300, draw) for seed in range(20)]) < 0.0045


def test_only_a_common_events_modifiers_are_expected_on_the_scale_of_the_link():
    odds = Binomial(origin=1.0, scale=2.0).link_odds
    assert odds(1.1) < 0 < odds(2.0)
    assert odds(1.4) == pytest.approx(odds(2.6))
