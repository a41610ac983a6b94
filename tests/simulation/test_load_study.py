import json
from importlib.metadata import version

import pandas as pd
import pytest

from fitr.messages import InputError, warn
from fitr.messages.errors import FitrWarning
from fitr.simulation import load_study, run_study


def by_mean(trial):
    return lambda x: trial.data["R1"].mean() - 1 - x["X2"]


def study(path, learner=by_mean):
    sizes = {"n": [30, 20], "external": [0, float("inf")], "replications": 2, "test_size": 50}
    return run_study("S1", {"rule": learner}, **sizes, path=path).runs


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


def test_an_unfinished_file_gives_its_whole_lines_and_is_left_alone(path):
    expected = study(path)
    whole = path.read_bytes()
    header = whole.index(b"\n") + 1
    for length in [*range(header, len(whole), 150), len(whole) - 1, len(whole)]:
        path.write_bytes(whole[:length])
        tasks = whole[header:length].count(b"\n")
        loaded = load_study(path)
        kept = expected.head(tasks * len(expected) // 4)
        pd.testing.assert_frame_equal(loaded.runs, kept, check_exact=True, check_dtype=tasks > 0)
        assert loaded.summary().empty == (tasks == 0)
        assert path.read_bytes() == whole[:length]


def test_the_order_of_the_lines_and_repeats_of_them_do_not_matter(path):
    expected = study(path)
    header, *lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([header, *reversed(lines), lines[0]]))
    assert load_study(str(path)).runs.equals(expected)


def test_another_releases_file_is_read_but_not_resumed(path):
    expected = study(path)
    older = path.read_bytes().replace(f'"{version("fused-itr")}"'.encode(), b'"0.0.9"') + b'{"re'
    path.write_bytes(older)
    with pytest.raises(InputError, match=r"written by fitr 0\.0\.9.*load_study\(path\)"):
        study(path)
    assert load_study(path).runs.equals(expected)
    assert path.read_bytes() == older


def test_the_fits_warnings_are_given_again(path):
    def wary(trial):
        warn("Few patients.")
        return by_mean(trial)

    for call in (lambda: study(path, wary), lambda: load_study(path)):
        with pytest.warns(FitrWarning, match="In 2 of 2 replications .* Few patients"):
            call()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a fitr study file"),
        ("id,age\n1,40\n", "not a fitr study file"),
        (json.dumps({"format": "fitr-study", "version": 1, "study": {}}) + "\n", "not a fitr"),
        (json.dumps({"format": "fitr-study", "version": 2}) + "\n", "newer fitr"),
        (
            json.dumps({"format": "fitr-study", "version": 1, "study": {"n": [9]}}) + "\n{\n",
            "Line 2",
        ),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(path, content, message):
    path.write_text(content)
    with pytest.raises(InputError, match=message):
        load_study(path)


def test_an_absent_file_is_not_created(path):
    with pytest.raises(InputError, match="Cannot read the study"):
        load_study(path)
    assert not path.exists()
    with pytest.raises(InputError, match="name of a file"):
        load_study(None)
