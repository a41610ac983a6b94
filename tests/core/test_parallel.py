import ctypes.util
import os
import platform
import subprocess
import sys
import threading

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fitr.parallel import run_tasks, single_threaded_blas


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_the_limit_lasts_until_its_last_holder_leaves():
    entered, leave = threading.Event(), threading.Event()

    def hold():
        with single_threaded_blas():
            entered.set()
            leave.wait()

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        other = threading.Thread(target=hold)
        with single_threaded_blas(), single_threaded_blas():
            other.start()
            entered.wait()
        during = blas_threads()
        leave.set()
        other.join()
        assert during == {1}
        assert blas_threads() == before


def run(script):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


# An OpenMP build of OpenBLAS keeps its count in the OpenMP runtime, one for each thread.
OVERLAP = """
import ctypes, threading, threadpoolctl
from fitr.parallel import single_threaded_blas

class OpenMPBlas(threadpoolctl.OpenMPController):
    user_api, internal_api = "blas", "openmp_blas"

threadpoolctl._ALL_CONTROLLERS.insert(0, OpenMPBlas)
runtime = ctypes.CDLL("libgomp.so.1")
entered, leave = threading.Event(), threading.Event()

def hold():
    runtime.omp_set_num_threads(5)
    with single_threaded_blas():
        print(runtime.omp_get_max_threads())
        entered.set()
        leave.wait()
    print(runtime.omp_get_max_threads())

runtime.omp_set_num_threads(3)
other = threading.Thread(target=hold)
with single_threaded_blas():
    print(runtime.omp_get_max_threads())
    other.start()
    entered.wait()
leave.set()
other.join()
print(runtime.omp_get_max_threads())
"""


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="needs GNU OpenMP")
def test_each_thread_gets_its_own_count_back():
    assert run(OVERLAP) == ["1", "1", "5", "3"]


def test_threads_are_limited_under_the_callers_own_limit():
    with threadpool_limits(2, "blas"), joblib.parallel_config(backend="threading"):
        before = blas_threads()
        assert list(run_tasks(lambda _: blas_threads(), range(8), n_jobs=2)) == [{1}] * 8
        assert blas_threads() == before


KEPT_MEGABYTES = """
import joblib, numpy as np
from fitr.parallel import run_tasks

def kept(_):
    resident = lambda: int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6
    before = resident()
    arrays = [np.ones(1_000_000) for _ in range(41)]
    del arrays[:40]
    return resident() - before

with joblib.parallel_config(backend="threading"):
    list(run_tasks(abs, range(2), n_jobs=2))
with joblib.parallel_config(backend="multiprocessing"):
    print(max(run_tasks(kept, range(2), n_jobs=2)))
print(kept(0))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="about glibc's malloc")
def test_only_worker_processes_keep_freed_memory(monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)  # a Dask cluster leaves it set
    worker, host = map(float, run(KEPT_MEGABYTES))
    assert host < 50 < worker


FORK = """
import os, signal
from fitr.parallel import run_tasks

print(sum(run_tasks(abs, range(5), n_jobs=2)), flush=True)
if os.fork() == 0:
    signal.alarm(20)
    print(sum(run_tasks(abs, range(6), n_jobs=2)), flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_wait_for_its_parents_workers():
    assert run(FORK) == ["10", "15"]


def test_tasks_run_lazily_and_in_order():
    seen = []
    results = run_tasks(lambda item: seen.append(item) or -item, range(5))
    assert (next(results), seen) == (0, [0])
    assert list(results) == [-1, -2, -3, -4]


def test_workers_use_one_blas_thread_and_start_no_workers_of_their_own():
    def task(item):
        threads = {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}
        inner = set(run_tasks(lambda _: threading.get_ident(), range(4), n_jobs=2))
        return item, threads, inner == {threading.get_ident()}, os.getpid()

    with joblib.parallel_config(backend="loky", n_jobs=2, inner_max_num_threads=2):
        results = list(run_tasks(task, range(6)))
    assert [result[:3] for result in results] == [(item, {1}, True) for item in range(6)]
    assert os.getpid() not in {result[3] for result in results}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_tasks_error_reaches_the_caller(n_jobs):
    with joblib.parallel_config(backend="threading"), pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda item: 1 / item, [1, 0], n_jobs=n_jobs))


@pytest.mark.parametrize("progress", [True, False, None])
def test_outside_a_terminal_a_bar_shows_only_on_request(progress, capsys):
    threads = set(threading.enumerate())
    assert list(run_tasks(abs, [-1, -2], progress=progress, label="Bootstrap")) == [1, 2]
    assert ("Bootstrap" in capsys.readouterr().err) == bool(progress)
    assert set(threading.enumerate()) <= threads
