"""How every kernel is compiled and cached."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from importlib import resources
from typing import Any

import numba
import numpy as np
from numba.core import event
from numpy.typing import ArrayLike

from fitr.arrays import Floats
from fitr.core.cache import ForgivingCache

_KERNEL_MODULES: set[str] = set()


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` on first use, without the GIL, and keep the result on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function if options.get("no_cpython_wrapper") else _without_float_warnings(function)
    _KERNEL_MODULES.add(function.__module__)
    # Numba notices edits to a kernel's own file only, but names the cache after this.
    function.__qualname__ += "_" + _source_digest()
    defaults: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        # Sums vectorise. NaN and inf still compare properly, but `math.isfinite` may not see them.
        "fastmath": {"reassoc", "contract", "nsz"},
        "no_cfunc_wrapper": True,
    }
    compiled = numba.njit(**defaults | options)(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each process
        compiled._cache = ForgivingCache(function)
    return compiled


# For kernels that only other kernels call. They cannot allocate, and so count no references.
# Unless inlined, they run as one copy after compiling and as another, which rounds differently,
# after loading from the cache.
inner_kernel = functools.partial(kernel, no_cpython_wrapper=True, _nrt=False, forceinline=True)
# For functions of numbers, whose order of operations must stay as written.
scalar_kernel = functools.partial(inner_kernel, fastmath={"contract"})


def as_input(values: ArrayLike) -> Floats:
    """Return a read-only, C-ordered float view, so that a kernel is compiled for one type."""
    view = np.ascontiguousarray(values, np.float64).view()
    view.setflags(write=False)
    return view


def _without_float_warnings(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled code overflows and divides by zero in silence, and kernels rely on that."""

    @functools.wraps(function)
    def quiet(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return quiet


@functools.cache
def _source_digest() -> str:
    """Fingerprint this whole folder.

    A kernel's code also comes from constants, overloads and these options, none of which can be
    traced from the kernel.
    """
    digest = hashlib.sha256()
    pending = [resources.files("fitr.core")]
    while pending:
        path = pending.pop()
        if path.name.endswith(".py") and path.is_file():
            digest.update(path.read_bytes())
        elif path.is_dir() and path.name != "__pycache__":
            pending += sorted(path.iterdir(), key=lambda entry: entry.name)
    return digest.hexdigest()[:8]


class _CompileNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if self.given or compilation.data["dispatcher"].py_func.__module__ not in _KERNEL_MODULES:
            return
        self.given = True
        cached = compilation.data["dispatcher"].stats.cache_path is not None
        outlook = (
            "Later runs reuse them."
            if cached
            else "Set NUMBA_CACHE_DIR to a writable folder to keep them for later runs."
        )
        print(f"fitr: compiling its numerical kernels (some seconds). {outlook}", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
