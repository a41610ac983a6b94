"""What the summary and the plots say of censored and missing values."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

import fitr

pytestmark = pytest.mark.usefixtures("few_replicates")


@pytest.fixture(scope="module")
def timed(trial):
    data, rng = trial(300), np.random.default_rng(1)
    event, leaving = rng.exponential(np.exp(data.y - 2)), rng.exponential(4, len(data))
    return data.assign(t=np.minimum(event, leaving), died=event <= leaving)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_summary_gives_the_estimand_the_horizon_and_the_censoring(timed, words):
    options = {"treatment": "arm", "lam": 0.01}
    chosen = words(fitr.fit("Surv(t, died) ~ x", timed, **options))
    assert "restricted mean survival time up to" in chosen
    assert "a horizon chosen from the follow-up" in chosen
    given = words(fitr.fit("Surv(t, died) ~ x", timed, horizon=1.5, estimand="survival", **options))
    assert "The estimated chance of surviving past 1.5 is" in given
    assert "chosen from" not in given
    early = timed.died[timed.t < 1.5]
    assert f"has {early.sum()} events and {(~early).sum()} censored" in given
    assert "no weight clipped" in given


def test_each_arms_curve_is_near_its_kaplan_meier_curve(timed):
    res = fitr.fit(
        "y ~ x", timed, treatment="arm", secondary="Surv(t, died)", horizon=2, lam=0.01, mu=0
    )
    lines = {line.get_label(): line for line in res.plot_survival().lines}
    assert list(lines) == ["the rule", "the unfused rule", "drug for all", "control for all"]
    for arm, rows in timed.groupby("arm"):
        km = SurvfuncRight(rows.t, rows.died)
        drawn = np.interp([0.5, 1, 1.9], *lines[f"{arm} for all"].get_data())
        expected = 100 * np.interp([0.5, 1, 1.9], km.surv_times, km.surv_prob)
        np.testing.assert_allclose(drawn, expected, atol=3)
    with pytest.raises(fitr.InputError, match="'y' has no survival curve"):
        res.plot_survival(outcome="y")


def test_the_summary_counts_what_was_filled_and_reweighted(fit, trial, words):
    data = trial()
    data.loc[:11, "x"] = data.loc[10:14, "z"] = data.loc[100:119, "y"] = np.nan
    res = fit(data, missing="impute", lam=0.01)
    text = words(res)
    assert "Filled: 17 missing covariate values (x: 12, z: 5)" in text
    assert "Reweighted: y is missing for 20" in text
    assert "for whom it is known" not in text
    assert f"count x as {data.x.mean():.6g}" in res.rule.describe()
    drawn = [one for one in res.plot_boundary("x", "z").collections if "recomm" in one.get_label()]
    assert sum(len(one.get_offsets()) for one in drawn) == 240 - 15
