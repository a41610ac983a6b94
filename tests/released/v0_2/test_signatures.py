"""Every call that fitr 0.2.0 accepted binds in the same way. Optional arguments may be added.

What it left as in 0.1.0 is tested with that release.
"""

import inspect
import json
import pkgutil
from pathlib import Path

import pandas as pd
import pytest

import fitr

FILES = Path(__file__).parent / "files"
RELEASED = json.loads((FILES / "signatures.json").read_text())
MEMBERS = json.loads((FILES / "members.json").read_text())


def check_parameters(function, lines):
    now = inspect.signature(function).parameters
    released = [line.split(" ", 2) for line in lines]
    names = [name for _, name, *_ in released]
    assert [name for name in now if name in names] == names
    for position, (kind, name, *default) in enumerate(released):
        assert now[name].kind.name == kind, name
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(now).index(name) == position, name
        if default:
            assert [repr(now[name].default)] == default, name
    for name, added in now.items():
        if name not in names and not added.kind.name.startswith("VAR_"):
            assert added.default is not added.empty, name


@pytest.mark.parametrize("path", RELEASED)
def test_a_public_name_is_still_exported(path):
    parts = path.split(".")
    depth = 2 if parts[1] in ("datasets", "simulation") else 1
    assert parts[depth] in pkgutil.resolve_name(".".join(parts[:depth])).__all__
    assert callable(pkgutil.resolve_name(path))


@pytest.mark.parametrize("path", RELEASED)
def test_parameters_keep_their_names_order_kinds_and_defaults(path):
    check_parameters(pkgutil.resolve_name(path), RELEASED[path])


@pytest.fixture(scope="module")
def returned():
    """An object for each name in members.json. Their classes may be renamed or moved."""
    stages = [
        fitr.Stage("~ age", treatment="first"),
        fitr.Stage("~ week6", treatment="second", eligible="again"),
    ]
    sequence = fitr.fit_stages("y", pd.read_csv(FILES / "smart.csv"), stages)
    first, last = sequence.stages
    return {
        "SequenceResults": sequence,
        "StageResults": first,
        "FITRResults": last,
        "HeterogeneityTest": last.test_heterogeneity(),
    }


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in MEMBERS for name in MEMBERS[kind]]
)
def test_what_is_returned_keeps_its_members(returned, kind, name):
    member = getattr(returned[kind], name)
    if MEMBERS[kind][name] is None:
        assert not inspect.isroutine(member)
    else:
        check_parameters(member, MEMBERS[kind][name])
