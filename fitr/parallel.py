"""Independent tasks over joblib, with BLAS held to one thread so that workers do not collide."""

import functools
import os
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
from joblib.parallel import LokyBackend, MultiprocessingBackend, ThreadingBackend
from threadpoolctl import LibController, ThreadpoolController

from fitr.messages.language import Language, current_language, speaking

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_QUIET_SECONDS = 2.0
_IMPORTING_PROCESS = os.getpid()

_Counts = dict[LibController, int]


class _BlasLimit:
    """Holders overlap in any order, on any threads.

    Some libraries keep a count for each thread, which each holder restores for itself. Others keep
    one for the process, which the last holder restores.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._shared_counts: _Counts = {}
        self._is_shared: dict[LibController, bool] = {}

    @functools.cached_property
    def _libraries(self) -> list[LibController]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def acquire(self) -> _Counts:
        """Return what the caller must hand to `release`, on the same thread."""
        own_counts: _Counts = {}
        with self._lock:
            for library in self._libraries:
                if (count := library.num_threads) not in (1, None) and self._limit(library):
                    counts = self._shared_counts if self._is_shared[library] else own_counts
                    counts.setdefault(library, count)
            self._holders += 1
        return own_counts

    def release(self, own_counts: _Counts) -> None:
        with self._lock:
            self._holders -= 1
            for library, count in own_counts.items():
                _set_threads(library, count)
            while self._holders == 0 and self._shared_counts:
                _set_threads(*self._shared_counts.popitem())

    def _limit(self, library: LibController) -> bool:
        """Set one thread. The first time, see whether another thread notices."""
        if library in self._is_shared:
            return _set_threads(library, 1)
        before = _count_on_another_thread(library)
        if limited := _set_threads(library, 1):
            self._is_shared[library] = _count_on_another_thread(library) != before
        return limited


def _count_on_another_thread(library: LibController) -> int:
    seen: list[int] = []
    witness = threading.Thread(target=lambda: seen.append(library.num_threads))
    witness.start()
    witness.join()
    return seen[0]


def _set_threads(library: LibController, count: int) -> bool:
    """Return whether it took effect."""
    # threadpoolctl lets one thread at a time set a shared count. Here the lock settles whose turn
    # it is, and the count goes back to whoever had set it.
    clear = getattr(library, "clear_controlling_thread", lambda force: None)
    clear(force=True)
    library.set_num_threads(count)
    clear(force=True)
    return library.num_threads == count


_BLAS_LIMIT = _BlasLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that results do not depend on the number of cores."""
    own_counts = _BLAS_LIMIT.acquire()
    try:
        yield
    finally:
        _BLAS_LIMIT.release(own_counts)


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
        total = len(items) if isinstance(items, Sized) else None
        delay = 0.0 if progress else _QUIET_SECONDS
        bar = _bar()(results, desc=label, total=total, delay=delay, leave=False, miniters=1)
        return iter(bar)
    return results


@functools.cache
def _bar() -> type:
    # In a notebook that has no widgets, `tqdm.auto` warns on import.
    tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm.std").tqdm
    return type("Bar", (tqdm,), {"monitor_interval": 0})  # a monitor's thread outlives its bar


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
    if isinstance(backend, LokyBackend) and os.getpid() != _IMPORTING_PROCESS:
        # A fork inherits joblib's pool without the threads that feed it, and would wait for ever.
        backend = ThreadingBackend(nesting_level=backend.nesting_level)
    lazily = getattr(backend, "supports_return_generator", False)
    pool = joblib.Parallel(n_jobs, backend=backend, return_as="generator" if lazily else "list")
    # A cluster's workers are the user's processes.
    parent = os.getpid() if isinstance(backend, LokyBackend | MultiprocessingBackend) else None
    task = functools.partial(_run_in_worker, parent, current_language())
    with single_threaded_blas():  # hands control of a shared count to workers that are threads
        results = pool(joblib.delayed(task)(function, item) for item in items)
    yield from results


def _is_local(backend: Any) -> bool:
    """A cluster's backend uses all its workers unless told otherwise."""
    return getattr(backend, "default_n_jobs", 1) == 1


def _run_in_worker(
    parent: int | None, language: Language, function: Callable[[_Item], _Result], item: _Item
) -> _Result:
    if parent not in (None, os.getpid()):
        _keep_freed_memory()
    # The workers are all busy already, so tasks within a task run in turn.
    in_turn = joblib.parallel_config(backend="sequential", n_jobs=1)
    with single_threaded_blas(), in_turn, speaking(language):
        return function(item)


@functools.cache
def _keep_freed_memory() -> None:
    # glibc hands memory back to the system unless it has seen a larger block freed, so a new worker
    # would fault in every replicate's arrays afresh. This block is never touched.
    np.empty(30_000_000, np.uint8)


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
