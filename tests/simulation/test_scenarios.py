from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitr.messages import InputError
from fitr.simulation import Scenario, paper_scenario, rho_scenario

PUBLISHED = {
    "S1": ([1.89, 2.47], 0.986),
    "S2": ([1.89, 2.33], 0.945),
    "S3": ([2.12, 2.82], 0.964),
    "S4": ([2.12, 2.83], 0.928),
    "S5": ([1.89, 2.47, 1.72], 0.986),
    "S6": ([1.89, 2.33, 1.72], 0.945),
    "S7": ([2.12, 2.82, 2.18], 0.964),
    "S8": ([2.12, 2.83, 2.18], 0.928),
}
MARKER = Scenario(
    "marker",
    lambda rng, n: pd.DataFrame({"x": rng.normal(size=n)}),
    {"y": lambda x, a: a * x["x"]},
)


@pytest.mark.parametrize("name", PUBLISHED)
def test_optimal_values_and_agreement_are_the_published_ones(name):
    values, agreement = PUBLISHED[name]
    truth = paper_scenario(name).truth(300_000)
    np.testing.assert_allclose(truth["optimal"], values, atol=0.025)
    assert truth.loc["R2", "agreement"] == pytest.approx(agreement, abs=0.003)


@pytest.mark.parametrize(("rho", "agreement"), [(1, 1), (0.8, 0.9681), (0.4, 0.8316)])
def test_rho_family_has_the_published_agreement(rho, agreement):
    truth = rho_scenario(rho).truth(300_000)
    assert truth.loc["R2", "agreement"] == pytest.approx(agreement, abs=0.003)


def test_draws_follow_the_papers_equations():
    d = paper_scenario("S5").draw(100_000)
    errors = [
        d.R1 - (1 + 2 * d.X1 + d.X2**2 + d.X1 * d.X2) - 0.5 * d.A * (0.2 - d.X1 - 2 * d.X2),
        d.R3 - (1 + d.X1 + d.X2) - 0.6 * d.A * (0.2 - d.X1 - 2.2 * d.X2),
    ]
    np.testing.assert_allclose(np.cov(errors), [[0.5, 0.2], [0.2, 0.5]], atol=0.01)
    np.testing.assert_allclose(np.mean(errors, axis=1), 0, atol=0.01)
    assert d.X3.corr(d.X1) == pytest.approx(0.2 / np.hypot(0.2, 0.8), abs=0.01)
    assert d.A.mean() == pytest.approx(0, abs=0.01)


def test_truth_equals_a_closed_form():
    truth = MARKER.truth(200_000).loc["y"]
    np.testing.assert_allclose(truth, [np.sqrt(2 / np.pi), 0, 0, 0.5, 1], atol=0.007)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(0, 2**64))
def test_related_scenarios_share_their_draws(n, seed):
    s1 = paper_scenario("S1").draw(n, seed)
    assert s1.equals(rho_scenario(0.9).draw(n, seed))
    assert s1.equals(paper_scenario("S5").draw(n, seed).drop(columns="R3"))
    assert not s1.equals(paper_scenario("S1").draw(n, seed + 1))


def test_own_noise_and_propensity():
    binary = replace(
        MARKER,
        outcomes={"y": lambda x, a: 0.5 + 0.2 * a},
        noise=lambda rng, means: rng.binomial(1, means),
        propensity=lambda x: np.where(x["x"] > 0, 0.8, 0.3),
    ).draw(40_000)
    np.testing.assert_allclose(binary.groupby("A").y.mean(), [0.3, 0.7], atol=0.015)
    np.testing.assert_allclose((binary.A > 0).groupby(binary.x > 0).mean(), [0.3, 0.8], atol=0.015)


def test_a_number_for_noise_is_a_variance():
    d = replace(MARKER, noise=4).draw(40_000)
    assert (d.y - d.A * d.x).var() == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": -1}, "must be a variance"),
        ({"noise": np.eye(2)}, "1 by 1"),
        ({"noise": lambda rng, means: means[:, 0]}, "returned shape"),
        ({"propensity": 1}, "strictly between"),
        ({"outcomes": {}}, "dict of name"),
        ({"outcomes": {"x": lambda x, a: 0}}, "'x' names two columns"),
        ({"outcomes": {"y": lambda x, a: [1, 2]}}, "one for each patient"),
        ({"outcomes": {"y": lambda x, a: np.nan}}, "missing or infinite"),
        ({"covariates": lambda rng, n: rng.random((n, 2))}, "data frame of 10 rows"),
        ({"covariates": lambda rng, n: pd.DataFrame(rng.random((n, 2)))}, "with text"),
    ],
)
def test_a_faulty_scenario_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        replace(MARKER, **change).draw(10)


def test_a_misspelt_scenario_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'S1'"):
        paper_scenario("s1")
