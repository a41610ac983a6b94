"""Saving and loading rules."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data.trials import fit, make_trial

import fitr

KEPT = Path(__file__).parent / "rule_files"
RICH = (
    "y ~ scale(age) * site + poly(dose, 2) + bs(age, df=4) + cr(log(dose), df=3)"
    " + I(site == 'west'):dose + C(smoker)"
)
PATIENTS = pd.DataFrame(
    {"age": [30.0, 55.0, 95.0], "dose": [1.0, 2.5, 4.0], "site": ["east", "Zürich", "west"]}
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rule.json"


def test_a_new_process_gives_identical_scores(data, tmp_path):
    linear, gaussian = fit(data, RICH).rule, fit(data, RICH, kernel="gaussian").rule
    linear.save(tmp_path / "0.json")
    with pytest.warns(fitr.FitrWarning, match=r"holds the covariates of \d+ patients"):
        gaussian.save(str(tmp_path / "1.json"))
    data.to_pickle(tmp_path / "data.pkl")
    script = (
        "import fitr, numpy, pandas; data = pandas.read_pickle('data.pkl');"
        "numpy.save('out', [fitr.load_rule(f'{i}.json').decision_function(data) for i in (0, 1)])"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = [linear.decision_function(data), gaussian.decision_function(data)]
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def test_version_1_linear_file_gives_scores_worked_by_hand():
    age, dose = PATIENTS["age"].to_numpy(), PATIENTS["dose"].to_numpy()
    first = (dose - 2) / 4
    expected = (
        0.25
        + 0.5 * (age - 50) / 10
        - 1.5 * np.array([0, 1, 0])
        + 0.125 * np.array([0, 0, 1]) * np.log(dose)
        + 2.0 * np.array([-1, 0, 1])
        + 3.0 * ((dose - 3) * first - 0.5) / 2
        - 1.0 * np.array([0.25, 0.875, 0.125])  # the hat function on 20, 60, 100
        + 4.0 * np.array([0, 0.6875, 1])  # the natural spline through (1, 0), (4, 1), (7, 0)
        - 0.75 * np.array([1, 0, 1])
    )
    rule = fitr.load_rule(KEPT / "v1-linear.json")
    np.testing.assert_allclose(rule.decision_function(PATIENTS), expected, rtol=1e-13)
    assert rule.predict(PATIENTS).tolist() == np.where(expected > 0, "drug", "placebo").tolist()


def test_version_1_gaussian_file_gives_scores_worked_by_hand():
    x = PATIENTS[["age", "dose"]].to_numpy()
    z = (x - [50, 3]) * [0.1, 0.5]
    near = [np.exp(-((z - point) ** 2).sum(axis=1) / 4) for point in ([-1, 0.5], [1, -0.25])]
    expected = -0.125 + 2 * near[0] - near[1]
    rule = fitr.load_rule(KEPT / "v1-gaussian.json")
    np.testing.assert_allclose(rule.decision_function(x), expected, rtol=1e-12)
    assert rule.predict(PATIENTS).tolist() == (1 * (expected > 0)).tolist()


def test_version_3_boosted_file_gives_scores_worked_by_hand():
    smooth = -0.5 + 2 * np.exp(-np.square(PATIENTS["age"] / 10 - 5.5) / 4)
    rule = fitr.load_rule(KEPT / "v3-boosted.json")
    leaves = np.array([-1.0, 0.25, 0.5]) + 0.125
    np.testing.assert_allclose(rule.decision_function(PATIENTS), smooth + leaves)


def test_version_2_linear_file_gives_scores_worked_by_hand():
    patients = pd.DataFrame(
        {
            "age": [30, None, 70, 50, 40],
            "site": ["east", "west", None, "east", "west"],
            "dose": [1, 2, 4, 1, None],
        }
    )
    expected = [[0.4, -1.1], [-0.1, 0.9], [-0.4, 0.6], [0, -0.5], [np.nan, np.nan]]
    rule = fitr.load_rule(KEPT / "v2-linear.json")
    scores = rule.decision_function(patients)
    assert list(scores.columns) == ["low", "high"]
    np.testing.assert_allclose(scores, expected, atol=1e-14)
    assert rule.predict(patients).fillna("").tolist() == ["low", "high", "high", "placebo", ""]


def test_version_2_gaussian_file_gives_scores_worked_by_hand():
    x = PATIENTS[["age", "dose"]].to_numpy()
    z = (x - [50, 3]) * [0.1, 0.5]
    near = [np.exp(-((z - point) ** 2).sum(axis=1) / 4) for point in ([-1, 0.5], [1, -0.25])]
    expected = np.column_stack([-0.125 + 2 * near[0] - near[1], -0.25 + 1.5 * near[1]])
    rule = fitr.load_rule(KEPT / "v2-gaussian.json")
    np.testing.assert_allclose(rule.decision_function(x), expected, rtol=1e-12)
    assert rule.predict(x).tolist() == [1, 2, 0]


@pytest.mark.parametrize("options", [{}, {"kernel": "gaussian"}, {"budget": {2: 0.1}}])
@pytest.mark.filterwarnings("ignore:A Gaussian rule's file")
def test_only_a_rule_that_needs_version_2_gets_it(data, clean, path, options):
    clean.rule.save(path)
    assert json.loads(path.read_text())["version"] == 1
    data["arm"] = np.where(data.index % 3 == 0, 2, data["arm"])
    result = fit(data, control=1, **options)
    result.rule.save(path)
    assert json.loads(path.read_text())["treatment"]["arms"] == [0, 2]
    loaded = fitr.load_rule(path)
    assert loaded.decision_function(data).equals(result.decision_function())
    assert loaded.predict(data).equals(result.predict())
    borrowed = fit(data, secondary_rules={"same": loaded}, control=2, method="sepl").model
    given = borrowed._study.sample.secondary[0].given
    assert list(np.take([2, 0, 1], given)) == list(result.predict())


def numbers_in(text):
    found = []
    json.loads(text, parse_float=lambda number: found.append(float(number)))
    return found


@pytest.mark.filterwarnings("error")
def test_a_linear_file_holds_no_patients_values(path):
    data = make_trial(121)
    data[["age", "dose"]] += np.random.default_rng(0).uniform(size=(121, 2)) / 100
    fit(data, RICH).rule.save(path)
    values = data[["age", "dose", "y"]].assign(log=np.log(data["dose"])).to_numpy().ravel()
    assert np.abs(np.subtract.outer(numbers_in(path.read_text()), values)).min() > 1e-9


def test_saving_warns_of_a_level_that_one_patient_had(data, path):
    data.loc[0, "site"] = "Ms Smith's home"
    with pytest.warns(fitr.FitrWarning, match="only one patient had.*Smith"):
        fit(data).rule.save(path)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(clean, path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*rule\.json"):
        clean.rule.save(path)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_a_rule_that_could_not_be_loaded_is_not_saved(clean, path, monkeypatch):
    monkeypatch.setattr("fitr.rules.file.disk.MAX_BYTES", 100)
    with pytest.raises(fitr.InputError, match="was not saved"):
        clean.rule.save(path)
    assert not path.exists()


def test_paths_that_are_no_file(clean, tmp_path):
    for use in (fitr.load_rule, clean.rule.save):
        with pytest.raises(fitr.InputError, match="not a regular file"):
            use(tmp_path)
        with pytest.raises(fitr.InputError, match="name of a file, not int"):
            use(3)
        with pytest.raises(FileNotFoundError, match=r"absent.rule\.json"):
            use(tmp_path / "absent" / "rule.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_that_an_editor_saved_again_loads(path, encoding):
    text = (KEPT / "v1-linear.json").read_text(encoding="utf-8")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    expected = fitr.load_rule(KEPT / "v1-linear.json").decision_function(PATIENTS)
    assert fitr.load_rule(path).decision_function(PATIENTS).equals(expected)


def swap(old, new):
    def edit(content):
        assert old.encode() in content
        return content.replace(old.encode(), new.encode(), 1)

    return edit


DEEP = '{"op": "abs", "args": [' * 42 + "1" + "]}" * 42


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda content: content[:400], "may be truncated"),
        (lambda content: b"", "it is empty"),
        (lambda content: content + b" " * 2**25, "larger than 32 MB"),
        (lambda content: b"[" * 100_000, "nested more than 100 deep"),
        (lambda content: b'["\\\\",' * 100_000, "nested more than 100 deep"),
        (lambda content: b"[" + b"[]," * 1_100_000 + b"0]", "too large"),
        (lambda content: pickle.dumps({"format": "fitr-rule"}), "a pickle or an archive"),
        (lambda content: content.decode().encode("cp1252"), "not valid UTF-8.*save it as UTF-8"),
        (lambda content: b"[1, 2]", "not a rule file"),
        (swap('"version": 1', '"version": 4, "new": 0'), "format version 4.*Upgrade"),
        (swap('"version": 1', '"version": true'), "version must be a finite number"),
        (swap('"version": 1', '"version": 1, "version": 1'), "'version' appears twice"),
        (swap('"version": 1', '"version": 1, "formula": "x"'), "unknown key 'formula'"),
        (swap("0.25", "NaN"), "holds NaN"),
        (swap("0.25", "1e999"), r"score\.intercept must be a finite number"),
        (swap("0.25", "9" * 5000), "over 300 digits"),
        (swap('"log"', '"eval"'), r"expression\.op must be one of add"),
        (swap('{"column": "age"}', "\"__import__('os')\""), "a number, a column or an operation"),
        (swap('{"column": "age"}', DEEP), "nested more than 40 deep"),
        (swap('"degree": 1', '"degree": 1000000'), "degree must be a whole number from 1 to 5"),
        (swap("[20, 60, 100]", "[60, 20, 100]"), "knots must be increasing"),
        (swap("[[0, 0]]", "[[99, 0]]"), r"terms\[0\]\.product\[0\]\[0\] must be"),
        (swap("[[0, 0]]", str([[0, 0]] * 9)), "a list of 1 to 8 entries"),
        (swap("[0.5, -1.5,", "[-1.5,"), "coefficients must be a list of 8 entries"),
        (swap('"placebo"', '"drug"'), "two different labels"),
    ],
)
def test_a_bad_file_is_refused(path, edit, message):
    path.write_bytes(edit((KEPT / "v1-linear.json").read_bytes()))
    with pytest.raises(fitr.InputError, match=rf"rule\.json' cannot be loaded: .*{message}"):
        fitr.load_rule(path)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (swap('"version": 2', '"version": 1'), "unknown key 'fill'"),
        (swap('["low", "high"]', '["low"]'), "arms must be a list of 2 to 19"),
        (swap('["low", "high"]', '["low", "placebo"]'), "different labels"),
        (swap('["low", "high"]', '[1, "1"]'), "different labels"),
        (swap('"arms"', '"treated": "low", "arms"'), "unknown key 'treated'"),
        (swap("[1.0, -2.0]", "1.0"), "intercept must be a list of 2"),
        (swap("[-0.02, 0.0, 0.0],", ""), "coefficients must be a list of 2"),
        (swap("[0.03, 0.5,", "[0.5,"), r"coefficients\[1\] must be a list of 3"),
        (swap("[0.5, 0.25, 0.25]", "[0.5, 0.5]"), "fill must be a list of 3"),
        (swap("[55.0]", "null"), "fill must be a list of 1"),
        (swap('"missing",', '"missing", "fill": [0],'), "unknown key 'fill'"),
        (swap('(age)", "expression": {"column": "age"}', '", "expression": 1'), "must be a column"),
    ],
)
def test_a_bad_file_of_version_2_is_refused(path, edit, message):
    path.write_bytes(edit((KEPT / "v2-linear.json").read_bytes()))
    with pytest.raises(fitr.InputError, match=message):
        fitr.load_rule(path)


NESTED = '{"term": 0, "at_most": 1, "yes": {"score": 0}, "no": ' * 7 + '{"score": 0}' + "}" * 7


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (swap('"version": 2', '"version": 1'), "kind must be one of linear, gaussian"),
        (swap('"tree",', '"tree", "intercept": 0,'), "unknown key 'intercept'"),
        (swap('"term": 0', '"term": 4'), r"root\.term must be a whole number from 0 to 3"),
        (swap("64.5", '"64.5"'), "at_most must be a finite number"),
        (swap('"at_most": 64.5,', ""), "with the key 'at_most'"),
        (swap('"yes": {"score": -1.0},', ""), r"root\.yes must be an object with the key 'yes'"),
        (swap("-1.0", "[-1.0]"), r"yes\.score must be a finite number"),
        (swap("-1.0", '-1.0, "term": 0'), "unknown key 'term'"),
        (swap('"treated": "drug"', '"arms": ["a", "b"]'), "score must be a list of 2"),
        (swap('"terms": [1, 2]', '"terms": [1, 1]'), "terms must be a list without repeats"),
        (swap('"among": [0, 2]', '"among": [3]'), "must be a whole number from 0 to 2"),
        (swap('"among": [0, 2]', '"among": []'), "among must be a list of 1 to 3"),
        (swap('"among"', '"at_most": 0, "among"'), "unknown key 'at_most'"),
        (swap("[false, true]", "[1, 2]"), "on either side of at_most"),
        (swap("[false, true]", '["no", "yes"]'), "two whole numbers"),
        (swap('{"score": -1.0}', NESTED), "at most 8 questions deep"),
    ],
)
def test_a_bad_tree_is_refused(path, edit, message):
    path.write_bytes(edit((KEPT / "v2-tree.json").read_bytes()))
    with pytest.raises(fitr.InputError, match=message):
        fitr.load_rule(path)


def test_version_2_tree_file_gives_scores_worked_by_hand():
    patients = pd.DataFrame(
        {
            "age": [64.5, np.nan, 65, 65, 65, 30],
            "site": ["west", "west", "east", "Zürich", "west", None],
            "smoker": [False, True, True, True, True, True],
        }
    )
    rule = fitr.load_rule(KEPT / "v2-tree.json")
    np.testing.assert_array_equal(rule.decision_function(patients), [-1, 0.5, 2, 2, 0, np.nan])
    assert rule.describe().splitlines() == [
        "Give placebo if age is at most 64.5 (or missing), and smoker is false.",
        "Give drug if age is at most 64.5 (or missing), and smoker is true.",
        "Give drug if age is above 64.5, and site is east or Zürich.",
        "Give placebo if age is above 64.5 and site is west.",
    ]


def test_a_file_cannot_ask_for_unbounded_work(path):
    document = json.loads((KEPT / "v1-linear.json").read_bytes())
    spline = {"kind": "natural_spline", "name": "s", "expression": 1, "knots": list(range(100))}
    document["variables"] += [spline] * 3100
    path.write_text(json.dumps(document))
    with pytest.raises(fitr.InputError, match="components and operations"):
        fitr.load_rule(path)


def test_names_in_a_file_are_only_text(path):
    witness = path.with_name("witness")
    code = f"open({str(witness)!r}, 'w')" + "[" * 200
    text = (KEPT / "v1-linear.json").read_text(encoding="utf-8")
    path.write_text(text.replace('"age"', json.dumps(code)), encoding="utf-8")
    scores = fitr.load_rule(path).decision_function(PATIENTS.rename(columns={"age": code}))
    assert scores.equals(fitr.load_rule(KEPT / "v1-linear.json").decision_function(PATIENTS))
    assert not witness.exists()


def test_a_score_that_overflows_is_refused(path):
    path.write_bytes(swap("[0.5,", "[1e308,")((KEPT / "v1-linear.json").read_bytes()))
    with pytest.raises(fitr.InputError, match="score overflows"):
        fitr.load_rule(path).predict(PATIENTS)
