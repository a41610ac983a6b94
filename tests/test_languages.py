"""Code in a message comes from `fitr.messages`, in the language of whoever called."""

import ast
import re
import threading
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.messages import say
from fitr.messages.language import in_r
from fitr.messages.python import Python
from fitr.messages.r import NAMES, R
from fitr.parallel import run_tasks

PACKAGE = Path(fitr.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix().removesuffix(".py"): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
PYTHON = re.compile(
    r"""[\w}]=(?!=)  # a keyword
    | \b(None|True|False|NaN|dict|tuple|lambda|pandas|Series|DataFrame|pip|alpha)\b
    | \b(pd|np|rng|fitr|data|res|rule)\.[a-zA-Z_] | \bdata\[ | \w\[(\{\}|')
    | (^|\s)\.[a-z_]{2} | \bC\( | \b(?!fit\(\)\ has)[a-z_]+\(\) | '[^']*~ | \{'""",
    re.VERBOSE,
)
# Modules and functions whose messages R cannot reach, or whose strings are not messages.
PYTHON_ONLY = [
    *("messages", "simulation", "datasets", "r_api/state", "report/text/layout"),
    *("report/text/facts:_tuning", "rules/tree:in_short"),
    *("model:__repr__", "judging:__repr__", "results:__repr__", "stages/results:__repr__"),
    # R reads its own formulas, frames, rules and confidence levels, and draws its own plots.
    *("formula/parsing", "formula/design:_reference", "formula/translate:arguments"),
    *("frames/r_frames", "data/survival:attach_times", "frames/table:_by_index"),
    "frames/table:_one_dimensional",
    *("frames/table:_from_records", "frames/table:_refuse_names", "frames/table:matrix_table"),
    *(
        "data/given_rules:_given_rule",
        "data/given_rules:given_rules",
        "evaluation/estimate:check_alpha",
    ),
    *("report/plots/canvas", "report/plots/tree"),
    *("data/stages:_step", "stages/api:_check_stages"),
]


def texts(node, place):
    """Yield the place and text of each string, but for docstrings, patterns and words for `say`."""
    if isinstance(node, ast.FunctionDef):
        place = place if ":" in place else f"{place}:{node.name}"
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call) and ast.unparse(node.func).startswith(("say.", "re.")):
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.JoinedStr):
        yield place, "".join(c.value if isinstance(c, ast.Constant) else "{}" for c in children)
        children = [child for child in children if not isinstance(child, ast.Constant)]
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield place, node.value
    for child in children:
        yield from texts(child, place)


def python_idioms():
    for module, tree in SOURCES.items():
        for place, text in texts(tree, module):
            if (" " in text or "=" in text) and PYTHON.search(text):
                yield place, text


def is_within(place, part):
    return place == part or place.startswith((f"{part}/", f"{part}:"))


def test_no_message_that_r_can_reach_spells_out_python():
    found = [
        f"{place}: {text}"
        for place, text in python_idioms()
        if not any(is_within(place, part) for part in PYTHON_ONLY)
    ]
    assert not found, "Take the code in these from fitr.messages.say:\n" + "\n".join(found)


def test_every_exemption_is_needed():
    places = {place for place, _ in python_idioms()}
    assert [part for part in PYTHON_ONLY if not any(is_within(p, part) for p in places)] == []


@pytest.mark.parametrize(
    "source",
    [
        '"Pass cv=3."',
        'f"Write C({name})."',
        'f"Mend data[{name!r}] first."',
        'f"{role}={value} is wrong."',
        '"Replace it with None."',
        '"Use pd.to_numeric on it."',
        '"See .importance for that."',
        '"Pass new data to value()."',
        "\"as in '~ age + sex'\"",
    ],
)
def test_the_scan_sees_each_kind_of_idiom(source):
    ((_, text),) = texts(ast.parse(f"message = {source}"), "")
    assert PYTHON.search(text)


def test_nothing_is_worded_on_import():
    def uses_say(node):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            return uses_say(node.args)
        is_use = isinstance(node, ast.Attribute) and ast.unparse(node.value) == "say"
        return is_use or any(map(uses_say, ast.iter_child_nodes(node)))

    assert uses_say(ast.parse("FIX = f'Pass {say.argument(name)}.'"))
    assert [module for module, tree in SOURCES.items() if uses_say(tree)] == []


def test_r_has_every_word():
    assert {*vars(R)} >= {name for name in vars(Python) if not name.startswith("_")}
    used = {
        ast.literal_eval(node.args[0])
        for tree in SOURCES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "say.name"
    }
    assert used == set(NAMES)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_speak_the_language_of_each_caller(backend):
    def advice(_):
        return say.argument("progress", True)

    with joblib.parallel_config(backend=backend):
        with in_r():
            assert set(run_tasks(advice, range(4), n_jobs=2)) == {"progress = TRUE"}
        assert set(run_tasks(advice, range(4), n_jobs=2)) == {"progress=True"}


def test_a_call_from_r_leaves_other_threads_in_python():
    entered, finished, heard = threading.Event(), threading.Event(), []

    def from_r():
        with in_r():
            entered.set()
            finished.wait()
            heard.append(say.argument("progress", True))

    thread = threading.Thread(target=from_r)
    thread.start()
    entered.wait()
    heard.append(say.argument("progress", True))
    finished.set()
    thread.join()
    assert heard == ["progress=True", "progress = TRUE"]


@pytest.mark.parametrize("minimize", [True, False, [True], np.True_])
def test_minimize_is_not_a_switch(minimize):
    trial = pd.DataFrame({"pain": [1.0, 2.0], "age": [3, 4], "arm": [0, 1]})
    with pytest.raises(fitr.InputError, match="lower pain is better, write minimize='pain'"):
        fitr.fit("pain ~ age", trial, treatment="arm", minimize=minimize)
