import os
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
    assert list(run_tasks(abs, [-1, -2], progress=progress, label="Bootstrap")) == [1, 2]
    assert ("Bootstrap" in capsys.readouterr().err) == bool(progress)
