"""The statistical properties that the default recipe promises."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fitr
from fitr.simulation import paper_scenario


def regret(res, patients, effect=None):
    effect = patients.effect if effect is None else effect
    return np.mean(np.abs(effect) * ((res.decision_function(patients) > 0) != (effect > 0)))


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    options=st.sampled_from(
        [{}, {"method": "intl"}, {"penalty": "l1"}, {"kernel": "auto"}, {"kernel": "gaussian"}]
    ),
)
@pytest.mark.slow
def test_units_and_origins_change_no_recommendation(fit, draw, seed, options):
    data, rng = draw(100, seed), np.random.default_rng(seed)
    data["c"] = (data.c > 0.5) * 1.0
    moved = data.copy()
    for name in ["a", "b", "c", "d", "y", "y2"]:
        sign = 1 if name.startswith("y") else rng.choice([-1, 1])
        moved[name] = (data[name] + rng.uniform(-50, 50)) * sign * 10 ** rng.uniform(-9, 9)
    scores = [fit(d, secondary="y2", **options).decision_function() for d in (data, moved)]
    assert_allclose(*scores, atol=1e-4)


def test_it_beats_the_papers_recipe(fit, draw):
    patients, trials = draw(3000, 99), [draw(200, seed) for seed in range(15)]
    ours, papers = (
        np.mean([regret(fit(trial, recipe=recipe), patients) for trial in trials])
        for recipe in ("auto", "paper")
    )
    assert ours < papers


@pytest.mark.slow
def test_a_good_secondary_rule_helps_and_an_opposed_one_does_no_harm(fit, draw):
    patients, trials = draw(3000, 99), [draw(120, seed) for seed in range(20)]

    def mean_regret(**options):
        return np.mean([regret(fit(trial, **options), patients) for trial in trials])

    def toward(sign):
        return {"other": lambda data: np.where(sign * data.effect > 0, 1, -1)}

    alone = mean_regret()
    assert mean_regret(secondary_rules=toward(1)) < 0.5 * alone
    assert mean_regret(secondary_rules=toward(-1)) < 1.1 * alone


def test_fusion_reaches_a_covariate_that_the_primary_outcome_ignores(fit, draw):
    rules = {"other": lambda data: np.where(data.d > 0, 1, -1)}
    assert fit(draw(300), secondary_rules=rules, mu=20).agreement()["other"] > 0.95


@pytest.mark.slow
def test_the_kernel_follows_the_boundary(fit, draw):
    data, patients = draw(400), draw(2000, 99)
    kernels = [fit(draw(400, seed), kernel="auto").tuning["kernel"] for seed in range(10)]
    assert kernels.count("linear") >= 7
    data["y"] += data.arm * (1 - data.a**2 - data.effect / 2)
    res = fit(data, kernel="auto")
    assert res.tuning["kernel"] == "gaussian"
    assert regret(res, patients, 1 - patients.a**2) < 0.02


def test_a_secondary_outcome_helps_to_see_that_the_boundary_is_curved():
    trials = [paper_scenario("S3").draw(150, seed) for seed in range(6)]
    options = {"treatment": "A", "secondary": "R2", "kernel": "auto"}

    def curved(method):
        fits = (fitr.fit("R1 ~ . - A - R2", one, method=method, **options) for one in trials)
        return sum(res.tuning["kernel"] == "gaussian" for res in fits)

    assert curved("ramp") > curved("sepl")


def test_a_low_rank_kernel_stays_near_the_exact_one(fit, draw):
    data = draw(700)
    options = {"kernel": "gaussian", "recipe": "paper", "lam": 0.001}
    approximate, exact = (fit(data, rank=rank, **options) for rank in (100, 700))
    assert (approximate.tuning["rank"], exact.tuning["rank"]) == (100, None)
    assert np.mean(approximate.predict() == exact.predict()) > 0.99


def test_a_negative_omega_is_ignored_by_default_and_flipped_by_the_paper(fit, draw):
    data = draw().assign(y2=lambda data: -data.y2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = fit(data, secondary="y2", mu=2)
    assert res.tuning["omega"]["y2"] == 0
    assert_allclose(res.params, fit(data, secondary="y2", mu=0.1).params)
    assert "It gets weight 0" in " ".join(str(res.summary()).split())

    with pytest.warns(fitr.FitrWarning, match="'y2' is negative.*reverses its rule"):
        flipped = fit(data, secondary="y2", recipe="paper", lam=0.02)
    assert_allclose(
        flipped.params, fit(draw(), secondary="y2", recipe="paper", lam=0.02).params, atol=1e-6
    )


def test_a_budget_still_ranks_patients_when_the_secondary_rule_treats_everyone(fit, draw):
    data = draw(400)
    everyone = {"other": np.ones(400, dtype=int)}
    assert (fit(data, secondary_rules=everyone, mu=50).predict() == 1).all()
    treated = fit(data, secondary_rules=everyone, mu=50, budget=0.25).predict() == 1
    assert treated.sum() == 100
    assert data.effect[treated].mean() > data.effect.quantile(0.75)


def test_a_budget_that_ties_leave_unspent_is_reported(fit, draw):
    data = draw(400).assign(high=lambda data: (data.a > 0) * 1)
    with pytest.warns(fitr.FitrWarning, match="treats 0.0%.*equal scores"):
        fit(data, "y ~ high", budget=0.2)
