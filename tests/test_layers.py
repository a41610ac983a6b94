"""Imports run one way, and pandas stays at the two ends."""

import ast
from pathlib import Path

import pytest

import fitr

PACKAGE = Path(fitr.__file__).parent
LAYERS = [
    *("errors", "arrays", "keywords", "parallel", "core", "learn", "formula", "data", "storage"),
    *("rule", "inference", "report", "results", "model", "api", "datasets", "simulation"),
    "__init__",
]


def imported_modules(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/*.py")]
    for path in paths:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        # What is imported only for annotations does not run.
        tree.body = [node for node in tree.body if "TYPE_CHECKING:" not in ast.unparse(node)]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_module_has_a_layer():
    assert {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    } == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_lower_ones(layer):
    used = {name.split(".")[1] for name in imported_modules(layer) if name.startswith("fitr.")}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", ["core", "learn", "formula"])
def test_the_numerical_layers_do_not_know_pandas(layer):
    assert not [name for name in imported_modules(layer) if name.startswith("pandas")]
