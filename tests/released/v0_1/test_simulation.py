"""Programs written against fitr.simulation and fitr.datasets of 0.1.0."""

import dataclasses
import json
import math

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr import simulation

RUNS = ["scenario", "n", "external", "learner", "replication", "outcome", "metric", "estimate"]
CELL = ["scenario", "n", "external", "learner", "outcome", "metric"]
SUMMARY = [*CELL, "estimate", "mc_error", "sd", "replications"]

MARKER = simulation.Scenario(
    "marker",
    lambda rng, n: pd.DataFrame({"marker": rng.uniform(-1, 1, n), "age": rng.normal(size=n)}),
    {"relief": lambda x, a: a * x["marker"], "sleep": lambda x, a: 2 * a * x["marker"]},
    noise=[[1.0, 0.4], [0.4, 1.0]],
    propensity=2 / 3,
)


def starts(found, released):
    return list(found)[: len(released)] == released


@pytest.mark.parametrize("name", ["load_jobs", "load_opt", "load_star", "load_nhefs"])
def test_a_dataset_keeps_its_rows_and_columns(files, name):
    released = json.loads((files / "datasets.json").read_text())[name]
    data = getattr(fitr.datasets, name)()
    assert len(data) == released["rows"]
    assert starts(data, released["columns"])


def test_a_scenario_draws_trials_and_knows_its_truth():
    assert (MARKER.name, list(MARKER.outcomes)) == ("marker", ["relief", "sleep"])
    drawn = MARKER.draw(50, seed=1)
    assert list(drawn) == ["marker", "age", "A", "relief", "sleep"]
    assert set(drawn["A"]) == {1, -1}
    assert drawn.equals(MARKER.draw(50, 1))
    truth = MARKER.truth(20_000, seed=1)
    assert starts(truth, ["optimal", "all_treated", "all_control", "treated_share", "agreement"])
    np.testing.assert_allclose(truth.loc["relief"].iloc[:5], [0.5, 0, 0, 0.5, 1], atol=0.03)


def test_a_variant_of_a_scenario_takes_functions():
    variant = dataclasses.replace(
        MARKER,
        name="noiseless",
        noise=lambda rng, means: means,
        propensity=lambda x: 0.5 + x["marker"] / 4,
    )
    drawn = variant.draw(20)
    np.testing.assert_allclose(drawn["relief"], drawn["A"] * drawn["marker"])


def test_the_papers_scenarios():
    covariates = [f"X{j}" for j in range(1, 11)]
    for number in range(1, 9):
        outcomes = ["R1", "R2", "R3"] if number > 4 else ["R1", "R2"]
        assert list(simulation.paper_scenario(f"S{number}").draw(5)) == [
            *covariates,
            "A",
            *outcomes,
        ]
    assert simulation.rho_scenario(0.4).name == "rho=0.4"
    assert simulation.rho_scenario(1).truth(1000).loc["R2", "agreement"] == 1


def test_a_study_of_options_and_functions():
    seen = []

    def oracle(trial):
        seen.append(trial)
        return lambda x: x["marker"]

    def own_fit(trial):
        return fitr.fit("relief ~ marker", trial.data, treatment="A", seed=trial.seed)

    learners = {"fused": {"formula": "marker", "lam": 0.01}, "oracle": oracle, "own": own_fit}
    study = simulation.run_study(
        MARKER, learners, n=80, external=[0, 90, math.inf], replications=2, test_size=100, seed=1
    )
    assert isinstance(seen[0], simulation.Trial)
    assert (seen[0].covariates, seen[0].outcomes) == (["marker", "age"], ["relief", "sleep"])
    np.testing.assert_allclose(seen[0].propensity, np.full(80, 2 / 3))
    assert seen[0].external is None
    assert list(seen[1].external) == ["marker", "age", "A", "sleep"]
    assert starts(study.runs, RUNS)
    assert set(study.runs["external"]) == {0, 90, math.inf}
    assert (study.runs.query("learner == 'oracle' and metric == 'regret'")["estimate"] == 0).all()
    summary, differences = study.summary(), study.compare("oracle")
    assert starts(summary, SUMMARY)
    assert starts(differences, SUMMARY)
    assert {"value", "regret", "rmse", "misclassification", "agreement"} <= set(summary["metric"])
    assert set(differences["learner"]) == {"fused", "own"}
    parts = [rows for _, rows in study.runs.groupby("learner")]
    assert len(simulation.StudyResults(pd.concat(parts)).summary()) == len(summary)


def test_a_study_resumes_from_its_file(tmp_path):
    arguments = {"n": 60, "test_size": 100, "path": tmp_path / "study.jsonl", "progress": False}
    first = simulation.run_study("S1", replications=1, **arguments).runs
    both = simulation.run_study("S1", replications=2, n_jobs=1, **arguments).runs
    assert set(first["learner"]) == {"fused", "sepl"}
    assert both[both["replication"] == 0].equals(first)


def test_methods_are_compared_on_one_trial(trial):
    table = simulation.compare_methods(
        "y ~ age", trial, treatment="arm", secondary="sleep", lam=0.01, repeats=2, folds=2
    )
    assert starts(table, ["metric", "outcome", "policy", "estimate", "sd"])
    values = table.query("metric == 'value' and outcome == 'y'")
    assert starts(values["policy"], ["sepl", "intl", "ramp", "all_treated", "all_control"])
    assert starts(table.query("metric == 'agreement'")["policy"], ["sepl", "intl", "ramp"])
