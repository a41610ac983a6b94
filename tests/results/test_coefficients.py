import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import fitr


def test_the_table_is_consistent_and_finds_the_modifier(fused):
    table = fused.tidy(alpha=0.1).set_index("term")
    assert list(table.index) == ["Intercept", "x", "z", "noise"] == list(fused.params.index)
    np.testing.assert_allclose(table.z, fused.params / fused.bse)
    np.testing.assert_allclose(fused.pvalues, 2 * stats.norm.sf(abs(table.z)))
    np.testing.assert_allclose(
        fused.conf_int(0.1).T, stats.norm.interval(0.9, fused.params, fused.bse)
    )
    np.testing.assert_allclose(np.diag(fused.cov_params()), fused.bse**2)
    assert fused.pvalues["x"] < 0.001
    assert fused.pvalues["noise"] > 0.05


def test_params_give_the_score_in_the_covariates_own_units(fit, trial):
    data = trial().assign(x=lambda d: 50 + 10 * d.x)
    res = fit(data)
    by_hand = res.params["Intercept"] + data[["x", "z", "noise"]] @ res.params.iloc[1:]
    np.testing.assert_allclose(res.decision_function(data), by_hand, atol=1e-10)


@pytest.mark.parametrize("clustered", [False, True])
def test_errors_equal_the_robust_ones_of_logistic_regression(fit, trial, clustered):
    """With a known baseline and no penalty, SepL is a weighted logistic regression."""
    data = trial(400, effect=lambda d: 0.3 * d.x).assign(id=range(400))
    if clustered:
        data = pd.concat([data] * 3, ignore_index=True)
    baseline = 2 + data.z
    options = {"recipe": "paper", "lam": 0, "outcome_model": baseline.to_numpy()}
    res = fit(data, groups="id" if clustered else None, **options)
    benefit = np.where(data.arm == "drug", 1, -1) * (data.y - baseline)
    design = sm.add_constant(data[["x", "z", "noise"]])
    glm = sm.GLM(1.0 * (benefit > 0), design, sm.families.Binomial(), var_weights=abs(benefit))
    params = glm.fit().params
    influence = np.linalg.solve(glm.hessian(params), glm.score_obs(params).T).T
    by_patient = pd.DataFrame(influence).groupby(data.id).sum()
    np.testing.assert_allclose(res.params, params, atol=1e-5)
    np.testing.assert_allclose(res.bse, np.linalg.norm(by_patient, axis=0), rtol=0.15)


@pytest.mark.parametrize("method", ["ramp", "intl"])
def test_a_rule_learned_here_adds_error_that_a_given_one_does_not(fit, trial, words, method):
    data = trial(150)
    options = {"method": method, "recipe": "paper", "lam": 0.01, "mu": 5, "kappa": 1}
    options["omega"] = {"s": 1}
    secondary = fitr.fit("s ~ x + z + noise", data, treatment="arm", recipe="paper", lam=0.01)
    learned = fit(data, secondary="s", **options)
    given = fit(data, secondary_rules={"s": secondary}, **options)
    assert learned.bse["noise"] > 1.2 * given.bse["noise"]
    assert "conditional on the given rule for s" in words(given)
    assert "conditional" not in words(learned)


def test_a_rare_level_keeps_a_finite_standard_error(trial):
    data = trial(120).assign(site=["rare"] * 2 + ["common"] * 118)
    res = fitr.fit("y ~ x + site", data, treatment="arm", penalty="l2")
    assert (res.bse > 0).all()


def test_a_gaussian_rule_has_importance_and_no_coefficients(gaussian, words):
    for name in ("params", "bse", "pvalues"):
        with pytest.raises(fitr.InputError, match="Gaussian rule has no coefficients"):
            getattr(gaussian, name)
    assert gaussian.importance.idxmax() == "x"
    assert gaussian.importance.sum() == pytest.approx(1)
    assert "Importance of each covariate" in words(gaussian)


def test_importance_of_a_linear_rule_is_each_terms_share_of_variance(fit, trial):
    data = trial(effect=lambda d: d.x + 0.7 * d.z)
    res = fit(data)
    variance = res.params.iloc[1:] ** 2 * data[["x", "z", "noise"]].var()
    np.testing.assert_allclose(res.importance, variance / variance.sum(), atol=0.03)


def test_a_large_study_uses_the_sandwich_and_two_folds(fit, trial, words):
    text = words(fit(trial(50_001), lam=0.1))
    assert "come from a sandwich variance" in text
    assert "each of 2 folds (two are used above 50,000 patients)" in text


def test_a_huge_study_that_needs_the_bootstrap_gets_fewer_replicates_and_t(
    fit, trial, words, monkeypatch
):
    monkeypatch.setattr("fitr.inference.covariance._FEWER_ABOVE", 100)
    res = fit(trial())
    np.testing.assert_allclose(res.pvalues, 2 * stats.t.sf(abs(res.params / res.bse), 39))
    assert "40 bootstrap replicates" in words(res)
