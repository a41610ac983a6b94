"""Reported errors and intervals, in trials so simple that they have a closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep

import fitr

LIMITS = ["ci_lower", "ci_upper"]


def plain_trial(n, seed=0):
    """A 1:1 trial with a uniform x. The stratum and the noise are 1 or -1."""
    rng = np.random.default_rng(seed)
    stratum, noise = rng.choice([-1.0, 1.0], (2, n))
    columns = {"x": rng.uniform(-1, 1, n), "arm": rng.permutation(n) % 2}
    return pd.DataFrame(columns).assign(stratum=stratum, noise=noise, site="all")


def fit(data, formula="y ~ x", **options):
    return fitr.fit(formula, data, **{"treatment": "arm", "propensity": 0.5, "lam": 0.01} | options)


def test_the_error_of_the_curve_allows_for_its_cutoff():
    """The gain varies as the mean of the effect's excess over that at the cutoff.

    The effect is x + 3. In the top share q that excess is uniform from 0 to 2q, and elsewhere 0.
    """
    data, new = (
        plain_trial(2000, seed).assign(y=lambda d: d.arm * (d.x + 3) + 0.01 * d.noise)
        for seed in (0, 1)
    )
    res, q = fit(data), np.array([0.25, 0.5, 0.75])
    for curve in (res.benefit_curve(), res.benefit_curve(new)):
        found = curve.set_index("share").std_err[q]
        assert_allclose(found, np.sqrt((4 * q**3 / 3 - q**4) / 2000), rtol=0.1)


def test_the_error_of_aipw_includes_the_spread_of_the_predictions(row):
    data = plain_trial(1000).assign(y=lambda d: 3 * d.stratum + d.noise)
    value = row(fit(data, "y ~ stratum").value(estimator="aipw"), "all_treated")
    assert value.std_err == pytest.approx(np.sqrt(1 / 500 + 3**2 / 1000), rel=0.03)


def test_estimated_propensities_give_the_errors_of_stratified_means(row):
    """Only the propensity model knows the stratum, whose part then cancels between the arms."""
    data = plain_trial(1000).assign(y=lambda d: 3 * d.stratum + d.x * d.arm / 2 + d.noise)
    res = fit(data, propensity="~ stratum", outcome_model="~ x")
    value = row(res.value(), "all_treated")
    assert value.std_err == pytest.approx(np.sqrt(1 / 500 + 3**2 / 1000), rel=0.05)
    assert res.subgroups("site").std_err[0] == pytest.approx(np.sqrt(2 / 500), rel=0.1)


def test_clusters_that_hold_both_arms_give_the_paired_t_interval():
    data = plain_trial(160).assign(arm=np.arange(160) % 2, clinic=np.arange(160) // 20)
    data["y"] = data.noise + data.arm * (data.clinic - 3.5)
    group = fit(data, groups="clinic").subgroups("site").iloc[0]
    assert group.ci_upper - group.estimate == pytest.approx(stats.t.ppf(0.975, 7) * group.std_err)


def test_gains_groups_and_curves_of_rare_events_get_newcombes_interval(row):
    def with_events(data, treated, control):
        wanted = np.where(data.arm, treated, control)
        return data.assign(y=1.0 * (data.groupby("arm").cumcount() < wanted))

    def assert_newcombes(limits):
        expected = confint_proportions_2indep(21, 300, 3, 300, method="newcomb")
        assert_allclose(limits[LIMITS].astype(float), expected, atol=0.0015)

    rare = with_events(plain_trial(600, 1), 21, 3)
    assert_newcombes(fit(rare).subgroups("site").iloc[0])
    # This rule treats everyone. Patients with one x draw lots, so a share has that share's gain.
    res, new = fit(with_events(plain_trial(600), 250, 50)), rare.assign(x=0.0)
    assert_newcombes(row(res.gain(new, "ipw"), "all_control"))
    assert_newcombes(res.benefit_curve(new).set_index("share").loc[0.5, LIMITS] / 0.5)


def test_clustered_coefficients_get_the_usual_small_sample_factor_and_students_t():
    """Clusters of one patient are resampled as the patients are, so only the allowances differ."""
    data = plain_trial(40).assign(y=lambda d: d.arm * d.x + d.noise, id=range(40))
    options = {"penalty": "l2", "outcome_model": "ols"}
    plain, clustered = fit(data, **options), fit(data, groups="id", **options)
    assert_allclose(clustered.cov_params(), plain.cov_params() * 40 / 39, rtol=1e-6)
    assert_allclose(clustered.pvalues, 2 * stats.t.sf(abs(clustered.params / clustered.bse), 39))
