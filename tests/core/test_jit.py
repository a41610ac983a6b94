import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fitr.core

SCRIPT = """
import numpy as np
from fitr.core.gram import gaussian_gram
print(round(gaussian_gram(np.zeros((1, 1)), np.ones((1, 1)), 1.0).item(), 6))
"""
SOLVES = """
from problems import make_problem, with_lasso
from fitr.core.solvers.solve import solve
for seed in range(30):
    problem = make_problem(seed, n=90 + seed)
    print(solve(problem).coef.tolist(), solve(with_lasso(problem, 0.01)).coef.tolist())
"""
PROBE = """
import numpy as np
from fitr.core.elementary import exp_minus, log1p_unit
from fitr.core.jit import kernel

@kernel
def fill(x, out):
    for i in range(len(x)):
        out[0, i], out[1, i] = exp_minus(229 * x[i]), log1p_unit(x[i])

x, out = np.arange(1, 4097) / 4096, np.empty((2, 4096))
fill(x, out)
print(np.abs(out / [np.exp(-229 * x), np.log1p(x)] - 1).max())
"""
OVERLOAD = """
from numba.extending import overload
from fitr.core.generic import constant
overload(constant)(lambda: lambda: 1)
"""
CALLER = """
from fitr.core.generic import constant
from fitr.core.jit import kernel
print(kernel(lambda: constant())())
"""
SMALL = """
from fitr.core.jit import kernel
def fresh():
    return kernel(lambda x: x + 1234.5678)
"""
# Prints whether the kernel came from the cache after each mishap, and then once more.
DAMAGE = """
import resource, struct
from pathlib import Path
from fitr.core.small import fresh

def loaded():
    add = fresh()
    assert add(0.0) == 1234.5678
    return sum(add.stats.cache_hits.values())

def after(name, suffix, damage):
    for path in Path("fitr").rglob("*" + suffix):
        path.write_bytes(damage(path.read_bytes()))
    print(name + ":", loaded(), loaded())

loaded()
after("untouched", ".nbi", lambda data: data)
after("empty index", ".nbi", lambda data: b"")
after("short data", ".nbc", lambda data: data[:100])
after("changed constant", ".nbc", lambda data: data.replace(struct.pack("d", 1234.5678), bytes(8)))
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))  # room for the index, but not the code
after("full disk", ".nbi", lambda data: b"")
"""
FITS = """
import numpy as np, fitr
rng = np.random.default_rng(0)
x, arm = rng.normal(size=(2, 60)), np.arange(60) % 2
y, s = (2 * arm - 1) * x[0] + rng.normal(size=(2, 60))
data = {"a": x[0], "b": x[1], "arm": arm, "y": y, "s": s}
for options in [
    {"penalty": "l1"},
    {"kernel": "gaussian"},
    {"secondary": "s", "recipe": "paper", "mu": 0.2, "kappa": 0.5},
]:
    print(*fitr.fit("y ~ a + b", data, treatment="arm", lam=0.02, **options).decision_function())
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


def edit(package, module, old, new):
    path = package / "core" / module
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_compiling_is_announced_once_and_repeated_only_when_a_callee_changes(package):
    first, second = run(package), run(package)
    assert first.stdout == second.stdout == "0.367879\n"
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""
    edit(package, "elementary.py", "_UNDERFLOW = 230.0", "_UNDERFLOW = 0.5")
    assert run(package).stdout == "0.0\n"


def test_new_options_rebuild_the_kernels_and_exp_and_log_survive_any_fastmath(package):
    (package / "core" / "probe.py").write_text(PROBE)
    script = "import fitr.core.probe"
    assert float(run(package, script).stdout) < 1e-15
    edit(package, "jit.py", 'fastmath={"contract"}', "fastmath=True")
    rebuilt = run(package, script)
    assert "compiling" in rebuilt.stderr
    assert float(rebuilt.stdout) < 1e-13


def test_an_edit_to_an_overload_rebuilds_its_callers(package):
    (package / "core" / "generic.py").write_text("def constant(): ...")
    (package / "core" / "special.py").write_text(OVERLOAD)
    (package / "core" / "caller.py").write_text(CALLER)
    script = "import fitr.core.special, fitr.core.caller"
    assert run(package, script).stdout == "1\n"
    edit(package, "special.py", "lambda: 1", "lambda: 2")
    assert run(package, script).stdout == "2\n"


@pytest.mark.slow
def test_without_the_compiler_fits_are_the_same(capsys):
    exec(FITS, {})
    compiled = np.array(capsys.readouterr().out.split(), float)
    strict = "import warnings, fitr; warnings.simplefilter('error', RuntimeWarning)"
    interpreted = run(Path(fitr.__file__).parent, strict + FITS, NUMBA_DISABLE_JIT="1")
    assert interpreted.stderr == ""
    np.testing.assert_allclose(np.array(interpreted.stdout.split(), float), compiled, atol=1e-5)


def test_it_works_with_nowhere_to_keep_a_cache(package):
    # A file in the folder's place stops even root, whom permissions would not.
    blocker = package / "core" / "__pycache__"
    blocker.touch()
    result = run(package, HOME=str(blocker), XDG_CACHE_HOME=str(blocker))
    assert result.stdout == "0.367879\n"
    assert "NUMBA_CACHE_DIR" in result.stderr


@pytest.mark.slow
def test_damaged_files_and_a_full_disk_only_cost_a_compilation(package):
    pytest.importorskip("resource")
    (package / "core" / "small.py").write_text(SMALL)
    result = run(package, DAMAGE)
    loaded = dict(line.split(":") for line in result.stdout.splitlines())
    assert loaded == {
        "untouched": " 1 1",
        "empty index": " 0 1",
        "short data": " 0 1",
        "changed constant": " 0 1",
        "full disk": " 0 0",
    }


@pytest.mark.slow
def test_fresh_and_cached_kernels_give_the_same_bits(package):
    shutil.copy(Path(__file__).with_name("problems.py"), package.parent)
    fresh, cached = run(package, SOLVES), run(package, SOLVES)
    assert "compiling" in fresh.stderr
    assert cached.stderr == ""
    assert fresh.stdout == cached.stdout
