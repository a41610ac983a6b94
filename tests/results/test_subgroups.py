"""Effects within groups, and the benefit curve."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from samples import sample_of
from scipy import stats

import fitr
from fitr.evaluation.groups import Group, GroupEstimator
from fitr.rewards import Rewards

NUMBERS = ["estimate", "std_err", "ci_lower", "ci_upper"]


def effect(arm, y, members, at_edge=None):
    rewards = Rewards.without_model(sample_of(arm, y))
    return GroupEstimator(rewards, Group.of(1.0 * members, 1, 2)).effect(at_edge)


def test_without_a_model_a_groups_effect_is_welchs():
    rng = np.random.default_rng(1001)
    arm, y, members = np.resize([1, 0, 0], 60), rng.normal(size=60), np.arange(60) < 21
    for code in (0, 1):  # the degrees of freedom are those of equal variances
        rows = members & (arm == code)
        y[rows] /= y[rows].std(ddof=1)
    welch = stats.ttest_ind(y[members & (arm == 1)], y[members & (arm == 0)], equal_var=False)
    np.testing.assert_allclose(effect(arm, y, members).interval(0.05), welch.confidence_interval())


def test_the_error_of_a_top_share_allows_for_its_cutoff():
    rng = np.random.default_rng(1002)

    def draw():
        x, arm = rng.random(400), rng.integers(2, size=400)
        # The effect is 1 in the top half, but for a thin edge at which it is -6.
        y = arm * np.where(x > 0.58, 1.0, -6.0)
        return effect(arm, y, x > np.median(x), at_edge=-6.0)

    found = [draw() for _ in range(400)]
    errors = np.mean([one.std_err for one in found])
    assert errors == pytest.approx(np.std([one.estimate for one in found]), rel=0.1)


def test_recommended_groups_have_their_true_effects(fused):
    groups = fused.subgroups()
    assert list(groups) == ["group", "n", "outcome", "arm", *NUMBERS]
    assert groups[["group", "outcome", "arm"]].values.tolist() == [
        [group, outcome, "drug"] for group in ("drug", "control") for outcome in "ys"
    ]
    assert groups.n[::2].sum() == 240
    assert (abs(groups.estimate - [1, 1, -1, -1]) < 3 * groups.std_err).all()
    gain = fused.gain().query("outcome == 'y' and policy == 'all_control'").estimate.item()
    assert groups.estimate[0] * groups.n[0] / 240 == pytest.approx(gain, abs=0.01)


def test_groups_and_curves_are_held_out():
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.normal(size=(300, 61))).add_prefix("v").assign(a=[0, 1] * 150)
    res = fitr.fit("v0 ~ . - a", data, treatment="a", recipe="paper", lam=0.01)
    with pytest.warns(fitr.FitrWarning, match="from whom the rule was learned"):
        assert res.benefit_curve(data).ci_lower[10] > 0
    assert res.benefit_curve().ci_lower[10] < 0
    group = res.subgroups().iloc[0]
    assert group.ci_lower == pytest.approx(group.estimate - 1.98 * group.std_err, abs=0.01)
    assert group.ci_lower < 0
    # Only the far side reaches toward the final rule's group, which looks better in sample.
    assert group.ci_upper > group.estimate + 2.5 * group.std_err


def test_levels_follow_the_rows_that_were_kept(fit, trial):
    data = trial(300).assign(site=lambda d: np.where(d.x > 0, "east", "west"), count=2)
    data.loc[:19, "z"], data.loc[270:, "site"] = np.nan, None
    res = fit(data, lam=0.01, freq_weights="count")
    groups, kept = res.subgroups("site"), data.dropna(subset="z")
    assert groups.group[:2].tolist() == ["east", "west"]
    assert groups.group.isna()[2]
    assert groups.n.tolist() == [*2 * kept.site.value_counts().sort_index(), 60]
    np.testing.assert_allclose(groups.estimate[:2], [1, -1], atol=0.25)
    pd.testing.assert_frame_equal(res.subgroups(data.site.to_numpy()), groups)


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("arm", "is the treatment"),
        ("s", "is an outcome"),
        ("x", "240 levels.*qcut"),
        ("nois", "no column 'nois'.*noise"),
        (["noise", "nois"], "240 levels"),
        (["nois", "noise"], "no column 'nois'"),
        (["a", "b"] * 10, "20 values, but the data has 240 rows"),
        ({}, "by is empty"),
    ],
)
def test_a_grouping_that_cannot_be_right_is_refused(fused, by, message):
    with pytest.raises(fitr.InputError, match=message):
        fused.subgroups(by)


def test_thin_data_give_no_number_or_no_claim(fit, trial):
    data = trial(300).assign(site=["few"] * 4 + ["some"] * 96 + ["most"] * 200)
    data["y"] = 1.0 * ((data.index > 100) & (data.z > 0.5))
    data.loc[data.query("site == 'some' and arm == 'drug'").index[:9], "y"] = 1.0
    res = fit(data, lam=0.01)
    with pytest.warns(fitr.FitrWarning, match="too thin for an effect in the group 'few'"):
        groups = res.subgroups("site").set_index("group")
    assert groups.loc["few", NUMBERS].isna().all()
    assert groups.ci_lower["some"] == 0 < groups.estimate["some"]
    with pytest.warns(fitr.FitrWarning):
        ax = res.plot_subgroups(Figure().subplots(), by="site")
    assert ax.child_axes[0].get_yticklabels()[1].get_text() == "too few data"


def test_the_curve_follows_the_truth_from_nobody_to_everyone(fit, trial):
    res = fit(trial(2000, 1003, lambda d: 0.2 + d.x), lam=0.01, cost=0.5, budget=0.33)
    for curve in (res.benefit_curve(), res.benefit_curve(trial(2000, 1004, lambda d: 0.2 + d.x))):
        assert list(curve) == ["share", "outcome", *NUMBERS, "lottery"]
        assert len(curve) == 22
        assert 0.33 in curve.share.tolist()
        truth = 2 * curve.share * (1.2 - curve.share)
        assert (abs(curve.estimate - truth) <= 3.5 * curve.std_err).all()
        np.testing.assert_allclose(curve.lottery, curve.share * curve.estimate.iloc[-1])


def test_tied_patients_draw_lots(fit, trial):
    def step(data):
        return np.where(data.x > 0, 1.0, -1.0)

    curve = fit(trial(400, 1005, step), depth=1).benefit_curve(trial(400, 1006, step))
    slopes = np.diff(curve.estimate) / 0.05
    np.testing.assert_allclose(slopes[:8], slopes[0])
    assert [slopes[0], slopes[-1]] == pytest.approx([2, -2], abs=0.3)
    flat = fit(trial(400, 1005, lambda d: 1 + 0 * d.x), depth=1)
    curve = flat.benefit_curve()
    np.testing.assert_allclose(curve.estimate, curve.lottery)
    assert flat.subgroups()[["group", "n"]].values.tolist() == [["drug", 400]]


def test_plots_show_the_frames_and_keep_names_as_text(fit, trial):
    data = trial(300).assign(**{"$s$": lambda d: -d.s})
    res = fit(data, secondary="$s$", minimize="$s$", method="sepl", lam=0.01)
    ax = res.plot_subgroups(Figure().subplots())
    shown, groups = ax.collections[1].get_offsets()[:, 0], res.subgroups()
    scales = [data.y.std(ddof=0), -data.s.std(ddof=0)] * 2  # better is always to the right
    np.testing.assert_allclose(shown, groups.estimate / scales)
    assert ax.get_yticklabels()[2].get_text() == r"\$s\$ (lower is better)"
    ax = res.plot_benefit_curve(Figure().subplots(), outcome="$s$")
    curve = res.benefit_curve().query("outcome == '$s$'")
    np.testing.assert_allclose(ax.lines[1].get_ydata(), curve.estimate)
    np.testing.assert_allclose(ax.lines[2].get_ydata(), curve.lottery)


@pytest.mark.parametrize("budget", [0.05, 0.3])
def test_the_curve_says_what_the_budget_buys(fit, trial, budget):
    res = fit(trial(300), lam=0.01, budget=budget)
    ax = res.plot_benefit_curve(Figure().subplots())
    written = " ".join(one.get_text() for one in (*ax.texts, *ax.get_legend().get_texts()))
    row = res.benefit_curve().set_index("share").loc[budget]
    numbers = list(map(float, re.findall(r"-?\d\.\d+", written)))
    assert numbers == pytest.approx([row.estimate, row.lottery], abs=0.005)
