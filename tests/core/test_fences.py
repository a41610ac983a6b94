"""One wild covariate value leaves the rule, its tests and its values about as they were."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitr
from fitr.core.fences import Fences

pytestmark = pytest.mark.filterwarnings("ignore:.*code for missing:fitr.FitrWarning")


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([-1, 1]), st.floats(1e-3, 1e3))
def test_a_wild_value_becomes_the_last_tame_one_in_any_units(seed, sign, scale):
    x = np.random.default_rng(seed).uniform(50, 100, (300, 2))
    expected = x.copy()
    x[0, 0], expected[0, 0] = 700, x[1:, 0].max()
    x, expected = (sign * scale * (values - 10) for values in (x, expected))
    np.testing.assert_array_equal(Fences.of(x)(x), expected)


def test_skewed_covariates_rare_levels_and_small_counts_are_left_alone():
    rng = np.random.default_rng(0)
    rare = rng.random((1000, 100)) < np.linspace(0.001, 0.05, 100)
    untouched = np.hstack(
        [rare, rare * rng.uniform(40, 80, rare.shape), rng.poisson(0.2, rare.shape)]
    )
    assert Fences.of(untouched)(untouched) is untouched
    skewed = rng.lognormal(0, 1.5, (1000, 200))
    assert Fences.of(skewed).beyond(skewed).mean() < 0.1


def trial():
    rng = np.random.default_rng(1)
    weight, age, noise = rng.normal([[75], [60], [0]], [[15], [10], [1]], (3, 1000))
    arm = rng.integers(2, size=1000)
    y = (weight - 75) / 15 + arm * np.where(weight > 75, 0.5, -0.5) + noise
    return pd.DataFrame({"weight": weight, "age": age, "arm": arm, "y": y, "seen": age > 50})


@pytest.mark.parametrize("wild", [700, 75_000])
@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("y", {}),
        ("I(y > 0)", {}),
        ("Surv(I(y + 9), seen)", {"horizon": 11}),
        ("y", {"kernel": "gaussian", "rank": 50}),
        ("y", {"propensity": "~ weight", "outcome_model": "ols", "budget": 0.3}),
    ],
)
@pytest.mark.slow
def test_one_wild_weight_changes_little(outcome, options, wild):
    clean = trial()
    typed = clean.assign(weight=clean.weight.mask(clean.index == 3, wild))
    before, after = (
        fitr.fit(f"{outcome} ~ weight", data, treatment="arm", **options) for data in (clean, typed)
    )
    assert (before.predict() == after.predict()).mean() > 0.98
    ours, theirs = after.gain().iloc[0], before.gain().iloc[0]
    assert ours.estimate == pytest.approx(theirs.estimate, abs=theirs.std_err / 2)
    assert ours.std_err == pytest.approx(theirs.std_err, rel=0.25)
    assert after.test_heterogeneity().pvalue < 0.001
    assert after.effects().abs().max().item() < 1.5 * before.effects().abs().max().item()


def test_the_summary_names_the_wild_values_and_new_patients_get_bounded_effects():
    data = trial()
    data.loc[3, "weight"] = 700
    res = fitr.fit("y ~ weight + age", data, treatment="arm")
    limits = f"{data.weight.min():.4g} to {data.weight.nlargest(2).iloc[1]:.4g}"
    assert f"1 of 'weight', outside {limits}." in " ".join(str(res.summary()).split())
    assert res.effects({"weight": [1e6, -1e6], "age": [1e6, 60]}).abs().max().item() < 4
