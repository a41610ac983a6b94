"""Every call that fitr 0.1.0 accepted binds in the same way. Optional arguments may be added."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import fitr

RELEASED = json.loads((Path(__file__).parent / "files" / "signatures.json").read_text())


@pytest.mark.parametrize("path", RELEASED)
def test_a_public_name_is_still_exported(path):
    parts = path.split(".")
    depth = 2 if parts[1] in ("datasets", "simulation") else 1
    assert parts[depth] in pkgutil.resolve_name(".".join(parts[:depth])).__all__
    assert callable(pkgutil.resolve_name(path))


@pytest.mark.parametrize("path", [path for path in RELEASED if RELEASED[path] is not None])
def test_parameters_keep_their_names_order_kinds_and_defaults(path):
    now = inspect.signature(pkgutil.resolve_name(path)).parameters
    released = [line.split(" ", 2) for line in RELEASED[path]]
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


def test_errors_and_warnings_keep_their_bases():
    assert issubclass(fitr.InputError, ValueError)
    assert issubclass(fitr.FitrWarning, UserWarning)


def test_the_package_has_a_version_and_its_modules():
    assert fitr.__version__[0].isdigit()
    assert {"datasets", "simulation"} <= set(dir(fitr))
