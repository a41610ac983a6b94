"""Each method minimises the objective that the manual states, by independent solvers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample_of
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist
from scipy.special import expit
from scipy.stats import pearsonr, spearmanr
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge

import fitr
from fitr.learn.fusion import pseudo_outcome_bonus

COLUMNS = ["a", "b", "c", "d"]


@pytest.fixture(scope="module")
def data(draw):
    return draw(150, treated_share=lambda data: expit(0.5 + 0.5 * data.c))


def received(data):
    return np.where(data.arm > 0, data.p, 1 - data.p)


def residual(data, outcome):
    return np.asarray(
        outcome - LinearRegression().fit(data[COLUMNS], outcome).predict(data[COLUMNS])
    )


def benefit(data, outcome):
    return np.asarray(data.arm * residual(data, outcome) / received(data))


def logistic_regression(x, z, lam, free_intercept=False):
    model = LogisticRegression(
        C=1 / (2 * lam * len(z)), fit_intercept=free_intercept, solver="newton-cholesky", tol=1e-12
    )
    design = x if free_intercept else np.column_stack([np.ones(len(z)), x])
    model.fit(design, z > 0, sample_weight=np.abs(z))
    return np.r_[model.intercept_, model.coef_[0]] if free_intercept else model.coef_[0]


@pytest.mark.parametrize("solver", ["auto", "bfgs"])
def test_sepl_equals_weighted_logistic_regression(fit, data, solver):
    res = fit(data, recipe="paper", lam=0.02, solver=solver)
    expected = logistic_regression(data[COLUMNS], benefit(data, data.y), 0.02)
    assert_allclose(res.params, expected, atol=1e-6 if solver == "auto" else 1e-4)


def test_the_papers_intercept_is_penalised_where_the_covariates_are_zero(fit, data):
    moved = data.assign(a=60 + 10 * data.a, b=data.b - 3)
    expected = logistic_regression(moved[COLUMNS], benefit(moved, moved.y), 0.02)
    assert_allclose(fit(moved, recipe="paper", lam=0.02).params, expected, atol=1e-6)


def test_under_a_budget_the_papers_rule_does_not_depend_on_the_covariates_origin(fit, data):
    scores = [
        fit(one, recipe="paper", lam=0.02, budget=0.3).decision_function()
        for one in (data, data.assign(a=data.a + 60))
    ]
    assert_allclose(*scores, atol=1e-6)


def test_intl_equals_weighted_logistic_regression_on_the_pseudo_outcome(fit, data):
    rules = {"one": data.rule.to_numpy(), "two": np.where(data.d > 0, 1, -1)}
    omega = {"one": 0.6, "two": -0.2}
    res = fit(
        data, recipe="paper", method="intl", lam=0.02, mu=1.5, secondary_rules=rules, omega=omega
    )
    pseudo = data.y + 1.5 * received(data) * data.arm * (0.6 * rules["one"] - 0.2 * rules["two"])
    expected = logistic_regression(data[COLUMNS], benefit(data, pseudo), 0.02)
    assert_allclose(res.params, expected, atol=1e-6)


def test_the_default_recipe_is_a_ridge_regression_of_the_benefits(fit, data):
    res = fit(data, lam=0.02, penalty="l2", outcome_model="ols")
    x, z = data[COLUMNS], benefit(data, data.y)
    standard = (x - x.mean()) / x.std(ddof=0)
    expected = Ridge(alpha=8 * 0.02 * len(z)).fit(standard, 2 * z / np.abs(z).mean())
    assert_allclose(res.params[COLUMNS] * x.std(ddof=0), expected.coef_, atol=1e-6)


def test_the_default_intl_adds_a_logistic_pull_to_that_regression(fit, data):
    options = {"lam": 0.02, "penalty": "l2", "outcome_model": "ols", "method": "intl", "mu": 0.7}
    res = fit(data, secondary_rules={"other": "rule"}, **options)
    x, z = data[COLUMNS], benefit(data, data.y)
    design = np.column_stack([np.ones(len(x)), (x - x.mean()) / x.std(ddof=0)])

    def objective(coef):
        scores = design @ coef
        squares, pull = (
            (scores - 2 * z / np.abs(z).mean()) ** 2,
            np.logaddexp(0, -data.rule * scores),
        )
        return np.mean(squares / 8 + 0.7 * pull) + 0.02 * coef[1:] @ coef[1:]

    direct = minimize(objective, np.zeros(5))
    assert res.objective == pytest.approx(direct.fun, abs=1e-8)
    assert_allclose(res.decision_function(), design @ direct.x, atol=1e-3)


def test_the_lasso_meets_its_optimality_conditions(fit, data):
    res = fit(data, recipe="paper", lam=0.2, penalty="l1")
    z, slopes = benefit(data, data.y), res.params
    design = data.assign(Intercept=1.0)[slopes.index]
    gradient = -(z * expit(-np.sign(z) * res.decision_function())) @ design / len(z)
    assert 0 < (slopes[COLUMNS] == 0).sum() < 4
    assert_allclose(gradient[slopes != 0], -0.2 * np.sign(slopes[slopes != 0]), atol=1e-6)
    assert (gradient[slopes == 0].abs() <= 0.2).all()


def test_more_covariates_than_patients_give_the_same_ridge_solution():
    rng = np.random.default_rng(1)
    x, arm, y = rng.normal(size=(30, 70)), np.resize([1, -1], 30), rng.normal(size=30)
    model = fitr.FITR(y, x, arm, propensity=0.5)
    res = model.fit(recipe="paper", lam=0.1, outcome_model=np.zeros(30))
    assert_allclose(res.params, logistic_regression(x, 2 * arm * y, 0.1), atol=1e-6)


def test_the_gaussian_rule_equals_a_direct_solve(fit, data):
    res = fit(data, recipe="paper", kernel="gaussian", lam=0.01)
    x, z = data[COLUMNS].to_numpy(), benefit(data, data.y) / len(data)
    gram = np.exp(-cdist(x, x, "sqeuclidean") / np.median(pdist(x)) ** 2)

    def objective(theta):
        kernel_part = gram @ theta[1:]
        margin = np.sign(z) * (theta[0] + kernel_part)
        slope = -z * expit(-margin)
        value = np.abs(z) @ np.logaddexp(0, -margin) + 0.01 * theta[1:] @ kernel_part
        return value, np.r_[slope.sum(), gram @ slope + 0.02 * kernel_part]

    direct = minimize(objective, np.zeros(len(z) + 1), jac=True, options={"gtol": 1e-9})
    assert res.objective == pytest.approx(direct.fun, abs=1e-8)
    assert_allclose(res.decision_function(), direct.x[0] + gram @ direct.x[1:], atol=1e-4)


@pytest.mark.parametrize(("omega", "correlate"), [("pearson", pearsonr), ("spearman", spearmanr)])
def test_the_ramp_objective_is_the_stated_one(fit, data, omega, correlate):
    options = {"recipe": "paper", "lam": 0.02}
    res = fit(data, secondary="y2", mu=1, kappa=0.5, omega=omega, **options)
    weight = correlate(residual(data, data.y), residual(data, data.y2)).statistic
    secondary = fit(data, "y2 ~ a + b + c + d", **options).predict().to_numpy(float)
    z, f = benefit(data, data.y), res.decision_function().to_numpy()
    expected = (
        np.mean(np.abs(z) * np.logaddexp(0, -np.sign(z) * f))
        + 0.02 * np.sum(res.params**2)
        + weight * np.mean(np.clip(1 - f * secondary / 0.5, 0, 1))
    )
    assert res.tuning["omega"]["y2"] == pytest.approx(weight, abs=1e-9)
    assert res.objective == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("recipe", ["paper", "auto"])
@pytest.mark.parametrize("kernel", ["linear", "gaussian"])
@pytest.mark.parametrize("method", ["ramp", "intl"])
def test_no_fusion_gives_sepl(fit, data, recipe, kernel, method):
    fused = fit(data, secondary="y2", method=method, mu=0, recipe=recipe, kernel=kernel)
    separate = fit(data, recipe=recipe, kernel=kernel)
    assert_array_equal(fused.decision_function(), separate.decision_function())


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), mu=st.floats(0, 10))
def test_the_pseudo_outcome_satisfies_the_zero_one_identity(seed, mu):
    rng = np.random.default_rng(seed)
    arm, rule, *secondary = rng.choice([-1.0, 1.0], size=(4, 40))
    outcome, omega, propensity = rng.normal(size=40), rng.random(2), rng.uniform(0.1, 0.9, 40)
    sample = sample_of(arm > 0, outcome, propensity)
    probability = np.where(arm > 0, propensity, 1 - propensity)
    pseudo = outcome + mu * pseudo_outcome_bonus(sample, omega @ secondary)
    fused_risk = outcome / probability * (arm != rule) + mu * omega @ (secondary != rule)
    free_of_the_rule = mu * omega @ (secondary != arm)
    assert_allclose(pseudo / probability * (arm != rule) + free_of_the_rule, fused_risk, atol=1e-12)


def test_whole_weights_count_as_repeated_patients(fit, data):
    weights = np.resize([1, 3, 2], len(data))
    options = {"recipe": "paper", "secondary": "y2", "method": "intl", "lam": 0.02, "mu": 1}
    repeated = fit(data.loc[data.index.repeat(weights)], **options)
    assert_allclose(fit(data, weights=weights, **options).params, repeated.params, atol=1e-7)
