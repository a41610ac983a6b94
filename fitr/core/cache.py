"""Numba's cache of compiled kernels, made safe against a full disk and damaged files.

The cache only saves time, so nothing that is wrong with it may end a fit or change its numbers.
"""

import contextlib
import os
import pickle
import zlib
from collections.abc import Callable
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class ForgivingCache(FunctionCache):
    """Compiles again what it cannot load, and goes on without what it cannot save."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._index = self._cache_file._index_path
        self._cache_file = _Checksummed(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self._forget()

    def _forget(self) -> None:
        """Remove the index. It is written first, and could name another signature's old file."""
        with contextlib.suppress(OSError):
            os.remove(self._index)


class _Checksummed:
    """The files of one kernel. Damage inside the machine code would unpickle, and then run."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, data: Any) -> None:
        self._files.save(key, zlib.compress(dumps(data), level=0))

    def load(self, key: Any) -> Any:
        stored = self._files.load(key)
        return stored and pickle.loads(zlib.decompress(stored))
