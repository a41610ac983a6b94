"""Values, rivals and coefficients with three arms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitr
from fitr.inference.covariance import bootstrap
from fitr.report.text.comparison import Comparison

pytestmark = pytest.mark.usefixtures("few_replicates")


def three_arms(bonus=0.0):
    """Arm b helps where x is high and c where it is low. `bonus` is added to c everywhere."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(-1, 1, 240), "site": rng.choice(list("pqr"), 240)})
    arm = rng.choice(list("abc"), 240, p=[0.4, 0.3, 0.3])
    effect = (arm == "b") * data["x"] + (arm == "c") * (bonus - data["x"])
    return data.assign(arm=arm, y=rng.normal(effect + (data["site"] == "q"), 0.4))


def fit(data, **options):
    return fitr.fit("y ~ x + site", data, treatment="arm", **options)


def test_one_arm_for_all_is_its_mean_and_a_gain_must_beat_every_arm():
    data = three_arms()
    res = fit(data, control="b")
    values = res.value().set_index("policy")["estimate"]
    assert list(values.index) == ["fitted", "all_b", "all_a", "all_c"]
    assert_allclose(values[1:], data.groupby("arm")["y"].mean()[["b", "a", "c"]])
    assert Comparison(res._analysis.held_out, 0.05).helps
    # Here the rule beats a and b by far, but only by giving nearly everyone c.
    close = Comparison(fit(three_arms(bonus=1.8))._analysis.held_out, 0.05)
    assert [gain.interval(0.05)[0] > 0 for gain in close.rivals.values()] == [False, True, True]
    assert not close.helps


def test_values_and_errors_ignore_the_control_under_a_multinomial_propensity():
    ours, theirs = (
        fit(three_arms(), control=control, propensity="~ x + site").gain().set_index("policy")
        for control in "ac"
    )
    pd.testing.assert_frame_equal(ours, theirs.loc[ours.index], atol=1e-6)


def test_the_lottery_is_the_best_mix_within_the_budget():
    res = fit(three_arms(bonus=1.0), budget=0.3, control="a")
    shares = res._analysis.held_out.lottery
    assert shares == pytest.approx((0.7, 0, 0.3), abs=0.03)
    values = res.value().set_index("policy")["estimate"]
    assert values["lottery"] == pytest.approx(values[["all_a", "all_b", "all_c"]] @ shares)


def test_each_arms_coefficients_and_covariance_fold_onto_the_formulas_columns():
    analysis = fit(three_arms())._analysis
    study, fold = analysis.study, analysis.study.restated.fold
    columns = np.column_stack([np.ones(240), study.written_x])
    scores = analysis.fit.learned.decision(study.sample.x)
    assert_allclose(analysis.fitted.coefficients @ columns.T, scores, atol=1e-10)
    replicates = bootstrap(study.sample, analysis.fit)
    folded = [fold(one.reshape(2, -1).T).T.ravel() for one in replicates]
    assert_allclose(analysis.inference.covariance.matrix, np.cov(folded, rowvar=False), atol=1e-12)
    estimates = [one.estimate for one in analysis.inference.estimates]
    assert_allclose(estimates, analysis.fitted.coefficients.ravel())
