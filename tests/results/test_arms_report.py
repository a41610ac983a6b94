"""Frames, the summary and plots with three or more arms."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.report.typesetting import width

ARMS = ["usual", "_left $a", "<right>"]
TERMS = ["Intercept", "x", "z"]
pytestmark = pytest.mark.usefixtures("few_replicates")


def fit_arms(labels, n, **options):
    """Each arm is best in its own direction from the origin."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 2)), columns=["x", "z"])
    code = np.arange(n) % len(labels)
    angle = 2 * np.pi * code / len(labels)
    mean = data.x * np.cos(angle) + data.z * np.sin(angle)
    y, s = (mean + rng.normal(0, 0.4, n) for _ in range(2))
    data = data.assign(arm=pd.Categorical.from_codes(code, labels), y=y, s=s)
    return fitr.fit("y ~ x + z", data, treatment="arm", **options), data


@pytest.fixture(scope="module")
def three():
    return fit_arms(ARMS, 300, secondary="s", lam=[0.001, 0.01], mu=[0, 0.1])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_coefficients_are_terms_by_arms_and_give_the_scores(three):
    res, data = three
    assert (list(res.params.index), list(res.params.columns)) == (TERMS, ARMS[1:])
    scores = data[["x", "z"]].assign(Intercept=1.0) @ res.params
    pd.testing.assert_frame_equal(res.decision_function(), scores)
    assert (res.predict() == scores.assign(usual=0.0).idxmax(axis=1)).all()
    tidy = res.tidy().set_index(["arm", "term"])
    assert list(res.tidy())[-1] == "arm"
    for key, row in tidy.iterrows():
        arm, term = key
        found = [frame.loc[term, arm] for frame in (res.params, res.bse, res.pvalues)]
        assert found == [row.estimate, row.std_err, row.p_value]
        assert list(res.conf_int().loc[key]) == [row.ci_lower, row.ci_upper]
        assert res.cov_params().loc[key, key] == pytest.approx(row.std_err**2)


def test_the_summary_counts_each_arm_and_compares_with_the_best(three, words):
    res, text = three[0], words(three[0])
    for arm, count in res.predict().value_counts().items():
        assert f"{arm} to {count} " in text
    values = res.value(estimator="aipw").query("outcome == 'y'").set_index("policy").estimate
    assert list(values.index) == ["fitted", "sepl", *(f"all_{arm}" for arm in ARMS)]
    assert f"the best alternative, {values.iloc[2:].idxmax().removeprefix('all_')} for all." in text
    assert "There is evidence" in text
    for arm in ARMS[1:]:
        assert f"{arm} against usual Intercept {res.params.loc['Intercept', arm]:.4f}" in text


def test_a_gain_is_not_claimed_while_one_arm_is_unbeaten(three, words):
    noise = np.random.default_rng(1).normal(size=300)
    data = three[1].assign(y=lambda d: noise - 2 * (d.arm == ARMS[0]))
    res = fitr.fit("y ~ x + z", data, treatment="arm", recipe="paper", lam=1e-4)
    assert res.predict().nunique() > 1
    assert list(res.gain().ci_lower > 0) == [True, False, False]
    assert "There is no evidence" in words(res)


def test_a_limit_on_one_arm_marks_it_and_gives_the_lottery_a_row(words):
    text = words(fit_arms(["a", "b", "c"], 240, budget={"c": 0.1}, lam=0.01)[0])
    for phrase in ("c for all (over budget)", "budget 10.0% for c", "the lottery", "Lottery: "):
        assert phrase in text
    assert "b for all (over" not in text


def test_each_region_is_named_after_the_arm_that_the_rule_gives_there(three):
    res = three[0]
    names = res.plot_boundary("x", "z").texts
    points = pd.DataFrame([one.get_position() for one in names], columns=["x", "z"])
    assert [one.get_text().replace("\\", "") for one in names] == list(res.predict(points)) == ARMS


def test_coefficients_are_drawn_for_each_arm(three):
    res = three[0]
    ax = res.plot_coefficients(standardize=False)
    drawn = [points.get_offsets()[:, 0] for points in ax.collections[1::2]]
    np.testing.assert_allclose(drawn, res.params.iloc[1:].T)
    assert len(ax.get_legend().get_texts()) == 2


@pytest.mark.parametrize("name", ["values", "fusion_path", "tuning", "overlap"])
def test_the_other_plots_draw_on_the_given_axes(three, name):
    figure, ax = plt.subplots()
    assert getattr(three[0], f"plot_{name}")(ax=ax) is ax
    figure.canvas.draw()
    assert ax.has_data()


def test_many_arms_make_a_heat_map_and_a_summary_that_fits():
    res = fit_arms([f"regimen {k}" for k in range(8)], 400, lam=0.01)[0]
    (cells,) = res.plot_coefficients(standardize=False).images
    np.testing.assert_allclose(cells.get_array(), res.params.iloc[1:])
    text = str(res.summary())
    assert max(map(width, text.splitlines())) == 80
    assert "The choice depends most on" in " ".join(text.split())
