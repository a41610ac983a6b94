"""Imports run one way, pandas stays at the two ends, and R's side uses one declared interface."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import fitr
import fitr.r_api

PACKAGE = Path(fitr.__file__).parent
BRIDGE = sorted((Path(__file__).parents[1] / "r_bridge/inst/python/fitr_r").glob("*.py"))
NUMERICAL = ["core", "sample", "constraints", "nuisance", "rewards", "cate", "learn"]
LAYERS = [
    *("messages", "arrays", "machine", "seeds", "parallel", "core", "arms", "formula", "frames"),
    *("outcomes", "plans", "sample", "policy", "constraints", "nuisance", "rewards"),
    *("checks", "data"),
    *("rules", "cate", "evaluation", "learn", "inference", "analysis", "report", "results"),
    *("model", "api", "judging", "stages", "r_api", "datasets", "simulation", "__init__"),
]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """Yield every name imported anywhere in the file, for annotations too."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer_imports(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    return [name for path in paths for name in imports(path)]


def test_every_module_has_a_layer():
    assert {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    } == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_lower_ones(layer):
    used = {name.split(".")[1] for name in layer_imports(layer) if name.startswith("fitr.")}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_no_modules_import_each_other():
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }

    def home(name):
        parent = name.rpartition(".")[0]
        candidates = (name, f"{name}.__init__", parent, f"{parent}.__init__")
        return next(filter(paths.__contains__, candidates), None)

    graph = {name: set(map(home, imports(path))) - {name, None} for name, path in paths.items()}
    graph["fitr.__init__"].remove("fitr.simulation.__init__")  # it is imported on first use
    assert "fitr.results" in graph["fitr.model"]
    TopologicalSorter(graph).prepare()  # raises on a cycle, and names it


@pytest.mark.parametrize("layer", NUMERICAL)
def test_the_numerical_layers_do_not_know_pandas(layer):
    assert not [name for name in layer_imports(layer) if name.startswith("pandas")]


def test_the_r_package_uses_only_the_public_interface_and_r_api():
    allowed = {f"fitr.{name}" for name in (*dir(fitr), "r_api")}
    allowed |= {f"fitr.r_api.{name}" for name in fitr.r_api.__all__}
    used = {name for path in BRIDGE for name in imports(path) if name.startswith("fitr.")}
    for node in (node for path in BRIDGE for node in nodes(path)):
        if isinstance(node, ast.Attribute):
            owner = {"fitr": "fitr", "r_api": "fitr.r_api", "fitr.r_api": "fitr.r_api"}
            if module := owner.get(ast.unparse(node.value)):
                used.add(f"{module}.{node.attr}")
    assert "fitr.r_api.RFit" in used
    assert used <= allowed


@pytest.mark.parametrize("path", BRIDGE, ids=lambda path: path.name)
def test_the_r_package_touches_no_private_attribute(path):
    names = [node.attr for node in nodes(path) if isinstance(node, ast.Attribute)]
    assert not [name for name in names if name.startswith("_") and name != "__name__"]
    assert "vars" not in [node.id for node in nodes(path) if isinstance(node, ast.Name)]
