"""Independent tasks over joblib, with BLAS held to one thread so that workers do not collide."""

import functools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

import joblib
import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_QUIET_SECONDS = 2.0

# glibc hands memory back to the system unless it has seen a larger block freed, so a new worker
# would fault in every replicate's arrays afresh. This block is never touched, and costs nothing.
np.empty(30_000_000, np.uint8)


class _BlasLimit:
    """Holders overlap in any order, so the first notes the thread counts and the last restores."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._counts: list[int] = []

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def acquire(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._counts = [library.num_threads for library in self._libraries]
            self._holders += 1
            for library in self._libraries:  # every time: some builds keep a count for each thread
                _set_threads(library, 1)

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                for library, count in zip(self._libraries, self._counts, strict=True):
                    _set_threads(library, count)


def _set_threads(library: Any, count: int) -> None:
    # threadpoolctl 3.8 ignores all threads but one, lest they fight. Here the lock settles that.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


_BLAS_LIMIT = _BlasLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that results do not depend on the number of cores."""
    _BLAS_LIMIT.acquire()
    try:
        yield
    finally:
        _BLAS_LIMIT.release()


def run_tasks(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    label: str = "",
) -> Iterator[_Result]:
    """Yield `function(item)` for each item, in order, as the results arrive.

    An active `joblib.parallel_config` chooses the backend, and the workers if `n_jobs` is None.
    With `progress=None` a bar appears after two seconds, in a terminal or notebook only.
    """
    results = _results(function, items, n_jobs)
    if progress or (progress is None and _someone_is_watching()):
        # In a notebook that has no widgets, `tqdm.auto` warns on import.
        tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm.std").tqdm
        total = len(items) if isinstance(items, Sized) else None
        delay = 0.0 if progress else _QUIET_SECONDS
        return iter(tqdm(results, desc=label, total=total, delay=delay, leave=False))
    return results


def _results(
    function: Callable[[_Item], _Result], items: Iterable[_Item], n_jobs: int | None
) -> Iterator[_Result]:
    backend, configured_jobs = joblib.parallel.get_active_backend()
    if n_jobs == 1 or (n_jobs is None and configured_jobs in (None, 1) and _is_local(backend)):
        for item in items:
            with single_threaded_blas():
                result = function(item)
            yield result
        return
    lazily = getattr(backend, "supports_return_generator", False)
    pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if lazily else "list")
    yield from pool(joblib.delayed(_run_in_worker)(function, item) for item in items)


def _is_local(backend: Any) -> bool:
    """A cluster's backend uses all its workers unless told otherwise."""
    return getattr(backend, "default_n_jobs", 1) == 1


def _run_in_worker(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    # The workers are all busy already, so tasks within a task run in turn.
    with single_threaded_blas(), joblib.parallel_config(backend="sequential", n_jobs=1):
        return function(item)


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
