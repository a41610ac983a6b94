"""Studies, bootstraps and repeated evaluation give the same numbers wherever they run."""

import contextlib
import os
import signal
import sys
import threading
import warnings
from functools import partial

import joblib
import pandas as pd
import pytest
import threadpoolctl

import fitr
from fitr.simulation import compare_methods, paper_scenario, run_study

distributed = pytest.importorskip("distributed")

FIXED = {"recipe": "paper", "lam": 0.02, "mu": [0.5, 1.0], "kappa": 0.5}
ARGUMENTS = {"treatment": "A", "secondary": "R2", **FIXED}
TRIAL = paper_scenario("S1").draw(80)


def study(path=None, **workers):
    learners = {
        "ramp": {**FIXED, "formula": "X1 + X2"},
        "own": lambda t: lambda x: t.seed % 2 - x.X2,
    }
    sizes = {"n": 60, "external": 100, "replications": 16, "test_size": 300}
    return run_study("S1", learners, path=path, **sizes, **workers).runs


def bootstrap(**workers):
    return fitr.fit("R1 ~ X1 + X2", TRIAL, **ARGUMENTS, **workers).bse.to_frame()


def evaluation(**workers):
    return compare_methods("R1 ~ X1 + X2", TRIAL, repeats=12, folds=2, **ARGUMENTS, **workers)


JOBS = [study, bootstrap, evaluation]


@pytest.fixture(scope="module")
def serial():
    return {job: job(n_jobs=1) for job in JOBS}


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_results_do_not_depend_on_local_workers(serial, backend):
    with joblib.parallel_config(backend=backend):
        for job in JOBS:
            pd.testing.assert_frame_equal(job(n_jobs=2), serial[job], check_exact=True)


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_blas_has_one_thread_in_a_worker_that_would_use_four(client, tmp_path):
    def threads():
        return {
            p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"
        }

    def raise_limit():
        import fitr.parallel  # noqa: F401  (loads every BLAS)

        threadpoolctl.threadpool_limits(4, user_api="blas")
        return threads()

    def probe(trial):
        assert threads() == {1}
        (tmp_path / str(trial.seed)).write_text(distributed.get_worker().address)
        return lambda x: x.X1

    client.wait_for_workers(2, timeout=120)
    assert list(client.run(raise_limit).values()) == [{4}, {4}]
    with joblib.parallel_config(backend="dask"):
        run_study("S1", {"probe": probe}, replications=4, test_size=10)
    assert len(list(tmp_path.iterdir())) == 4
    assert list(client.run(threads).values()) == [{4}, {4}]


def kill_a_worker_midway(client, grave):
    """The first worker to take up a second task kills its own process, and leaves its address."""

    class Fuse(distributed.WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **kwargs):
            self.started += finish == "executing"
            if self.started == 2:
                with contextlib.suppress(FileExistsError):
                    with grave.open("x") as file:
                        file.write(self.address)
                    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

        def setup(self, worker):
            self.address = worker.address

    client.register_plugin(Fuse(), name="fuse")


@pytest.mark.parametrize("job", JOBS)
def test_dask_gives_the_same_results_although_a_worker_is_killed(client, serial, job, tmp_path):
    client.wait_for_workers(2, timeout=120)
    workers = set(client.nthreads())
    kill_a_worker_midway(client, tmp_path / "grave")
    with joblib.parallel_config(backend="dask"):
        on_cluster = job()
    assert workers - set(client.nthreads()) == {(tmp_path / "grave").read_text()}
    pd.testing.assert_frame_equal(on_cluster, serial[job], check_exact=True)


def test_a_study_on_threads_leaves_the_warning_filters_alone(monkeypatch):
    learners = {"logit": {"propensity": "~ X1 + X2", "lam": 0.02, "mu": 0.1}}
    run = partial(run_study, "S1", learners, n=80, replications=4, test_size=300)
    run()  # Numba's compiler has filters of its own
    touched = set()

    def watch(owner, name):
        original = getattr(owner, name)

        def watched(*arguments, **options):
            if threading.current_thread() is not threading.main_thread():
                touched.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    watch(warnings.catch_warnings, "__enter__")
    watch(warnings, "simplefilter")
    watch(warnings, "filterwarnings")
    with joblib.parallel_config(backend="threading"):
        run(n_jobs=2)
    assert touched <= {"pandas"}  # finding a column by name has a filter for one NumPy message
