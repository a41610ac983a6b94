from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import sample_of
from scipy import stats
from scipy.special import expit

import fitr
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.folds import across_folds
from fitr.evaluation.influence import ValueEstimator
from fitr.nuisance.fitted_propensity import FittedPropensity
from fitr.policy import ByFold, Policy
from fitr.rewards import Rewards


def ipw(sample, design=None):
    fitted = None if design is None else FittedPropensity(replace(sample, confounders=design))
    return ValueEstimator(replace(Rewards.without_model(sample), propensity_model=fitted))


def treating(chance):
    return Policy(np.column_stack([1 - chance, chance]))


def test_ipw_value_equals_a_case_worked_by_hand(fit, trial, row):
    res = fit(trial().assign(p=0.5), propensity="p")
    new = pd.DataFrame(
        {
            "x": [1, 1, -1, -1, 1],
            "arm": ["drug", "control", "control", "drug", "drug"],
            "p": [0.5, 0.5, 0.75, 0.25, 0.25],
            "y": [3.0, 1, 5, 2, 6],
        }
    ).assign(z=0.0, noise=0.0)
    assert list(res.predict(new)) == ["drug", "drug", "control", "control", "drug"]
    values = res.value(new)
    assert row(values, "fitted").estimate == pytest.approx((2 * 3 + 4 * 5 + 4 * 6) / 10)
    assert row(values, "all_treated").estimate == pytest.approx((2 * 3 + 4 * 2 + 4 * 6) / 10)
    assert row(values, "all_control").estimate == pytest.approx((2 * 1 + 4 * 5) / 6)


def test_aipw_value_equals_a_case_worked_by_hand():
    sample = sample_of([1, 1, 0, 0], [3, 2, 9, 9], np.array([0.5, 0.25, 0.5, 0.5]))
    estimator = ValueEstimator(Rewards(sample, np.array([[1.0, 2], [1, 4], [2, 3], [2, 3]])))
    assert estimator.value(treating(np.ones(4))).estimate == pytest.approx(3 + (2 * 1 + 4 * -2) / 6)


def test_value_and_gain_on_new_data_equal_weighted_regression(fit, trial, row):
    rng = np.random.default_rng(1)
    data, new = (
        trial(seed=seed).assign(p=rng.uniform(0.2, 0.8, 240), w=rng.uniform(1, 3, 240))
        for seed in (0, 1)
    )
    res = fit(data, propensity="p", weights="w")
    weights = new.w / np.where(new.arm == "drug", new.p, 1 - new.p)
    rule, drug = res.predict(new) == new.arm, new.arm == "drug"

    wls = sm.WLS(new.y[rule], np.ones(rule.sum()), weights[rule]).fit(cov_type="HC0")
    expected = [wls.params.iloc[0], wls.bse.iloc[0], *wls.conf_int(0.1).iloc[0]]
    np.testing.assert_allclose(row(res.value(new, alpha=0.1), "fitted"), expected, rtol=1e-10)

    # A patient who follows both policies is in the stacked regression twice, as one cluster.
    rows = np.r_[np.flatnonzero(rule), np.flatnonzero(drug)]
    design = sm.add_constant(np.r_[np.ones(rule.sum()), np.zeros(drug.sum())])
    stacked = sm.WLS(new.y.values[rows], design, weights.values[rows]).fit(
        cov_type="cluster", cov_kwds={"groups": rows, "use_correction": False}
    )
    gain = row(res.gain(new, "ipw"), "all_treated")[["estimate", "std_err", "p_value"]]
    np.testing.assert_allclose(gain, [stacked.params[1], stacked.bse[1], stacked.pvalues[1]])


def test_equal_clusters_give_the_t_interval_of_their_means():
    rng = np.random.default_rng(2)
    groups = np.repeat(np.arange(12), 5)
    y = rng.normal(size=12)[groups] + rng.normal(size=60)
    sample = sample_of(groups < 6, y, groups=groups)
    interval = ipw(sample).value(treating(np.ones(60))).interval(0.05)
    expected = stats.ttest_1samp(y[:30].reshape(6, 5).mean(axis=1), 0).confidence_interval()
    np.testing.assert_allclose(interval, expected)


