"""The analytic covariance against finite differences, and against the spread over fresh trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitr.inference.sandwich import arms_influence, influence

PAPER = {"recipe": "paper", "lam": 0.01}


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("outcome_model", ["ols", "known"])
def test_the_covariance_of_sepl_is_that_of_finite_difference_influences(fit, draw, outcome_model):
    data = draw(10_000, 0, 0.7).assign(site=np.arange(10_000) % 100)
    model = data.c.to_numpy() if outcome_model == "known" else outcome_model

    def refit(weights):
        return fit(data, "y ~ a", weights=weights, groups="site", outcome_model=model, **PAPER)

    res = refit(None)
    slopes = np.array([refit(1 + 1e-4 * (data.site == k)).params - res.params for k in range(100)])
    expected = slopes.T @ slopes / 1e-8 * (100 / 99)
    assert res._analysis.inference.covariance.replicates == 0
    assert relative_error(res.cov_params(), expected) < 2e-3


@pytest.mark.parametrize(
    "options",
    [{"mu": 1, "kappa": 0.5}, {"mu": 2, "method": "intl"}, {"mu": 0.5, "kappa": 1, "budget": 0.3}],
    ids=["ramp", "intl", "budget"],
)
def test_a_fused_rules_influences_equal_finite_differences(fit, draw, options):
    """One patient moves no recommendation, so each difference reweights half of the patients."""
    data = draw(40_000, 0, 0.7)
    noise = data.y - data.c - 0.5 * data.d**2 - data.arm * data.effect / 2
    other_noise = data.y2 - data.d - data.arm * (data.a - 0.5 * data.b)
    directions = {
        "the primary outcome's effect": data.arm * noise * data.b,
        "the secondary rule": data.arm * (other_noise - noise) * data.b,
        "omega": noise * other_noise,
        "the patients' mix": data.a,
    }

    def refit(weights):
        return fit(data, secondary="y2", weights=weights, **PAPER, **options)

    res = refit(None)
    analysis = res._analysis
    influences = influence(analysis.study.sample, analysis.fit.settings, analysis.fit.learned)
    assert_allclose(res.cov_params(), influences @ influences.T)
    for name, direction in directions.items():
        step = 0.2 * np.sign(direction.to_numpy())
        change = (refit(1 + step).params - refit(1 - step).params) / 2
        # The steps are large, and the density of the scores at each kink is estimated.
        assert relative_error(influences @ step, change) < 0.2, name


@pytest.mark.parametrize(
    "options",
    [
        {"mu": 1},
        {"mu": 2, "method": "intl", "recipe": "paper"},
        {"mu": 0.3, "budget": 0.3, "penalty": "l1", "outcome_model": "ols"},
    ],
)
@pytest.mark.slow
def test_standard_errors_match_the_sampling_spread(fit, draw, options):
    fits = [
        fit(draw(10_000, seed, 0.7), "y ~ a + b", secondary="y2", lam=0.01, **options)
        for seed in range(100)
    ]
    assert fits[0]._analysis.inference.covariance.replicates == 0
    spread = np.std([res.params for res in fits], axis=0, ddof=1)
    # The spread of 100 trials is itself uncertain by 7%.
    assert_allclose(np.mean([res.bse for res in fits[:5]], axis=0), spread, rtol=0.21)


@pytest.mark.parametrize(("budget", "tolerance"), [(None, 0.01), (0.3, 0.1)])
def test_the_influences_of_three_arms_equal_finite_differences(fit, draw, budget, tolerance):
    """The outcome model's small effect on the outcome's scale is left out, so not exactly."""
    data = draw(20_000, 1)
    third = np.random.default_rng(0).random(len(data)) < 1 / 3
    data["y"] = data.y.mask(third, data.y2 * data.arm + data.b)
    data["arm"] = data.arm.clip(lower=0).mask(third, 2)

    def refit(weights):
        options = {"penalty": "l2", "lam": 1e-4, "outcome_model": "ols", "propensity": 1 / 3}
        return fit(data, "y ~ a + b", weights=weights, budget=budget, **options)

    res = refit(None)
    analysis = res._analysis
    influences = arms_influence(analysis.study.sample, analysis.fit.settings, analysis.fit.learned)
    assert_allclose(res.cov_params(), influences @ influences.T)
    for direction in (data.a, data.y * (data.arm == 2), data.y * data.b * (data.arm == 1)):
        step = (0.1 if budget else 1e-3) * np.sign(direction.to_numpy())
        change = (refit(1 + step).params - refit(1 - step).params) / 2
        assert relative_error(influences @ step, change.to_numpy().T.ravel()) < tolerance
