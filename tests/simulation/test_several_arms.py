import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.simulation import Scenario, compare_methods, four_arm_scenario, load_study, run_study

SLOPES = {"usual": 0, "up": 1, "down": -1}
THREE = Scenario(
    "three",
    lambda rng, n: pd.DataFrame({"x": rng.uniform(-1, 1, n)}),
    {
        "y": lambda x, a: SLOPES[a] * x["x"] + 0.5 * (a == "usual"),
        "s": lambda x, a: SLOPES[a] * x["x"] + 0.4 * (a == "usual"),
    },
    noise=0.1,
    propensity={"usual": 0.5, "up": 0.3, "down": 0.2},
)


def cut_at(point):
    return lambda trial: lambda x: np.select([x.x > point, x.x < -point], ["up", "down"], "usual")


def test_truth_and_metrics_equal_their_closed_forms(tmp_path):
    truth = THREE.truth(100_000)
    assert list(truth)[1:4] == ["all_usual", "all_up", "all_down"]
    np.testing.assert_allclose(truth.loc["y"], [0.625, 0.5, 0, 0, 0.5, 1], atol=0.006)
    assert truth.loc["s", "agreement"] == pytest.approx(0.9, abs=0.005)
    study = run_study(THREE, {"cut": cut_at(0.8)}, n=5, replications=4, path=tmp_path / "study")
    found = study.summary().set_index(["outcome", "metric"])["estimate"]
    keys = [("y", "regret"), ("y", "misclassification"), ("s", "agreement")]
    np.testing.assert_allclose(found[keys], [0.045, 0.3, 0.6], atol=0.008)
    assert load_study(tmp_path / "study").runs.equals(study.runs)


def test_arms_are_dealt_by_each_patients_propensities():
    chances = {
        "usual": 0.5,
        "up": lambda x: 0.1 + 0.3 * (x.x > 0),
        "down": lambda x: 0.4 - 0.3 * (x.x > 0),
    }
    d = replace(THREE, propensity=chances).draw(40_000)
    shares = pd.crosstab(d.x > 0, d.A, normalize="index")[list(SLOPES)]
    np.testing.assert_allclose(shares, [[0.5, 0.1, 0.4], [0.5, 0.4, 0.1]], atol=0.012)


def test_the_four_arm_scenarios_follow_their_equations():
    d = four_arm_scenario(7).draw(60_000).query("A == 2")
    error = d.R1 - (1.75 + 2 * d.X1 + 2 * d.X2) - 1.5 * (d.X1 - d.X2 + d.X3 - d.X4)
    assert np.mean(error**2 / (0.25 + 0.2 * (1.5 - d.X2) ** 2)) == pytest.approx(1, abs=0.04)
    d = four_arm_scenario(8).draw(60_000).query("A == 3")
    error = d.R1 - (1 + d.X5 + 3 * d.X6 + 2 * d.X1 * d.X2) - (1 - d.X1 - d.X2 + d.X3)
    assert np.mean(error**2 / (0.5 + 2 * d.X2.clip(lower=0))) == pytest.approx(1, abs=0.04)
    assert len(d) == pytest.approx(15_000, abs=400)


def test_a_secondary_outcome_has_the_correlation_asked_and_leaves_the_primary_alone():
    scenario = four_arm_scenario(7, rho=0.6)
    d = scenario.draw(20_000)
    assert d.drop(columns="R2").equals(four_arm_scenario(7).draw(20_000))
    effects = [mean(d, 3) - mean(d, 0) for mean in scenario.outcomes.values()]
    assert np.corrcoef(effects)[0, 1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: four_arm_scenario(6), "are 7 and 8"),
        (lambda: four_arm_scenario(7, rho=2), "from -1 to 1"),
        (lambda: replace(THREE, propensity={"up": 0.5, "down": 0.5}), "three or more arms"),
        (lambda: replace(THREE, propensity={"up": 0.5, 1: 0.3, 2: 0.2}), "all by text"),
        (lambda: replace(THREE, propensity=dict.fromkeys(SLOPES, 0.3)).draw(5), "add up to 1"),
        (lambda: replace(THREE, noise_scale=2), "function of the covariates"),
        (lambda: run_study(THREE, {"a": lambda t: lambda x: x.x}, test_size=9), "has the labels"),
        (lambda: run_study(THREE, {"a": lambda t: lambda x: "up"}), "label for each patient"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(fitr.InputError, match=message):
        call()


def test_fitr_learns_three_arms_with_secondary_rules_from_each_source():
    def own(trial):
        options = {"treatment": "A", "propensity": trial.propensity, "lam": 0.01}
        return fitr.fit("y ~ x", trial.data, **options)  # its control is "down"

    learners = {"fused": {"lam": 0.01, "mu": 0.1}, "own": own}
    study = run_study(THREE, learners, n=300, external=[0, 200, math.inf], replications=1)
    regret = study.runs.query("outcome == 'y' and metric == 'regret'")["estimate"]
    assert len(regret) == 6
    assert regret.max() < 0.02  # the best single arm's is 0.125


def test_methods_are_compared_with_every_single_arm():
    d = THREE.draw(150)
    table = compare_methods("y ~ x", d, {"sepl": {"lam": 0.01}}, treatment="A", repeats=1, folds=2)
    values = table.set_index("policy")["estimate"]
    for arm, mean in d.groupby("A").y.mean().items():
        assert values[f"all_{arm}"] == pytest.approx(mean)
