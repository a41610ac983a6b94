"""Each patient's effects, the test that they vary, and all of these with the other features."""

import numpy as np
import pandas as pd
import pytest
from samples import sample_of

import fitr
from fitr.evaluation.heterogeneity import heterogeneity
from fitr.rewards import Rewards


def test_effects_are_in_the_outcomes_units_before_any_cost_or_pull(fit, trial):
    data, new = trial(400).assign(s=lambda d: -10 * d.s), trial(200, 1001).set_axis(range(7, 207))
    res = fit(data, secondary="s", minimize="s", cost=0.7, budget=0.2, mu=2, lam=0.01)
    new.loc[7, "x"] = np.nan
    effects = res.effects(new[["x", "z", "noise"]])
    assert list(effects) == ["y", "s"]
    assert effects.index.equals(new.index)
    assert effects.loc[7].isna().all()
    assert (effects.y - 2 * new.x).abs().mean() < 0.12
    assert (effects.s + 20 * (new.x + 0.8 * new.z)).abs().mean() < 1.5
    pd.testing.assert_frame_equal(res.effects(), res.effects(data))
    np.testing.assert_allclose(res.effects(new[5:6]), effects[5:6])


def test_a_large_study_finds_a_step_that_the_effect_model_cannot_draw(fit, trial):
    data = trial(6000, 1002, lambda d: 1.0 * (d.x > 0.3))
    error = fit(data, lam=0.01).effects().y - 2 * (data.x > 0.3)
    assert error.abs().mean() < 0.09


def test_a_constant_outcome_has_no_effects_and_no_intervals(fit, trial):
    with pytest.warns(fitr.FitrWarning):
        res = fit(trial(300).assign(s=1.0), secondary="s", lam=0.01, mu=0.1)
    assert not res.effects().s.any()
    with pytest.warns(fitr.FitrWarning, match="too thin for intervals on 's'"):
        assert res.subgroups().query("outcome == 's'").ci_lower.isna().all()


@pytest.mark.parametrize("effect", [lambda d: 0.3 * d.x, lambda d: 0.6 * d.x * d.noise])
def test_the_test_finds_lines_and_products_in_any_units_and_coding(fit, trial, effect):
    data = trial(300, 1003, effect)
    found = fit(data, lam=0.01).test_heterogeneity()
    assert found.pvalue < 0.005
    other = data.assign(y=1e-6 * data.y, x=1000 * data.x + 5)
    again = fit(other, lam=0.01, treated="control", cost=1.0).test_heterogeneity()
    assert again.statistic == pytest.approx(found.statistic, rel=1e-4)


@pytest.mark.parametrize("size", [1, 10])
def test_p_values_are_not_small_under_one_effect_for_all(size, monkeypatch):
    """The noise is skewed, grows with x, and is shared by the copies that make a cluster."""
    monkeypatch.setattr("fitr.evaluation.heterogeneity._MOST_DRAWS", 199)
    rng, found = np.random.default_rng(1004), []
    for _ in range(100):
        x, arm = rng.normal(size=(60, 2)), rng.permutation(np.resize([0, 1], 60))
        y = 2 * arm + np.exp(x[:, 0] / 2) * (rng.exponential(size=60) - 1)
        rows = np.repeat(np.arange(60), size)
        sample = sample_of(arm[rows], y[rows], x=x[rows], groups=rows)
        found.append(heterogeneity(Rewards(sample, np.tile([0.0, 2], (len(rows), 1))), seed=0))
    p = np.array([one.pvalue for one in found])
    assert np.mean(p <= 0.1) <= 0.15
    assert 0.3 < np.mean(p <= 0.5) < 0.62


def test_the_test_says_when_the_data_are_too_thin(fit, trial):
    data = trial().assign(y=lambda d: 1.0 * (d.index < 8))
    with pytest.warns(fitr.FitrWarning, match="too few patients whose y is not 0"):
        assert np.isnan(fit(data, lam=0.01).test_heterogeneity().pvalue)
    data = trial().assign(site=lambda d: d.index % 4)
    res = fit(data, lam=0.01, groups="site")
    with pytest.warns(fitr.FitrWarning, match="an arm has 4 clusters"):
        assert np.isnan(res.test_heterogeneity().pvalue)


def three_arms(n, seed):
    """Arm b adds 0.8 x to y, and arm c adds 0.8 z. Each takes as much off the bad outcome s."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 2)), columns=["x", "z"])
    arm = (0.4 * np.outer(data.z, [0, 1, -1]) + rng.gumbel(size=(n, 3))).argmax(axis=1)
    mean = 0.8 * np.choose(arm, [0, data.x, data.z])
    y, leaves = 2 + mean + rng.normal(0, 0.3, n), rng.uniform(1, 8, n)
    return data.assign(
        arm=np.array(list("abc"))[arm],
        y=y,
        gappy=np.where(rng.random(n) < 0.2, np.nan, y),
        s=np.where(rng.random(n) < 0.1, np.nan, rng.normal(-mean, 0.3)),
        time=np.minimum(y, leaves),
        event=y <= leaves,
        w=rng.uniform(0.5, 2, n),
        site=rng.integers(150, size=n),
        price=rng.uniform(0, 0.05, n),
    )


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("Surv(time, event)", {"horizon": 3.5, "weights": "w", "cost": "price", "depth": 2}),
        ("gappy", {"missing": "impute", "groups": "site", "budget": 0.5, "lam": 0.01}),
        ("y", {"kernel": "gaussian", "budget": {"b": 0.3}, "lam": 0.002, "rank": 30}),
        ("y", {"secondary": "s", "minimize": "s", "lam": 0.01, "mu": 0.1, "method": "intl"}),
    ],
)
def test_features_combine(response, options):
    data, joint = three_arms(600, 1005), "secondary" in options
    res = (fitr.fit_joint if joint else fitr.fit)(
        f"{response} ~ x + z", data, treatment="arm", control="a", propensity="~ z", **options
    )
    res, name, sign = (res["s"], "s", -1) if joint else (res, response, 1)
    effects = sign * res.effects()[name]
    assert list(effects) == ["b", "c"]
    assert np.abs(effects.to_numpy() - 0.8 * data[["x", "z"]].to_numpy()).mean() < 0.12
    assert res.test_heterogeneity().pvalue < 0.001

    groups = res.subgroups().query("outcome == @name")
    assert groups.group.tolist() == list("aabbcc")
    assert groups.n.sum() == 2 * 600
    for one in groups.itertuples():
        truth = 0.8 * data["x" if one.arm == "b" else "z"][res.predict() == one.group].mean()
        assert abs(sign * one.estimate - truth) < 3.5 * one.std_err

    new = three_arms(600, 1006)
    scores = res.decision_function(new)
    best = 0.8 * new.x.where(scores.b >= scores.c, new.z)
    end = res.benefit_curve(new).query("outcome == @name").iloc[-1]
    assert abs(sign * end.estimate - best.mean()) < 3.5 * end.std_err
    assert abs(end.lottery) < 0.2
