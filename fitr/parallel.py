"""Independent tasks over joblib, with BLAS held to one thread so that workers do not collide."""

import functools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_QUIET_SECONDS = 2.0


class _BlasLimit:
    """The thread count belongs to the process: the first holder sets it, the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limiter: Any = None

    @functools.cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    def acquire(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._limiter = self._libraries.limit(limits=1)
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limiter.restore_original_limits()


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
        from tqdm.auto import tqdm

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
