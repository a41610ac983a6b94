"""Held-out answers for each patient, groups made from predictions, and groups that differ."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import fitr
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.interaction import interaction_p_value

NUMBERS = ["estimate", "std_err", "ci_lower", "ci_upper"]
QUICK = {"lam": 0.01, "repeats": 1}


@pytest.fixture(scope="module")
def data(trial):
    data = trial(240).set_axis(range(1000, 1240))
    return data.assign(y=-data.y, site=list("abc") * 80, high=data.x > 0)


@pytest.fixture(scope="module")
def res(fit, data):
    return fit(data, minimize="y", **QUICK)


@pytest.mark.slow
def test_held_out_answers_ignore_the_outcomes_of_their_fold(fit, data, res):
    found = res.held_out()
    rewards = ["reward_control", "reward_drug"]
    assert list(found) == ["recommendation", "score", "effect", *rewards, "fold"]
    assert found.index.equals(data.index)
    assert (found.recommendation == np.where(found.score > 0, "drug", "control")).all()
    assert np.abs(found.effect + 2 * data.x).mean() < 0.2
    values = res.value(estimator="aipw").set_index("policy").estimate
    assert found[rewards].mean().tolist() == pytest.approx(
        values[["all_control", "all_treated"]].tolist(), abs=0.005
    )
    first = found.fold == 1
    changed = fit(data.assign(y=data.y + first * data.z), minimize="y", **QUICK).held_out()
    answers = ["score", "effect"]
    pd.testing.assert_frame_equal(changed[first][answers], found[first][answers])
    assert (changed.effect != found.effect)[~first].all()


@pytest.mark.slow
def test_calibration_is_the_mean_reward_in_each_quartile_of_each_fold(res, data):
    table, found = res.calibration(), res.held_out()
    assert list(table) == ["group", "n", "outcome", "arm", "predicted", *NUMBERS]
    assert table.group.tolist() == [1, 2, 3, 4]
    assert table.n.tolist() == [60] * 4
    quartile = found.groupby("fold").effect.transform(pd.qcut, 4, labels=False)
    means = found.assign(truth=-2 * data.x).drop(columns="recommendation").groupby(quartile).mean()
    np.testing.assert_allclose(table.predicted, means.effect)
    np.testing.assert_allclose(table.estimate, means.reward_drug - means.reward_control, atol=0.05)
    assert (abs(table.estimate - means.truth) < 3 * table.std_err).all()
    observed, predicted = res.plot_calibration(Figure().subplots()).collections
    np.testing.assert_allclose(observed.get_offsets(), table[["group", "estimate"]])
    np.testing.assert_allclose(predicted.get_offsets(), table[["group", "predicted"]])
    for groups in (1, 2.5, 51):
        with pytest.raises(fitr.InputError, match="groups must be"):
            res.calibration(groups)


@pytest.mark.slow
def test_on_noise_the_fits_own_quartiles_are_warned_of_and_calibration_finds_nothing():
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.normal(size=(300, 31))).add_prefix("v").assign(a=[0, 1] * 150)
    res = fitr.fit("v0 ~ . - a", data, treatment="a", **QUICK)
    with pytest.warns(fitr.FitrWarning, match="own effects.*Use calibration"):
        assert res.subgroups(pd.qcut(res.effects().v0, 4)).ci_lower.iloc[-1] > 0
    table = res.calibration()
    assert ((table.ci_lower < 0) & (table.ci_upper > 0)).all()
    with pytest.warns(fitr.FitrWarning, match="own held-out effects.*mix the folds"):
        res.subgroups(pd.qcut(res.held_out().effect, 4))


@pytest.mark.slow
def test_equal_predictions_draw_lots_with_any_number_of_arms():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"sex": [0, 1] * 90, "a": np.repeat(list("abc"), 60)})
    data["y"] = 3 * data.sex * (data.a == "b") + rng.normal(size=180)
    res = fitr.fit("y ~ sex", data, treatment="a", **QUICK)
    table = res.calibration(2).query("arm == 'b'")
    assert table.n.tolist() == [90, 90]
    assert table.estimate.iloc[1] > table.estimate.iloc[0] + 1.5
    columns = ["score_b", "score_c", "effect_b", "effect_c", "reward_a", "reward_b", "reward_c"]
    assert list(res.held_out())[1:-1] == columns


@pytest.mark.parametrize(
    ("make", "source"),
    [
        (lambda res: res.predict(), "recommendations"),
        (lambda res: {"site": "site", "top": res.decision_function() > 0.5}, "scores"),
        (lambda res: pd.qcut(res.effects().y, 3), "(scores|effects)"),  # both follow x alone
        (lambda res: np.abs(res.effects().y.to_numpy()) > 0.5, "effects"),
    ],
)
def test_groups_made_from_the_fit_are_warned_of(res, make, source):
    with pytest.warns(fitr.FitrWarning, match=f"follow this fit's own {source}"):
        ax = res.plot_subgroups(Figure().subplots(), by=make(res))
    assert "held out" not in ax.get_title()


@pytest.mark.filterwarnings("error")
def test_groups_that_need_no_fit_or_are_of_new_patients_are_not(res, data, trial):
    res.subgroups({"high": "high", "thirds": pd.qcut(data.x, 3), "both": data.x + data.z > 0})
    one = fitr.fit("y ~ high + z", data, treatment="arm", lam=0.01)
    assert ((one.predict() == "control") == data.high).all()
    assert "held out" in one.plot_subgroups(Figure().subplots(), by="high").get_title()
    new = trial(200, 1)
    assert len(res.subgroups(pd.qcut(res.effects(new).y, 4), data=new)) == 4


def test_several_columns_are_each_ones_table_with_its_test(res):
    table = res.subgroups(["high", "site"])
    assert list(table) == ["by", "group", "n", "outcome", "arm", *NUMBERS, "p_interaction"]
    assert table.group.tolist() == [False, True, "a", "b", "c"]
    for name, own in table.groupby("by"):
        np.testing.assert_allclose(own.iloc[:, 5:], res.subgroups(name).iloc[:, 4:])
    assert table.p_interaction[0] < 1e-6 < 0.05 < table.p_interaction[2]
    ax = res.plot_subgroups(Figure().subplots(), by=["high", "site"])
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert [names[k] for k in (1, 4, 5)] == ["high", "site", "a (n = 80)"]
    assert ax.child_axes[0].get_yticklabels()[1].get_text() == "interaction p < 0.001"
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], table.estimate)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_independent_groups_get_welchs_test(count):
    rng = np.random.default_rng(count)
    groups = [rng.normal(0, 1 + k, 8 + 5 * k) for k in range(count)]
    effects = [Estimate(own.mean(), stats.sem(own), len(own) - 1) for own in groups]
    thin = Estimate(9.0, 0.1, 5, untestable=True)
    assert interaction_p_value([*effects, thin]) == pytest.approx(anova_oneway(groups).pvalue)
    assert np.isnan(interaction_p_value([effects[0], thin]))


def test_groups_within_clusters_get_the_paired_test(fit, trial):
    rng = np.random.default_rng(0)
    data = trial(240, effect=lambda d: 0).assign(clinic=np.arange(240) // 8, old=[0, 1] * 120)
    treated = data.clinic % 2
    data["y"] += 3 * rng.normal(size=30)[data.clinic] + 0.4 * treated * data.old
    res = fit(data.assign(arm=np.where(treated, "drug", "control")), groups="clinic", lam=0.01)
    means = (data.y - data.z).groupby([data.clinic, data.old]).mean().unstack()
    paired = stats.ttest_ind(*((means[1] - means[0])[k::2] for k in (0, 1))).pvalue
    table = res.subgroups("old")
    assert abs(np.diff(table.estimate)) < table.std_err.min()  # apart, they would seem alike
    z = stats.norm.isf(np.array([table.p_interaction[0], paired]) / 2)
    assert z[0] == pytest.approx(z[1], abs=1.2)
    assert z[0] > 1


@pytest.mark.slow
def test_a_restriction_binds_held_out_recommendations_but_no_effect(fit, data, res):
    limited = fit(data, minimize="y", allowed={"drug": "z > 0"}, **QUICK)
    found = limited.held_out()
    assert (found.recommendation == "drug").equals((found.score > 0) & (data.z > 0))
    assert np.isneginf(found.score[data.z <= 0]).all()
    pd.testing.assert_frame_equal(limited.expected(), res.expected())
    with pytest.warns(fitr.FitrWarning, match="own scores"):
        limited.subgroups(limited.decision_function() > 0.5)
