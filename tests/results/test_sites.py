"""Covariates that only adjust, strata, and leaving sites out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fitr


def sites(n=1200, seed=0, count=4, slope=0.0, tilt=0.0):
    """Odd sites treat 3 in 4, and have higher outcomes. The effect's slope is tilted by site."""
    rng = np.random.default_rng(seed)
    site, (x, w, noise) = np.arange(n) % count, rng.normal(size=(3, n))
    arm = 1 * (rng.random(n) < np.where(site % 2, 0.75, 0.5))
    effect = (slope + tilt * (site - (count - 1) / 2)) * x
    y = 3 * (site % 2) + arm * effect + noise
    return pd.DataFrame({"site": site, "x": x, "w": w, "arm": arm, "y": y})


def fit(data, formula="y ~ x", **options):
    return fitr.fit(formula, data, treatment="arm", **options)


def treat_all(data, **options):
    return fitr.evaluate("y ~ 1", data, treatment="arm", rules={"all": lambda d: 1}, **options)


def curved(seed=0):
    return sites(seed=seed, count=1, slope=1).eval("y = y + 2 * w ** 2")


@pytest.mark.parametrize("formula", ["y", "Surv(time, event)"])
def test_adjusting_cuts_the_error_as_far_as_a_covariate_of_the_rule_does(formula):
    data = curved().assign(time=lambda d: d.y + 6, event=np.arange(1200) % 9 > 0)
    fits = (fit(data, f"{formula} ~ x", **options) for options in ({}, {"adjust": "~ w"}))
    plain, adjusted, inside = (
        res.gain().std_err[0] for res in (*fits, fit(data, f"{formula} ~ x + w"))
    )
    assert adjusted < min(0.6 * plain, 1.05 * inside)


def test_the_rule_never_needs_what_adjusts(words):
    data = curved()
    res = fit(data, adjust="w")
    assert list(res.params.index) == ["Intercept", "x"]
    assert res.predict({"x": [-2, 2]}).tolist() == [0, 1]
    assert "Adjusted for: w" in words(res)
    with pytest.raises(fitr.InputError, match=r"no column 'w' .*named it in adjust"):
        res.value(curved(1).drop(columns="w"))
    arrays = fitr.FITR(data.y, data[["x"]], data.arm, adjust=data[["w"]].to_numpy()).fit()
    for other in (arrays, fit(data, adjust=["w"]), fit(data, adjust="~ w")):
        assert_frame_equal(other.gain(), res.gain())


def test_confounders_and_least_squares_use_what_adjusts():
    data = curved().eval("y = y + 5 * w")
    plain, adjusted = (fit(data, **more).gain().std_err[0] for more in ({}, {"propensity": "~ w"}))
    assert adjusted < 0.3 * plain
    ours = fit(data, recipe="paper", lam=0.1, adjust="~ w")
    theirs = fit(data, recipe="paper", lam=0.1, outcome_model="~ x + w")
    assert_allclose(ours.params, theirs.params)
    assert_frame_equal(ours.gain(), theirs.gain())


def test_adjusting_removes_the_bias_of_outcomes_that_go_missing_with_it():
    data = sites(4000, count=1).eval("y = y + 2 * w")
    truth = data.y.mean()
    data.loc[np.random.default_rng(1).random(4000) < 0.6 * (data.w > 0), "y"] = np.nan
    plain, adjusted = (
        treat_all(data, missing="impute", **more).value("aipw").estimate[0]
        for more in ({}, {"adjust": "w"})
    )
    assert abs(adjusted - truth) < 0.08 < 0.4 < abs(plain - truth)


@pytest.mark.parametrize("propensity", [None, "~ x"])
def test_strata_remove_the_false_effect_of_unequal_allocation(propensity):
    data = sites()
    assert treat_all(data, propensity=propensity).gain().p_value[1] < 1e-6
    for estimator in ("ipw", "aipw"):
        gain = treat_all(data, strata="site", propensity=propensity).gain(estimator=estimator)
        assert abs(gain.estimate[1]) < 2 * gain.std_err[1] < 0.15


def test_the_stratified_effect_is_that_of_a_saturated_regression():
    data = sites(400)
    ols = smf.ols("y ~ 0 + C(site) + C(site):arm", data).fit(cov_type="HC2")
    contrast = np.repeat([0, 0.25], 4)
    gain = treat_all(data, strata="site").gain(estimator="ipw").iloc[1]
    assert gain.estimate == pytest.approx(contrast @ ols.params)
    between = np.var(ols.params[4:]) / 400  # the strata's sizes are random too
    assert gain.std_err**2 == pytest.approx(contrast @ ols.cov_params() @ contrast + between)


