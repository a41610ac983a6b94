"""The errors and intervals of a sequence's values, against counts and closed forms."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import fitr

N = 1200
LIMITS = ["ci_lower", "ci_upper"]


def two_stages(effect=0.0):
    """A quarter of the patients take each sequence, and the noise is 1 or -1."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(N, 10))).add_prefix("v")
    x, z, noise = rng.choice([-1.0, 1.0], (3, N))
    a, b = np.divmod(rng.permutation(N) % 4, 2)
    return data.assign(x=x, z=z, a=a, b=b, y=effect * (x * (a - 0.5) + z * (b - 0.5)) + noise)


def fit(data, formula="~ x + z", propensities=(0.5, 0.5), **options):
    steps = [
        fitr.Stage(formula, treatment=name, propensity=propensity, lam=0.01)
        for name, propensity in zip("ab", propensities, strict=True)
    ]
    return fitr.fit_stages("y", data, steps, **options)


@pytest.fixture(scope="module")
def unstable():
    return fit(two_stages(), "~ " + " + ".join(f"v{k}" for k in range(10)), recipe="paper")


@pytest.fixture(scope="module")
def stable():
    return fit(two_stages(effect=1))


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_the_value_of_unstable_rules_allows_for_the_covariance_between_folds(unstable, estimator):
    """About a quarter follow any rules, so their naive error is that of a fixed sequence."""
    fitted, *fixed = unstable.value(estimator=estimator).std_err / np.sqrt(4 / N)
    assert 1.1 < fitted < 1.05 * np.sqrt(2)
    np.testing.assert_allclose(fixed, 1, rtol=0.05)


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_the_gain_of_unstable_rules_allows_for_the_covariance_between_folds(unstable, estimator):
    """Those who follow both cancel: on average over the four rivals, a quarter of each side."""
    naive = np.sqrt(2 * (3 / 4) * 4 / N)
    found = np.sqrt(np.mean(unstable.gain(estimator=estimator).std_err ** 2))
    assert 1.1 < found / naive < 1.05 * np.sqrt(2)


def test_stable_rules_have_the_naive_errors_and_gains_are_paired(stable):
    data = two_stages(effect=1)

    def terms(a, b):
        follows = (data.a == a) & (data.b == b)
        return follows * (data.y - data.y[follows].mean()) / follows.sum()

    ours = terms(data.x > 0, data.z > 0)
    gains = [np.linalg.norm(ours - terms(a, b)) for a, b in np.ndindex(2, 2)]
    assert stable.value().std_err[0] == pytest.approx(np.linalg.norm(ours), rel=0.01)
    np.testing.assert_allclose(stable.gain(estimator="ipw").std_err, gains, rtol=0.01)


def test_estimated_propensities_give_the_error_of_a_stratified_mean():
    """Saturated models at both stages balance x, so its part is averaged over all the patients."""
    data = two_stages().assign(y=lambda d: d.y + 3 * d.x)
    values = fit(data, propensities=("~ x", "~ x * a")).value().set_index("policy")
    expected = np.sqrt(1 / (N / 4) + 3**2 / N)  # known propensities would give 1.75 times this
    np.testing.assert_allclose(values.std_err.drop("fitted"), expected, rtol=0.08)


def test_rare_events_get_wilsons_and_newcombes_intervals():
    res = fit(two_stages(effect=2).assign(y=lambda d: 1.0 * (d.y > 0)))
    new = two_stages().assign(x=1.0, z=1.0)  # all are recommended 1 and then 1
    new["y"] = 1.0 * (new.groupby(["a", "b"]).cumcount() < np.where(new.a & new.b, 9, 2))
    value = res.value(new).set_index("policy").loc["all_0_then_0", LIMITS]
    gain = res.gain(new, "ipw").set_index("policy").loc["all_0_then_0", LIMITS]
    wilson = proportion_confint(2, N // 4, method="wilson")
    newcombe = confint_proportions_2indep(9, N // 4, 2, N // 4, method="newcomb")
    np.testing.assert_allclose(value.astype(float), wilson, atol=0.001)
    np.testing.assert_allclose(gain.astype(float), newcombe, atol=0.001)