def test_error_with_estimated_propensities_is_the_infinitesimal_jackknife_with_leverage():
    rng = np.random.default_rng(3)
    design = sm.add_constant(rng.normal(size=(60, 1)))
    treated = rng.random(60) < expit(design[:, 1])
    y = 3 * design[:, 1] + rng.normal(size=60)

    def estimate(weights):
        model = sm.GLM(treated * 1.0, design, sm.families.Binomial(), var_weights=weights)
        p = model.fit(tol=1e-13).fittedvalues
        return np.average(y, weights=weights * treated / p), p

    value, p = estimate(np.ones(60))
    slopes = [(estimate(1 + 1e-6 * step)[0] - value) / 1e-6 for step in np.eye(60)]
    glm = sm.GLM(treated * 1.0, design, sm.families.Binomial()).fit(tol=1e-13)
    slopes /= 1 - glm.get_influence().hat_matrix_diag
    estimator = ipw(sample_of(treated, y, p), design)
    assert estimator.value(treating(np.ones(60))).std_err == pytest.approx(
        np.linalg.norm(slopes), rel=1e-4
    )


@settings(max_examples=25)
@given(st.integers(0, 1000), st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_values_follow_the_units_of_the_outcome_and_ignore_those_of_weights(seed, shift, scale):
    rng = np.random.default_rng(seed)
    arm, p, w = np.resize([1, 0], 40), rng.uniform(0.1, 0.9, 40), rng.uniform(1, 2, 40)
    y, policy = rng.normal(size=40), treating(rng.integers(0, 2, 40) * 1.0)
    base = ipw(sample_of(arm, y, p, weights=w)).value(policy)
    moved = ipw(sample_of(arm, shift + scale * y, p, weights=w * scale)).value(policy)
    assert moved.estimate == pytest.approx(shift + scale * base.estimate, abs=1e-9)
    assert moved.std_err == pytest.approx(scale * base.std_err)


@pytest.mark.parametrize("followers", [0, 1])
def test_a_policy_that_hardly_anyone_followed_has_no_standard_error(followers):
    arm = np.arange(4) < followers
    value = ipw(sample_of(arm, np.arange(4.0))).value(treating(np.ones(4)))
    assert np.isnan(value.std_err)
    assert np.isnan(value.estimate) == (followers == 0)


def test_fold_covariance_is_zero_for_a_stable_rule_and_at_most_that_of_coin_tosses():
    arm, y = np.resize([1, 0], 8), np.arange(8.0)
    rewards = Rewards.without_model(sample_of(arm, y))

    def added(by_fold, naive=10.0):
        followed = ByFold(by_fold, by_fold[:, 0]).map(lambda rows: rows * rewards.weighted_residual)
        return across_folds(Estimate(0, naive), followed, rewards).std_err ** 2 - naive**2

    assert added(np.tile(y > 3, (1, 4, 1)) * 1.0) == 0
    tosses = np.repeat([[[0.0], [1.0], [0.0], [1.0]]], 8, axis=2)
    assert added(tosses) == pytest.approx(np.sum((2 * y / 8) ** 2) / 4)
    assert added(tosses, naive=0.1) == pytest.approx(0.01)
    # Averaging partitions lowers the naive variance, but not the covariance.
    assert added(np.vstack([tosses, 1 - tosses]), naive=0.1) == pytest.approx(added(tosses))


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_cross_validated_values_are_near_the_truth(fused, row, estimator):
    values = fused.value(estimator=estimator)
    assert list(values) == ["outcome", "policy", "estimate", "std_err", "ci_lower", "ci_upper"]
    assert list(values.policy) == ["fitted", "sepl", "all_treated", "all_control"] * 2
    for policy, truth in {"fitted": 2.5, "all_treated": 2, "all_control": 2}.items():
        assert abs(row(values, policy).estimate - truth) < 3 * row(values, policy).std_err < 0.4


def test_no_step_of_learning_sees_the_outcomes_that_judge_it(fit, trial, fused):
    validation = fused._analysis.cross_validation
    _, test = validation.partitions.drawn[0][0]
    data = trial()
    data.loc[test, ["y", "s"]] *= -3
    other = fit(data, secondary="s")._analysis.cross_validation
    x = validation.sample.x
    assert np.array_equal(other.fits[0].learned.decision(x), validation.fits[0].learned.decision(x))
    assert not np.array_equal(
        other.fits[1].learned.decision(x), validation.fits[1].learned.decision(x)
    )


def test_overfitting_shows_in_sample_but_not_held_out(row):
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.normal(size=(200, 41))).add_prefix("v").assign(a=[0, 1] * 100)
    res = fitr.fit("v0 ~ . - a", data, treatment="a", recipe="paper", lam=0.01)
    with pytest.warns(fitr.FitrWarning, match="from whom the rule was learned"):
        assert row(res.value(data), "fitted", "v0").ci_lower > 0
    assert row(res.value(), "fitted", "v0").ci_lower < 0


