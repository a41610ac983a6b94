"""Rules on outcomes like those of real trials, against the known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import fitr


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    columns = {"x": rng.normal(size=n), "w": rng.normal(size=n), "u": rng.random(n)}
    return pd.DataFrame(columns).assign(a=rng.integers(2, size=n)), rng


def fit(data, formula="y ~ x + w + u", **options):
    return fitr.fit(formula, data, treatment="a", propensity=0.5, **options)


def test_a_covariate_that_changes_only_the_noise_gets_no_slope():
    data, rng = patients(20_000)
    data["y"] = (data.a - 0.5) * (1 + data.x) / 2 + np.exp(0.7 * data.w) * rng.normal(size=20_000)
    ours, papers = fit(data).params, fit(data, recipe="paper", lam=1e-4).params
    assert abs(ours["w"] / ours["x"]) < 0.08
    assert papers["w"] / papers["x"] < -0.3


@pytest.mark.parametrize("recipe", ["auto", "paper"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": "l1"},
        {"penalty": "l2", "secondary": "z", "method": "intl", "mu": 0.1},
        {"secondary": "z", "mu": 5},
    ],
)
def test_a_budget_goes_to_the_largest_effects_although_they_are_the_noisiest(recipe, options):
    data, rng = patients(10_000)
    effect, noise = 1 + 2 * data.u, rng.normal(size=10_000)
    data["y"] = (data.a - 0.5) * effect + (0.3 + 5 * data.u) * noise
    data["z"] = data.a + noise + rng.normal(size=10_000)
    treated = fit(data, budget=0.3, recipe=recipe, **options).predict() == 1
    assert treated.mean() == pytest.approx(0.3, abs=1e-3)
    assert effect[treated].mean() > 2.6  # the best is 2.7, and a lottery 2


def test_under_one_odds_ratio_all_are_treated_and_a_budget_follows_the_risk():
    data, rng = patients(10_000)
    data["y"] = 1 * (rng.random(10_000) < expit(-3 + data.x - 0.6 * data.a))
    assert fit(data, minimize="y").predict().mean() > 0.97
    treated = fit(data, minimize="y", budget=0.3).predict() == 1
    assert np.mean(treated == (data.x > data.x.quantile(0.7))) > 0.9


def test_a_count_whose_effect_scales_with_the_rate_keeps_its_boundary():
    data, rng = patients(20_000)
    data["y"] = rng.poisson(np.exp(data.w + (data.a - 0.5) * 0.4 * (data.x - 0.5)))
    assert np.mean(fit(data).predict() != (data.x > 0.5)) < 0.04


@pytest.mark.parametrize("kernel", ["linear", "gaussian"])
def test_a_treatment_that_only_raises_rare_large_payments_is_found(kernel):
    data, rng = patients(10_000)
    data["y"] = rng.normal(size=10_000) + data.a * (-0.1 + 200 * (rng.random(10_000) < 0.006))
    assert fit(data, kernel=kernel, rank=30).predict().mean() > 0.9


def kindred(likeness, seed, n=300):
    data, rng = patients(n, seed)
    shared, arm = rng.normal(size=n), data.a - 0.5
    data["y"] = arm * 0.5 * data.x + shared + rng.normal(size=n)
    other = likeness * data.x + np.sqrt(1 - likeness**2) * data.w
    return data.assign(z=arm * 1.5 * other + shared + rng.normal(size=n))


@pytest.mark.parametrize("likeness", [1, -1])
def test_a_secondary_outcome_with_like_or_opposite_effects_lowers_the_regret(likeness):
    new = patients(2000, 99)[0]

    def regret(**options):
        fits = [fit(kindred(likeness, seed), lam=1e-4, **options) for seed in range(25)]
        return np.mean([new.x.abs() * (res.predict(new) != (new.x > 0)) for res in fits])

    assert regret(secondary="z", mu=0.002) < 0.85 * regret()


@pytest.mark.parametrize("likeness", [1, 0, -1])
def test_trust_is_the_correlation_of_the_effects(likeness):
    res = fit(kindred(likeness, 0, 5000), secondary="z")
    assert res.trust["z"] == pytest.approx(likeness, abs=0.2)


@pytest.mark.parametrize("options", [{"method": "sepl"}, {"mu": 0}, {"omega": {"z": 0}}])
def test_without_fusion_the_secondary_outcome_is_not_used(options):
    data = kindred(1, 0)
    res = fit(data, secondary="z", **options)
    assert_allclose(res.params, fit(data).params, atol=1e-9)
    assert res.trust["z"] == 0


def test_neither_the_order_of_the_covariates_nor_of_the_secondaries_matters():
    data = kindred(1, 0).assign(v=kindred(0, 0).z.where(lambda z: z > -2))
    for kernel in ("linear", "gaussian"):
        first = fit(data, secondary=["z", "v"], kernel=kernel)
        second = fit(data, "y ~ u + w + x", secondary=["v", "z"], kernel=kernel)
        assert_allclose(first.decision_function(), second.decision_function(), atol=1e-5)


def test_a_copy_of_a_secondary_outcome_is_not_believed_twice():
    data = kindred(1, 0).assign(again=lambda data: data.z)
    once, twice = (fit(data, secondary=names, mu=1e-9).params for names in ("z", ["z", "again"]))
    assert_allclose(twice, once, atol=1e-4)


def test_a_pull_that_decides_for_everyone_leaves_the_score_ranking_them():
    data = kindred(1, 0, 1000)
    res = fit(data, secondary_rules={"all": np.ones(1000, int)}, mu=100)
    assert (res.predict() == 1).all()
    assert np.corrcoef(res.decision_function(), data.x)[0, 1] > 0.9


@pytest.mark.parametrize("method", ["ramp", "intl"])
@pytest.mark.parametrize("seed", range(4))
def test_a_stronger_pull_does_not_lower_the_agreement(method, seed):
    """With weak effects, a ramp would rather give everyone the majority's arm."""
    data, rng = patients(300, seed)
    data["y"] = (data.a - 0.5) * 0.2 * (data.x + 0.8) + rng.normal(size=300)
    options = {"secondary_rules": {"rule": 1 * (data.x > -0.8)}, "method": method, "lam": 1e-4}
    shares = [fit(data, mu=mu, **options).agreement()["rule"] for mu in (0.05, 0.25, 1, 5, 100)]
    assert np.max(np.maximum.accumulate(shares) - shares) < 0.01
    assert shares[-1] > 0.95  # the majority is 0.79
