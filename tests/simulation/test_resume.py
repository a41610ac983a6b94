import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from fitr.messages import InputError
from fitr.simulation import paper_scenario, run_study


class Calls:
    count = 0


def threshold(shift):
    def learner(trial):
        Calls.count += 1
        return lambda x: trial.data["R1"].mean() - shift - x["X2"]

    return learner


def study(path, **changes):
    arguments = {
        "scenarios": "S1",
        "learners": {"rule": threshold(1)},
        "n": 20,
        "external": [0, float("inf")],
        "replications": 4,
        "test_size": 50,
    }
    return run_study(**arguments | changes, path=path).runs


def test_a_file_cut_anywhere_resumes_to_the_same_results(tmp_path):
    path = tmp_path / "new folder" / "study.jsonl"
    expected = study(path)
    whole = path.read_bytes()
    header = whole.index(b"\n")
    for length in [0, 5, header, header + 1, header + 9, len(whole) // 2, len(whole) - 1, None]:
        path.write_bytes(whole[:length])
        kept = max(whole[:length].count(b"\n") - 1, 0)
        Calls.count = 0
        pd.testing.assert_frame_equal(study(path), expected, check_exact=True)
        assert Calls.count == 2 * (4 - kept)
        assert path.read_bytes() == whole


def test_replications_can_be_added_or_left_out(tmp_path):
    path = tmp_path / "study.jsonl"
    study(path)
    for count in (6, 2):
        assert study(path, replications=count).equals(study(None, replications=count))


SCRIPT = """
import os, sys
from fitr.simulation import run_study

class Calls:
    count = 0

def learner(trial):
    Calls.count += 1
    if Calls.count == int(sys.argv[2]):
        os._exit(9)
    return lambda x: x["X1"] - trial.data["R1"].mean()

study = run_study("S1", {"rule": learner}, replications=5, test_size=50, path=sys.argv[1])
print(Calls.count, repr(float(study.runs["estimate"].sum())))
"""


def test_a_killed_process_resumes_in_a_new_one(tmp_path):
    def launch(fatal_call):
        command = [sys.executable, "-c", SCRIPT, tmp_path / "study.jsonl", str(fatal_call)]
        return subprocess.run(command, capture_output=True, text=True)

    assert launch(4).returncode == 9
    calls, total = launch(0).stdout.split()
    same = {"rule": lambda trial: lambda x: x["X1"] - trial.data["R1"].mean()}
    assert int(calls) == 2
    assert float(total) == run_study("S1", same, replications=5, test_size=50).runs.estimate.sum()


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"n": 30},
        {"external": 0},
        {"test_size": 60},
        {"scenarios": replace(paper_scenario("S1"), noise=0.5)},
        {"scenarios": replace(paper_scenario("S2"), name="S1")},
        {"learners": {"rule": threshold(2)}},
        {"learners": {"rule": lambda trial: lambda x: x["X1"]}},
        {"learners": {"rule": {"method": "sepl"}}},
    ],
)
def test_a_different_study_is_refused_and_its_file_left_alone(tmp_path, change):
    path = tmp_path / "study.jsonl"
    study(path, replications=1)
    before = path.read_bytes() + b'{"repl'
    path.write_bytes(before)
    with pytest.raises(InputError, match=f"different study: it differs in {next(iter(change))}\\."):
        study(path, **change)
    assert path.read_bytes() == before


def test_a_changed_constant_in_the_script_is_a_different_study(tmp_path):
    script = {"CUT": 0.1}
    exec("def learner(trial): return lambda x: x['X1'] - CUT", script)
    study(tmp_path / "study.jsonl", learners={"rule": script["learner"]})
    script["CUT"] = 0.2
    with pytest.raises(InputError, match="differs in learners"):
        study(tmp_path / "study.jsonl", learners={"rule": script["learner"]})


@pytest.mark.parametrize("content", [b"id,age\n1,40\n", b"notes", b"[1]\n", b"\xff\xfe\n"])
def test_another_kind_of_file_is_never_overwritten(tmp_path, content):
    path = tmp_path / "precious"
    path.write_bytes(content)
    with pytest.raises(InputError, match="not a fitr study file"):
        study(path)
    assert path.read_bytes() == content


def test_a_damaged_line_is_named_and_deleting_it_mends_the_file(tmp_path):
    path = tmp_path / "study.jsonl"
    expected = study(path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:2], b"{oops\n", *lines[3:]]))
    with pytest.raises(InputError, match="Line 3"):
        study(path)
    path.write_bytes(b"".join([*lines[:2], *lines[3:]]))
    assert study(path).equals(expected)


def test_a_folder_is_not_a_study_file(tmp_path):
    with pytest.raises(InputError, match="Cannot keep the study"):
        study(tmp_path)
