"""Files that fitr 0.2.0 wrote give the numbers that they gave then."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr import simulation

# All are version 2 of the rule file.
TREES = ["tree", "arms-tree", "leaf", "tree-from-r"]
RULES = ["arms", "arms-gaussian", "imputed", "from-r", *TREES]


def read_exactly(path):
    """pandas' own parser may get the last digit wrong."""
    table, text = pd.read_csv(path), pd.read_csv(path, dtype=str)
    return table.assign(**{name: text[name].map(float) for name in table.select_dtypes(float)})


@pytest.mark.filterwarnings("ignore::fitr.FitrWarning")
@pytest.mark.parametrize("name", RULES)
def test_a_rule_file_gives_its_scores_also_when_saved_again(files, new, tmp_path, name):
    expected = read_exactly(files / f"rule-{name}.csv")
    treatments = expected.pop("treatment")
    rounding = 0 if name in TREES else 1e-10  # a leaf's score is stored, and a sum is not
    loaded = fitr.load_rule(files / f"rule-{name}.json")
    loaded.save(tmp_path / "again.json")
    for rule in (loaded, fitr.load_rule(tmp_path / "again.json")):
        assert rule.labels == ("placebo", *expected)
        scores = rule.decision_function(new)
        if len(rule.labels) == 2:
            scores = scores.to_frame("high")
        assert list(scores) == list(expected)
        np.testing.assert_allclose(scores, expected, rtol=rounding, atol=rounding)
        recommended = rule.predict(new)
        assert list(recommended.isna()) == list(treatments.isna())
        assert list(recommended.dropna()) == list(treatments.dropna())
        assert isinstance(rule.describe(), str)


def test_a_trees_file_needs_only_the_columns_that_it_asks_about(files, new):
    rule = fitr.load_rule(files / "rule-tree.json")
    assert rule.predict(new[["age", "site", "smoker"]]).equals(rule.predict(new))


def test_a_trees_threshold_belongs_to_the_lower_side(files):
    patients = pd.DataFrame({"age": [50, 50.01], "site": "east", "smoker": 0})
    assert list(fitr.load_rule(files / "rule-tree.json").predict(patients)) == ["placebo", "high"]


def test_rule_files_serve_as_secondary_rules(files, trial):
    names = ("arms", "arms-tree", "imputed")  # the last knows only two of the arms
    rules = {name: fitr.load_rule(files / f"rule-{name}.json") for name in names}
    results = fitr.fit(
        "y ~ age", trial, treatment="arm", control="placebo", secondary_rules=rules, mu=0.1
    )
    for name, rule in rules.items():
        same = np.mean(results.predict().to_numpy() == rule.predict(trial).to_numpy())
        assert results.agreement()[name] == pytest.approx(same)


def test_a_study_file_gives_its_results_and_its_warnings(files, tmp_path):
    path = Path(shutil.copy(files / "study.jsonl", tmp_path))
    with pytest.warns(fitr.FitrWarning, match="999"):
        study = simulation.load_study(path)
    expected = read_exactly(files / "study-runs.csv")
    pd.testing.assert_frame_equal(study.runs[list(expected)], expected, check_exact=True)
    assert set(study.summary()["replications"]) == {2}
    assert path.read_bytes() == (files / "study.jsonl").read_bytes()
