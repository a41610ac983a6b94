"""The memory that a process may use, and the refusal of work that needs more."""

import subprocess
import sys

import numpy as np
import pytest

import fitr
from fitr import machine

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="The limits are Linux's.")

LIMITED = """
import resource, numpy as np, fitr
resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000, 4_096_000_000))
rng = np.random.default_rng(0)
x, y = rng.normal(size=(2, 40_000))
data = {"x": x, "y": y, "site": rng.integers(5_000, size=40_000), "arm": np.arange(40_000) % 2}
for formula, options in [("y ~ x", {"kernel": "gaussian", "rank": 20_000}), ("y ~ C(site)", {})]:
    try:
        fitr.fit(formula, data, treatment="arm", **options)
    except fitr.InputError as error:
        print(error)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/", {"memory.max": 5000}, 5000),
        ("0::/job/step", {"job/memory.max": 7000, "job/step/memory.max": "max"}, 7000),
        ("0::/job", {"job/memory.max": 7000, "other/memory.max": 10}, 7000),
        ("5:cpu:/\n4:memory:/a:b", {"memory/a:b/memory.limit_in_bytes": 6000}, 6000),
        ("4:memory:/docker/hidden", {"memory/memory.limit_in_bytes": 8000}, 8000),
    ],
)
def test_the_tightest_control_group_counts(tmp_path, monkeypatch, membership, files, limit):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    assert machine.total_memory() == limit


def test_the_outcome_models_memory_counts(monkeypatch):
    monkeypatch.setattr("fitr.learn.forms.total_memory", lambda: 2e8)
    data = {f"x{j}": x for j, x in enumerate(np.random.default_rng(0).normal(size=(120, 30_000)))}
    with pytest.raises(fitr.InputError, match=r"about 0.3 GB.*room for 0.2 GB.*fewer covariates"):
        fitr.fit("x0 ~ . - arm", data | {"arm": np.arange(30_000) % 2}, treatment="arm")


@pytest.mark.slow
def test_under_ulimit_large_work_is_refused_before_it_is_built():
    done = subprocess.run([sys.executable, "-c", LIMITED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rank, levels, peak_kilobytes = done.stdout.splitlines()
    assert "Use rank=500" in rank
    assert "too many to fit in memory" in levels
    assert int(peak_kilobytes) < 800_000  # the design alone would take 1,600,000
