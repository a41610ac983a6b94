"""Ending the workers that `n_jobs` starts, before R has control again.

R forks without telling Python, so a thread that is waiting for the GIL at that moment hangs the
child. R also runs none of Python's exit hooks, so workers would outlive it.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE_SECONDS = 1.0  # an interrupted task runs on to its end


@contextmanager
def leaving_no_threads() -> Iterator[None]:
    """End the pool of processes, if the block started one, and wait for the block's threads."""
    pool, threads = _pool(), set(threading.enumerate())
    try:
        yield
    finally:
        if _pool() not in (pool, None):
            _pool().terminate()
        for thread in set(threading.enumerate()) - threads:
            thread.join(_PATIENCE_SECONDS)


def _pool() -> Any:
    # joblib's own way to reach the pool would start one.
    return getattr(sys.modules.get("joblib.externals.loky.reusable_executor"), "_executor", None)
