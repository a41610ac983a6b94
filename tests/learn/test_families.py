"""The families of the automatic outcome model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import sample_of
from scipy.optimize import minimize
from scipy.special import expit, huber
from sklearn.linear_model import LogisticRegression, PoissonRegressor

import fitr
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.models.families import Binomial, Poisson, Robust

# By kind: the family, the mean at a predictor, and a draw with that mean.
KINDS = {
    "normal": ("linear", lambda eta: eta, lambda rng, m: m + rng.normal(size=len(m))),
    "rare": ("logistic", lambda eta: expit(eta - 2.5), lambda rng, m: rng.random(len(m)) < m),
    "count": ("poisson", np.exp, lambda rng, m: rng.poisson(m)),
    "cost": ("poisson", np.exp, lambda rng, m: m * rng.gamma(0.5, 2, len(m))),
    "heavy": ("robust", lambda eta: eta, lambda rng, m: m + rng.standard_t(2.5, len(m))),
}


def trial(kind, n=3000):
    rng, (_, mean, draw) = np.random.default_rng(0), KINDS[kind]
    x, arm = rng.uniform(-1.5, 1.5, (n, 4)), rng.integers(2, size=n)
    means = mean(0.8 * x[:, [0]] + np.outer(0.2 + 0.5 * x[:, 1], [0, 1]))
    sample = sample_of(arm, draw(rng, means[np.arange(n), arm]), x=x)
    return replace(sample, weights=rng.uniform(1, 2, n)), means


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sign", [1, -1])
def test_each_family_is_detected_and_finds_the_arms_means(kind, sign):
    sample, means = trial(kind)
    sample = sample.with_outcome(replace(sample.outcome, values=sign * sample.outcome.values))
    final, quick = (Automatic(rough=rough).fit(sample) for rough in (False, True))
    assert final.family.name == KINDS[kind][0]
    assert np.std(final.predict(sample) - sign * means) < 0.3 * means.std()
    assert_allclose(quick.predict(sample), final.predict(sample), atol=2e-3 * means.std())


def test_the_penalised_fits_equal_independent_ones():
    rng = np.random.default_rng(1)
    x, share = rng.normal(size=(200, 3)), rng.dirichlet(np.full(200, 5.0))
    columns, ridge = np.vstack([np.ones(200), x.T]), np.array([0, 0.05, 0.05, 0.05])

    def ours(family, y):
        return family.fit(columns, 1.0 * y, share, ridge, np.zeros(4))

    events, counts = rng.random(200) < expit(x[:, 0]), rng.poisson(np.exp(x[:, 0] / 2))
    logistic = LogisticRegression(C=1 / 0.05, tol=1e-10).fit(x, events, share)
    assert_allclose(ours(Binomial(), events), [*logistic.intercept_, *logistic.coef_[0]], atol=1e-4)
    poisson = PoissonRegressor(alpha=0.05, tol=1e-10).fit(x, counts, share)
    assert_allclose(ours(Poisson(), counts), [poisson.intercept_, *poisson.coef_], atol=1e-3)
    y = x[:, 0] + rng.standard_t(2, 200)
    direct = minimize(lambda b: share @ huber(0.8, y - b @ columns) + ridge @ b**2 / 2, np.zeros(4))
    assert_allclose(ours(Robust(bound=0.8), y), direct.x, atol=1e-4)


def frame(kind):
    sample, _ = trial(kind, 400)
    return pd.DataFrame(sample.x).add_prefix("x").assign(y=sample.outcome.values, a=sample.arm)


@pytest.mark.parametrize(
    ("kind", "named", "shown"),
    [("rare", None, "logistic"), ("count", "linear", "linear"), ("normal", "robust", "robust")],
)
def test_the_summary_names_the_family(kind, named, shown):
    options = {"treatment": "a", "outcome_model": named, "kernel": "gaussian", "lam": 0.001}
    summary = fitr.fit("y ~ x0 + x1", frame(kind), **options).summary()
    assert f"Outcome model: {shown} " in " ".join(str(summary).split())


@pytest.mark.parametrize(
    ("name", "cause"), [("logistic", "more than two values"), ("poisson", "positive and negative")]
)
def test_a_family_that_cannot_hold_the_outcome_is_refused(name, cause):
    with pytest.raises(fitr.InputError, match=f"outcome 'y', which has .*{cause}"):
        fitr.fit("y ~ x0", frame("normal"), treatment="a", outcome_model=name)


def test_a_cost_leaves_a_binary_outcome_binary():
    res = fitr.fit("y ~ x0 + x1", frame("rare"), treatment="a", cost=0.01)
    assert res._analysis.fit.learned.outcome_model == "logistic"