def test_matched_pairs_get_no_error_that_is_too_small():
    data = sites(400, count=1).assign(site=np.arange(400) // 2, arm=np.arange(400) % 2)
    differences = data.y[1::2].to_numpy() - data.y[::2].to_numpy()
    gain = treat_all(data, strata="site").gain(estimator="ipw").iloc[1]
    assert gain.estimate == pytest.approx(differences.mean())
    assert gain.std_err == pytest.approx(differences.std() / np.sqrt(200), rel=0.1)


def test_new_patients_have_their_own_strata():
    res, new = fit(sites(), strata="site"), sites(seed=1, count=6)
    ours = res.value(new).set_index("policy").loc["all_treated"]
    assert ours.estimate == pytest.approx(new[new.arm == 1].groupby("site").y.mean().mean())


def test_few_clusters_that_hold_every_arm_point_to_strata(recwarn):
    with pytest.warns(
        fitr.FitrWarning, match="only 4 levels, and each holds every arm.*strata='site'"
    ):
        fit(sites(), groups="site")
    fit(sites(count=20), groups="site")
    fit(sites(count=10).assign(arm=lambda d: d.site % 2), groups="site")
    assert not recwarn


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "~ w + y"}, "outcome 'y' is among the covariates of adjust"),
        ({"adjust": "arm"}, "treatment 'arm' is among the covariates of adjust"),
        ({"adjust": "v"}, r"no column 'v' \(given as adjust\)"),
        ({"strata": ["site", "lone"]}, "For their combinations"),
        ({"strata": "y"}, "outcome 'y' is among the strata"),
        ({"strata": "lone"}, "No patient has arm = 0 where lone is 'b'"),
        ({"strata": "many", "propensity": "~ x"}, "has 200 levels"),
    ],
)
def test_what_cannot_adjust_is_refused(options, message):
    data = sites().assign(many=np.arange(1200) % 200)
    data["lone"] = np.where((data.arm == 1) & (data.x > 2), "b", "a")
    with pytest.raises(fitr.InputError, match=message):
        fit(data, **options)


@pytest.mark.parametrize("name", ["adjust", "strata", "compare"])
def test_sequences_refuse_them_by_name(name):
    with pytest.raises(fitr.InputError, match=f"takes no {name}:"):
        fitr.fit_stages("y", sites(), [fitr.Stage("~ x", treatment="arm")], **{name: "w"})


def test_a_site_is_judged_by_a_rule_that_never_saw_it():
    data = sites(slope=0.5, tilt=0.3)
    options = {"propensity": "p", "outcome_model": "ols", "recipe": "paper", "lam": 0.01}
    data["p"] = np.where(data.site % 2, 0.75, 0.5)
    frame = fit(data, **options).validate("site").query("policy == 'all_control'")
    assert frame.group.tolist() == [0, 1, 2, 3, "pooled"]
    assert frame.n.tolist() == [300, 300, 300, 300, 1200]
    for site in range(4):
        own = data[data.site == site]
        rule = fit(data[data.site != site], **options).rule
        check = fitr.evaluate("y ~ x", own, treatment="arm", rules={"r": rule}, propensity="p")
        theirs = check.gain().iloc[1]
        assert frame.estimate.iloc[site] == pytest.approx(theirs.estimate, abs=theirs.std_err)
    assert frame.estimate.iloc[-1] == pytest.approx(frame.estimate[:4].mean(), abs=0.02)


def test_a_pattern_of_one_site_alone_does_not_validate():
    data = sites().eval("y = y + 3 * arm * x * (site == 0)")
    res = fit(data, strata="site")
    assert res.gain().ci_lower.min() > 0
    assert res.validate("site").query("group == 'pooled'").ci_lower.max() < 0


def test_differences_between_sites_widen_the_pooled_interval():
    alike, unlike = (
        fit(sites(4800, count=8, slope=2, tilt=tilt), strata="site").validate("site")
        for tilt in (0, 0.5)
    )
    gains = unlike.query("policy == 'all_control'").estimate[:-1]
    assert unlike.std_err.iloc[-1] == pytest.approx(gains.sem(), rel=0.05)
    assert unlike.std_err.iloc[-1] > 3 * alike.std_err.iloc[-1]


def test_validation_allows_for_each_sites_allocation_even_without_strata():
    frame = fit(sites(4000), adjust="w").validate("site")
    assert (frame.estimate.abs() <= 3 * frame.std_err).all()
    assert abs(frame.estimate.iloc[-1]) < 0.1


def test_a_tiny_site_has_no_estimate_but_is_pooled():
    data = sites(slope=1)
    data.loc[:1, "site"] = 9
    with pytest.warns(fitr.FitrWarning, match="too thin for an effect in the group 9"):
        frame = fit(data).validate("site")
    assert frame.estimate.isna().tolist() == (frame.group == 9).tolist()


def test_validation_refuses_one_level_and_split_clusters():
    data = sites().assign(unit=np.arange(1200) // 2, one="a")
    with pytest.raises(fitr.InputError, match="by has one level"):
        fit(data).validate("one")
    with pytest.raises(fitr.InputError, match="holds nearly all the patients"):
        fit(data).validate(data.index < 5)
    with pytest.raises(fitr.InputError, match="A cluster of 'unit' lies in several levels"):
        fit(data, groups="unit").validate("site")
