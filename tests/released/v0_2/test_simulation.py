"""Programs written against fitr.simulation and fitr.datasets of 0.2.0."""

import dataclasses
import json

import numpy as np
import pandas as pd

import fitr
from fitr import simulation

SLOPES = {"none": 0, "drug": 1, "therapy": -1}
MARKER = simulation.Scenario(
    "marker",
    lambda rng, n: pd.DataFrame({"marker": rng.uniform(-1, 1, n)}),
    {"relief": lambda x, a: pd.Series(a, x.index).map(SLOPES) * x["marker"]},
    propensity={"none": 0.5, "drug": 0.25, "therapy": 0.25},
)


def starts(found, released):
    return list(found)[: len(released)] == released


def test_the_colon_trial_keeps_its_rows_and_columns(files):
    released = json.loads((files / "datasets.json").read_text())["load_colon"]
    data = fitr.datasets.load_colon()
    assert len(data) == released["rows"]
    assert starts(data, released["columns"])
    assert set(data["rx"]) == {"Obs", "Lev", "Lev+5FU"}


def test_a_scenario_has_several_arms():
    assert set(MARKER.draw(60, seed=1)["A"]) == set(SLOPES)
    truth = MARKER.truth(20_000, seed=1)
    columns = ["optimal", "all_none", "all_drug", "all_therapy", "treated_share", "agreement"]
    assert starts(truth, columns)
    np.testing.assert_allclose(truth.loc["relief", columns], [0.5, 0, 0, 0, 1, 1], atol=0.03)


def test_noise_is_scaled_by_a_function_of_the_covariates():
    variant = dataclasses.replace(MARKER, noise_scale=lambda x: np.where(x["marker"] > 0, 10, 0.1))
    drawn = variant.draw(400, seed=1)
    spread = drawn.groupby(drawn["marker"] > 0)["relief"].std()
    assert spread.loc[True] > 5 * spread.loc[False]


def test_the_four_arm_scenarios():
    columns = [*(f"X{j}" for j in range(1, 21)), "A", "R1"]
    for number in (7, 8):
        assert list(simulation.four_arm_scenario(number).draw(5)) == columns
    drawn = simulation.four_arm_scenario(7, rho=0.9).draw(100)
    assert list(drawn) == [*columns, "R2"]
    assert set(drawn["A"]) == {0, 1, 2, 3}


def test_a_study_of_several_arms_is_read_from_its_file(tmp_path):
    seen = []

    def oracle(trial):
        seen.append(trial)
        return lambda x: np.where(x["marker"] > 0, "drug", "therapy")

    learners, path = {"tree": {"depth": 1, "lam": 1}, "oracle": oracle}, tmp_path / "study.jsonl"
    study = simulation.run_study(MARKER, learners, n=120, replications=2, test_size=100, path=path)
    assert list(seen[0].propensity) == list(SLOPES)
    np.testing.assert_allclose(seen[0].propensity["drug"], np.full(120, 0.25))
    assert (study.runs.query("learner == 'oracle' and metric == 'regret'")["estimate"] == 0).all()
    loaded = simulation.load_study(path)
    assert isinstance(loaded, simulation.StudyResults)
    assert loaded.runs.equals(study.runs)


def test_methods_are_compared_on_several_arms(trial):
    options = {"secondary": "later", "lam": 0.01, "mu": 0.1, "repeats": 2, "folds": 2}
    table = simulation.compare_methods(
        "y ~ age", trial, treatment="arm", control="placebo", **options
    )
    policies = table.query("metric == 'value' and outcome == 'y'")["policy"]
    assert starts(policies, ["sepl", "intl", "ramp", "all_placebo", "all_high", "all_low"])
