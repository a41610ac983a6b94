"""Held-out errors allow for the covariance between folds, as far as the folds' rules follow noise.

The noise is 1 or -1 and the trial is 1:1. The naive error, which takes the held-out recommendations
as given, then follows from counts of patients, whoever they are.
"""

import numpy as np
import pandas as pd
import pytest

import fitr

N = 800


def noisy_trial(effect):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(N, 20))).add_prefix("v")
    x, noise = rng.choice([-1.0, 1.0], (2, N))
    arm = rng.permutation(N) % 2
    return data.assign(x=x, arm=arm, y=effect * x * (arm - 0.5) + noise)


@pytest.fixture(scope="module")
def unstable():
    options = {"treatment": "arm", "propensity": 0.5, "recipe": "paper", "lam": 0.01}
    return fitr.fit("y ~ . - arm", noisy_trial(effect=0), **options)


@pytest.fixture(scope="module")
def stable():
    return fitr.fit("y ~ x", noisy_trial(effect=1), treatment="arm", propensity=0.5)


def assert_widened(ratio):
    """The variance at most doubles. The naive errors here are themselves good to about 4%."""
    assert np.min(ratio) > 1.1
    assert np.max(ratio) < 1.04 * np.sqrt(2)


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_the_value_of_an_unstable_rule_has_more_than_the_naive_error(unstable, row, estimator):
    values, naive = unstable.value(estimator=estimator), np.sqrt(2 / N)
    assert_widened(row(values, "fitted").std_err / naive)
    assert row(values, "all_treated").std_err == pytest.approx(naive, rel=0.04)


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_the_gain_of_an_unstable_rule_has_more_than_the_naive_error(unstable, row, estimator):
    gains, sizes = unstable.gain(estimator=estimator), unstable.subgroups().set_index("group").n
    for rival, differing in (("all_control", sizes[1]), ("all_treated", sizes[0])):
        assert_widened(row(gains, rival).std_err / (2 * np.sqrt(differing) / N))


def test_the_groups_of_an_unstable_rule_have_more_than_the_naive_error(unstable):
    recommended, given = unstable.subgroups(), unstable.subgroups("x")
    assert_widened(recommended.std_err / (2 / np.sqrt(recommended.n)))
    np.testing.assert_allclose(given.std_err, 2 / np.sqrt(given.n), rtol=0.04)


def test_the_curve_of_an_unstable_rule_has_more_than_the_naive_error(unstable):
    curve = unstable.benefit_curve().set_index("share")
    ratio = curve.std_err / (2 * np.sqrt(curve.index / N))
    assert_widened(ratio[[0.25, 0.5]])
    assert ratio[1.0] == pytest.approx(1, abs=0.04)  # every fold treats everyone


def test_a_stable_rule_has_the_naive_errors(stable, row):
    groups = stable.subgroups().set_index("group")
    np.testing.assert_allclose(groups.std_err, 2 / np.sqrt(groups.n), rtol=0.04)
    assert row(stable.value(), "fitted").std_err == pytest.approx(np.sqrt(2 / N), rel=0.04)
    share = groups.n[1] / N  # who gain 1 each, which adds a binomial variance to the noise's
    naive = np.sqrt((4 * share + share * (1 - share)) / N)
    assert row(stable.gain(), "all_control").std_err == pytest.approx(naive, rel=0.04)
