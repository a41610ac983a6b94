import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fitr.core

SCRIPT = """
import numpy as np
from fitr.core.gram import gaussian_gram
print(round(gaussian_gram(np.zeros((1, 1)), np.ones((1, 1)), 1.0).item(), 6))
"""
SOLVES = """
from problems import make_problem, with_lasso
from fitr.core.solve import solve
for seed in range(30):
    problem = make_problem(seed, n=90 + seed)
    print(solve(problem).coef.tolist(), solve(with_lasso(problem, 0.01)).coef.tolist())
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the kernels, with no cache."""
    source, copy = Path(fitr.core.__file__).parent, tmp_path / "fitr"
    shutil.copytree(source, copy / "core", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(source.parent / "arrays.py", copy)
    (copy / "__init__.py").touch()
    return copy


def run(package, script=SCRIPT, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=package.parent,
        env=inherited | environment,
        capture_output=True,
        text=True,
        check=True,
    )


def test_compiling_is_announced_once_and_repeated_only_when_a_callee_changes(package):
    first, second = run(package), run(package)
    assert first.stdout == second.stdout == "0.367879\n"
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""
    callee = package / "core" / "elementary.py"
    callee.write_text(callee.read_text().replace("_UNDERFLOW = 230.0", "_UNDERFLOW = 0.5"))
    assert run(package).stdout == "0.0\n"


def test_it_works_with_nowhere_to_keep_a_cache(package):
    # A file in the folder's place stops even root, whom permissions would not.
    blocker = package / "core" / "__pycache__"
    blocker.touch()
    result = run(package, HOME=str(blocker), XDG_CACHE_HOME=str(blocker))
    assert result.stdout == "0.367879\n"
    assert "NUMBA_CACHE_DIR" in result.stderr


def test_fresh_and_cached_kernels_give_the_same_bits(package):
    shutil.copy(Path(__file__).with_name("problems.py"), package.parent)
    fresh, cached = run(package, SOLVES), run(package, SOLVES)
    assert "compiling" in fresh.stderr
    assert cached.stderr == ""
    assert fresh.stdout == cached.stdout
