"""Every form of E(R|X)."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import sample_of
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.tree import DecisionTreeRegressor

import fitr
from fitr.nuisance.models.automatic import Automatic
from fitr.outcomes.outcome import Outcome
from fitr.rewards import Rewards

FIXED = {"recipe": "paper", "lam": 0.02}


def randomized(x, rng, share=0.5):
    return sample_of(rng.random(len(x)) < share, propensity=share, x=x)


def sign(sample):
    return 2 * sample.arm - 1


def automatic(sample, outcome, **options):
    return Automatic(**options).fit(sample.with_outcome(Outcome("y", outcome)))


def test_the_automatic_model_finds_a_few_terms_among_many():
    rng = np.random.default_rng(0)
    train, test = (randomized(rng.uniform(-1, 1, (n, 40)), rng, 0.75) for n in (300, 1000))

    def truth(x, arm):
        return 5 + x[:, 0] ** 2 + 2 * x[:, 7] * x[:, 30] + arm * (x[:, 3] - 0.2)

    outcome = truth(train.x, sign(train)) + 0.3 * rng.normal(size=300)
    model = automatic(train, outcome)
    for arm, mean in zip((-1, 1), model.predict(test).T, strict=True):
        assert np.sqrt(np.mean((mean - truth(test.x, arm)) ** 2)) < 0.12
    least_variance = 0.25 * truth(test.x, 1) + 0.75 * truth(test.x, -1)
    baseline = test.outcome.values - Rewards(test, model.predict(test)).centered
    assert np.sqrt(np.mean((baseline - least_variance) ** 2)) < 0.1


def test_the_automatic_model_gives_each_of_three_arms_its_own_mean():
    rng = np.random.default_rng(0)
    x, arm = rng.uniform(-1, 1, (900, 8)), rng.choice(3, 900, p=[0.2, 0.3, 0.5])
    truth = x[:, [0]] + np.column_stack([0 * arm, 1 + x[:, 1], x[:, 2] * x[:, 3] - x[:, 4]])
    sample = sample_of(arm, propensity=np.tile([0.2, 0.3, 0.5], (900, 1)), x=x)
    model = automatic(sample, sample.received(truth) + 0.2 * rng.normal(size=900))
    assert np.sqrt(np.mean((model.predict(sample) - truth) ** 2, axis=0)).max() < 0.06


def test_the_automatic_model_keeps_many_small_effects():
    rng = np.random.default_rng(0)
    sample = randomized(rng.normal(size=(400, 25)), rng)
    outcome = sign(sample) * (sample.x @ np.resize([0.1, -0.1], 25)) + rng.normal(size=400)
    control, treated = automatic(sample, outcome).predict(sample).T
    assert np.corrcoef(treated - control, sample.x @ np.resize([1, -1], 25))[0, 1] > 0.8


def test_many_more_covariates_than_patients_leave_the_noise_in_the_residuals():
    rng = np.random.default_rng(0)
    for _ in range(4):
        sample = randomized(rng.normal(size=(75, 600)), rng)
        outcome = sign(sample) * sample.x[:, 0] + rng.normal(size=75)
        control, treated = automatic(sample, outcome).predict(sample).T
        assert np.std(outcome - np.where(sample.arm > 0, treated, control)) > 0.4


def test_the_quick_least_squares_of_folds_equals_statsmodels():
    rng = np.random.default_rng(0)
    sample = replace(randomized(rng.normal(size=(150, 6)), rng), weights=rng.uniform(1, 4, 150))
    outcome = sample.x[:, 0] ** 2 + sign(sample) * sample.x[:, 1] + rng.normal(size=150)
    quick, final = (automatic(sample, outcome, rough=rough) for rough in (True, False))
    assert_allclose(quick.predict(sample), final.predict(sample), atol=1e-9)


def test_a_formula_equals_its_fitted_values(fit, draw):
    data = draw()
    design = np.column_stack([data.c, data.d**2])
    fitted = LinearRegression().fit(design, data.y).predict(design)
    by_formula = fit(data, outcome_model="~ c + I(d**2)", **FIXED)
    assert_allclose(by_formula.params, fit(data, outcome_model=fitted, **FIXED).params, atol=1e-8)


def test_an_array_is_on_the_scale_of_a_minimised_outcome(fit, draw):
    data = draw()
    higher = fit(data, outcome_model=data.c.to_numpy(), **FIXED)
    lower = fit(data.assign(y=-data.y), minimize="y", outcome_model=-data.c.to_numpy(), **FIXED)
    assert_allclose(lower.params, higher.params)


def test_a_regressor_that_memorises_still_leaves_the_signal(fit, draw):
    data, tree = draw(1000), DecisionTreeRegressor()
    first, second = (fit(data, outcome_model=tree) for _ in range(2))
    assert np.mean((first.decision_function() > 0) == (data.effect > 0)) > 0.9
    assert_allclose(first.params, second.params)
    assert not hasattr(tree, "tree_")


def test_a_classifier_is_refused(fit, draw):
    with pytest.raises(fitr.InputError, match="Pass a regressor"):
        fit(draw(), outcome_model=LogisticRegression())


def test_least_squares_that_would_leave_no_residual_gives_way():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(60, 80)), np.resize([1, -1], 60)
    y = 2 * arm * x[:, 0] + rng.normal(size=60)
    with pytest.warns(fitr.FitrWarning, match="81 columns for 60 patients"):
        res = fitr.FITR(y, x, arm).fit(recipe="paper")
    assert res.params.iloc[1:].abs().idxmax() == "x1"
