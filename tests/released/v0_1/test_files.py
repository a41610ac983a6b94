"""Files that fitr 0.1.0 wrote give the numbers that they gave then."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr import simulation

RULES = ["factors", "splines", "expressions", "budget", "gaussian", "arrays"]


@pytest.mark.filterwarnings("ignore::fitr.FitrWarning")
@pytest.mark.parametrize("name", RULES)
def test_a_rule_file_gives_its_scores_also_when_saved_again(files, new, tmp_path, name):
    expected = pd.read_csv(files / "rule-scores.csv")[name]
    labels = (0, 1) if name == "arrays" else ("placebo", "drug")
    data = new[["age", "bmi", "dose"]].to_numpy() if name == "arrays" else new
    loaded = fitr.load_rule(files / f"rule-{name}.json")
    loaded.save(tmp_path / "again.json")
    for rule in (loaded, fitr.load_rule(tmp_path / "again.json")):
        assert rule.labels == labels
        np.testing.assert_allclose(rule.decision_function(data), expected, rtol=1e-10, atol=1e-10)
        recommended = rule.predict(data)
        assert list(recommended.isna()) == list(expected.isna())
        assert list(recommended.dropna()) == [labels[int(one > 0)] for one in expected.dropna()]


def test_a_rule_file_serves_as_a_secondary_rule(files, trial):
    rules = {name: fitr.load_rule(files / f"rule-{name}.json") for name in ("splines", "gaussian")}
    results = fitr.fit("y ~ age", trial, treatment="arm", secondary_rules=rules, mu=0.1)
    for name, rule in rules.items():
        same = np.mean(results.predict() == rule.predict(trial))
        assert results.agreement()[name] == pytest.approx(same)


def test_a_rule_file_refuses_a_level_that_it_has_not_seen(files, new):
    with pytest.raises(fitr.InputError, match="south"):
        fitr.load_rule(files / "rule-factors.json").predict(new.assign(site="south"))


def test_a_study_file_gives_its_results(files, tmp_path):
    path = shutil.copy(files / "study.jsonl", tmp_path)
    if hasattr(simulation, "load_study"):
        study = simulation.load_study(path)
    else:  # 0.1.0 reads a file only by resuming it
        study = simulation.run_study(
            "S1", n=[80, 60], external=[0, math.inf], replications=2, test_size=200, path=path
        )
    for found, name in [(study.runs, "study-runs.csv"), (study.summary(), "study-summary.csv")]:
        expected = pd.read_csv(files / name)
        pd.testing.assert_frame_equal(found[list(expected)], expected, rtol=1e-10, atol=1e-12)
    assert (tmp_path / "study.jsonl").read_bytes() == (files / "study.jsonl").read_bytes()


def test_a_rule_file_from_r_gives_its_scores(files, new):
    scores = fitr.load_rule(files / "rule-from-r.json").decision_function(new)
    np.testing.assert_allclose(scores, np.loadtxt(files / "rule-from-r-scores.txt"), atol=1e-10)