def test_a_constant_rule_gains_exactly_nothing_over_itself(fit, trial, row, words, few_replicates):
    res = fit(trial(effect=lambda d: 2 + 0 * d.x))
    for estimator in ("ipw", "aipw"):
        assert list(row(res.gain(estimator=estimator), "all_treated")) == [0, 0, 0, 0, 1]
    assert row(res.gain(), "all_control").estimate == pytest.approx(4, abs=0.3)
    assert "Give everyone drug. Recommends: drug to all 240 patients" in words(res)


def test_a_constant_rule_is_valued_as_such_though_a_fold_is_not_constant(fit, trial, row):
    for shift in np.arange(0.5, 1.6, 0.01):
        res = fit(trial(effect=lambda d, shift=shift: shift + d.x), recipe="paper", lam=0.01)
        if res.predict().nunique() == 1:
            break
    validation = res._analysis.cross_validation
    assert validation.policy(validation.fits).chances[:, 0].any()
    assert row(res.gain(), "all_treated").estimate == 0


@pytest.mark.parametrize(("effect", "alpha"), [(0.1, 0.025), (1.0, 0.05)])
def test_an_arm_that_won_narrowly_gets_a_simultaneous_interval(fit, trial, row, effect, alpha):
    res = fit(trial(300, 1001, lambda d: effect + 0 * d.x), depth=1, lam=100)
    assert list(row(res.value(), "fitted")) == list(row(res.value(alpha=alpha), "all_treated"))


@pytest.mark.slow
def test_repeated_folds_steady_a_small_trial_and_keep_patients_held_out(fit, trial):
    data = trial(100, 1003, effect=lambda d: 0.1 + 0.15 * d.x)

    def gains(**options):
        return [fit(data, lam=0.01, seed=seed, **options).gain().estimate[0] for seed in range(6)]

    repeated = gains()
    validation = fit(data, lam=0.01)._analysis.cross_validation
    labels = np.tile(np.arange(len(validation.fits))[:, None], 100)
    tests = [test for folds in validation.partitions.drawn for _, test in folds]
    held_out = validation.partitions.by_fold(labels).held_out
    assert all(i in tests[k] for row in held_out for i, k in enumerate(row))
    assert np.std(repeated) < 0.7 * np.std(gains(repeats=1))


def test_a_minimised_outcome_keeps_its_scale_and_sign(fit, trial, fused):
    res = fit(trial().assign(y=lambda d: -d.y), secondary="s", minimize="y")
    for report in ("value", "gain"):
        ours, theirs = getattr(res, report)(), getattr(fused, report)()
        sign = np.where(ours.outcome == "y", -1, 1)
        np.testing.assert_allclose(ours.estimate, sign * theirs.estimate, atol=1e-9)
        np.testing.assert_allclose(ours.std_err, theirs.std_err, atol=1e-9)


def test_a_missing_secondary_outcome_costs_only_its_own_rows(fit, trial, row):
    data = trial()
    data.loc[::3, "s"] = np.nan
    values = fit(data, secondary="s").value()
    for outcome in ("y", "s"):
        mean = data[outcome][data.arm == "drug"].mean()
        assert row(values, "all_treated", outcome).estimate == pytest.approx(mean)
    assert np.isfinite(values.std_err).all()


def test_copies_of_a_patient_in_one_cluster_add_no_precision(fit, trial, row):
    data = trial(100)
    copies = pd.concat([data.assign(id=data.index)] * 4, ignore_index=True)
    single, clustered = fit(data).value(), fit(copies, groups="id").value()
    ratio = row(clustered, "all_treated").std_err / row(single, "all_treated").std_err
    assert ratio == pytest.approx(1, abs=0.03)


def test_new_data_may_lack_a_secondary_outcome_and_bring_its_own_propensity(fused, trial, row):
    new = trial(seed=5).drop(columns="s")
    p = np.linspace(0.2, 0.8, 240)
    values = fused.value(new, propensity=p)
    assert set(values.outcome) == {"y"}
    expected = np.average(new.y, weights=(new.arm == "drug") / p)
    assert row(values, "all_treated").estimate == pytest.approx(expected)
    with pytest.warns(fitr.FitrWarning, match="1 new patients were left out"):
        fused.gain(new.assign(x=new.x.mask(new.index == 0)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "aipww"}, "Did you mean 'aipw'"),
        ({"alpha": 95}, "alpha must lie between 0 and 1"),
        ({"propensity": 0.3}, "no data was passed"),
        ({"estimater": "ipw"}, "Did you mean 'estimator'"),
    ],
)
def test_bad_arguments_are_refused(fused, options, message):
    for report in (fused.value, fused.gain):
        with pytest.raises(fitr.InputError, match=message):
            report(**options)
