"""Intervals for rare and skewed outcomes, and what is said where the data are too thin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import sample_of
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import fitr
from fitr.evaluation.influence import ValueEstimator
from fitr.evaluation.skew import Skew
from fitr.inference.covariance import covariance
from fitr.policy import Policy
from fitr.rewards import Rewards

pytestmark = pytest.mark.usefixtures("few_replicates")

TESTS = ["z", "p_value", "ci_lower", "ci_upper"]


def estimates(arm, y, **options):
    """The IPW value of treating everyone, and its gain over treating nobody."""
    rewards = Rewards.without_model(sample_of(arm, y, **options))
    nobody, everyone = (np.tile(one, (len(y), 1)) for one in np.eye(2))
    estimator, skew = ValueEstimator(rewards), Skew(rewards, y)
    return (
        estimator.value(Policy(everyone))._replace(parts=skew.parts(everyone)),
        estimator.gain(Policy(everyone), Policy(nobody))._replace(
            parts=skew.parts(everyone, nobody)
        ),
    )


def counts(treated, control, size=200):
    y = np.r_[np.arange(size) < treated, np.arange(size) < control]
    return np.arange(2 * size) < size, 1.0 * y


def with_events(data, drug, control):
    """Give y = 1 to that many patients of each arm, and 0 to the rest."""
    wanted = np.where(data.arm == "drug", drug, control)
    return data.assign(y=1.0 * (data.groupby("arm").cumcount() < wanted))


@pytest.mark.parametrize(("treated", "control"), [(1, 3), (4, 4), (9, 2)])
def test_rare_events_get_wilsons_and_newcombes_intervals(treated, control):
    value, gain = estimates(*counts(treated, control))
    wilson = proportion_confint(treated, 200, method="wilson")
    newcombe = confint_proportions_2indep(treated, 200, control, 200, method="newcomb")
    np.testing.assert_allclose(value.interval(0.05), wilson, atol=0.002)
    np.testing.assert_allclose(gain.interval(0.05), newcombe, atol=0.002)


@pytest.mark.parametrize("control", [1, 100, 200])
def test_an_arm_without_events_gets_the_exact_bound(control):
    value, _ = estimates(*counts(0, control))
    assert value.std_err == 0
    np.testing.assert_allclose(value.interval(0.1), proportion_confint(0, 200, 0.1, "beta"))


def test_clusters_without_events_count_once_each():
    value, _ = estimates(*counts(0, 5), groups=np.arange(400) // 10)
    assert value.interval(0.05)[1] >= proportion_confint(0, 20, method="beta")[1]


def test_two_percent_events_are_covered():
    """The exact coverage, summed over the counts of both arms."""
    chances, covered = stats.binom.pmf(np.arange(14), 200, 0.02), np.zeros(2)
    for treated, control in list(np.ndindex(14, 14))[1:]:
        limits = [one.interval(0.05) for one in estimates(*counts(treated, control))]
        hits = [low <= truth <= high for (low, high), truth in zip(limits, (0.02, 0), strict=True)]
        covered += chances[treated] * chances[control] * np.array(hits)
    assert (covered > 0.92).all()


def test_revenue_that_is_mostly_zero_is_covered():
    rng, arm, truth, hits = np.random.default_rng(0), np.arange(400) % 2, 0.05 * np.exp(0.5), []
    for _ in range(400):
        value, _ = estimates(arm, (rng.random(400) < 0.05) * rng.lognormal(size=400))
        limits = value.interval(0.05), value._replace(parts=()).interval(0.05)
        hits.append([low <= truth <= high for low, high in limits])
    ours, symmetric = np.mean(hits, axis=0)
    assert ours > 0.92 > 0.88 > symmetric


@settings(max_examples=25)
@given(st.integers(0, 1000), st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.booleans())
def test_intervals_agree_with_p_values_and_follow_the_units(seed, shift, scale, clustered):
    rng = np.random.default_rng(seed)
    arm, weights = np.arange(120) % 2, rng.uniform(1, 3, 120)
    y = (rng.random(120) < 0.05 + 0.15 * arm) * rng.lognormal(size=120)
    options = {"weights": weights, "groups": np.arange(120) // 3 if clustered else None}
    gain, moved = (estimates(arm, one, **options)[1] for one in (y, shift - scale * y))
    assert min(np.abs(gain.interval(gain.p_value))) == pytest.approx(0, abs=1e-7)
    assert moved.p_value == pytest.approx(gain.p_value, rel=1e-5)
    expected = scale * np.array(gain.negated().interval(0.05))
    np.testing.assert_allclose(moved.interval(0.05), expected, atol=1e-5 * scale)


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
@pytest.mark.parametrize("minimize", [None, "y"])
def test_new_patients_without_events_get_a_bound(fit, trial, row, estimator, minimize):
    res = fit(with_events(trial(), 12, 12), minimize=minimize, lam=0.1)
    new = trial(400, seed=1).assign(y=0.0, arm=["drug", "control"] * 200)
    value = row(res.value(new, estimator), "all_treated")
    expected = proportion_confint(0, 200, method="beta")
    np.testing.assert_allclose(value[["ci_lower", "ci_upper"]], expected, atol=1e-5)


@pytest.mark.parametrize("recipe", ["auto", "paper"])
@pytest.mark.parametrize(
    ("drug", "control", "phrase"),
    [(4, 5, "whose y is not 0 (9)"), (30, 2, "whose y is not 0 with arm = control (2)")],
)
def test_too_few_events_leave_no_test_and_no_claim(
    fit, trial, words, recipe, drug, control, phrase
):
    res = fit(with_events(trial(), drug, control), recipe=recipe)
    assert res.tidy()[TESTS].isna().all(axis=None)
    assert f"too thin to test who benefits: there are too few patients {phrase}" in words(res)
    assert "There is no evidence" in words(res)
    assert "allow for rare events" in words(res)


def test_a_gain_that_rests_on_few_events_has_no_test_and_includes_zero(fit, trial, row, words):
    data = trial(400)
    res = fit(with_events(data, 170, 20), lam=0.1)
    thin, enough = (row(res.gain(with_events(data, k, 0)), "all_control") for k in (9, 10))
    assert np.isnan(thin.p_value)
    assert thin.ci_lower == 0
    assert enough.p_value < 0.05
    assert enough.ci_lower > 0
    rare = fit(data.assign(s=with_events(data, 3, 3).y), secondary="s", method="sepl", lam=0.1)
    assert "too thin to test the gain on 's' over drug for all or control for all" in words(rare)


def test_an_outcome_that_never_varies_has_no_interval(fit, trial, words):
    with pytest.warns(fitr.FitrWarning, match="constant"):
        res = fit(trial().assign(s=0.0), secondary="s", method="sepl", lam=0.1)
    for frame in (res.value(), res.gain()):
        assert list(frame.ci_upper.isna()) == list(frame.outcome == "s")
    assert "too thin for intervals or tests on 's'" in words(res)


@pytest.mark.parametrize(("rare", "untested"), [("a", [True, True]), ("c", [False, True])])
def test_a_level_with_few_events_has_no_test(trial, words, rare, untested):
    """Level a is the reference, with which both others are compared."""
    data = trial().assign(site=np.repeat(["a", "b", "c"], 80))
    data["y"] = 1.0 * (data.index % 80 < np.where(data.site == rare, 9, 25))
    res = fitr.fit("y ~ site + x", data, treatment="arm", recipe="paper", lam=0.01)
    missing = res.pvalues.isna()
    assert list(missing[["site[T.b]", "site[T.c]", "x"]]) == [*untested, False]
    assert res.conf_int().ci_lower.isna().equals(missing)
    assert "'site[T.c]': one of the two groups compared has fewer than 10" in words(res)


def test_a_flat_score_and_a_removed_term_have_no_test(fit, trial, words):
    flat = fit(trial(), recipe="paper", penalty="l1", lam=50)
    assert flat.tidy()[["std_err", *TESTS]].isna().all(axis=None)
    assert "The score is flat" in words(flat)
    sparse = fit(trial().assign(noise=lambda d: d.noise / 1e3), recipe="paper", penalty="l1")
    assert sparse.bse["noise"] == 0
    assert sparse.tidy().set_index("term").loc["noise", TESTS].isna().all()
    assert sparse.pvalues["x"] < 0.001
    assert "There is no test of 'noise'" in words(sparse)


def test_coefficients_of_a_rare_outcome_have_about_a_degree_of_freedom_for_each_event(fit, trial):
    res = fit(with_events(trial(2000), 7, 7), recipe="paper", lam=0.001)
    z = abs(res.params / res.bse)
    assert (2 * stats.t.sf(z, 16) <= res.pvalues).all()
    assert (res.pvalues <= 2 * stats.t.sf(z, 13)).all()


@pytest.mark.parametrize(("recipe", "widening"), [("paper", 1 + 4 / 28), ("auto", 1)])
def test_the_papers_loss_allows_for_the_leverage_of_rare_events(fit, trial, recipe, widening):
    """The 14 events have half the weight, so each has a leverage of 4 terms / 28."""
    res = fit(with_events(trial(2000), 7, 7), recipe=recipe, lam=0.001)
    plain = covariance(res._analysis.study.sample, res._analysis.fit).matrix
    np.testing.assert_allclose(res.bse, widening * np.sqrt(np.diag(plain)), rtol=0.01)


def test_rules_that_coincide_only_in_their_folds_are_not_declared_equal(fit, trial, row, words):
    res = fit(trial(), lam=0.1)
    held_out = res._analysis.held_out
    everyone = Policy.of_arm(held_out.study.sample, 1).chances
    held_out.rule.policy = replace(held_out.rule.policy, chances=everyone)
    assert row(res.gain(), "all_treated")[TESTS[1:]].isna().all()
    assert "too thin to test the rule against drug for all" in words(res)
