"""Attach rpy2 to the running R, and answer its calls.

Nothing may escape from a call: rpy2 would log the exception and hand R a NULL. Errors, warnings
and Ctrl-C therefore travel back as data, and R raises them as conditions.
"""

import atexit
import ctypes
import signal
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rpy2 import rinterface
from rpy2.rinterface_lib import embedded

from fitr.errors import FitrWarning, InputError
from fitr_r import operations
from fitr_r.convert import to_python, to_r

_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)
_entry_points: list[Any] = []  # R does not keep them alive, and calling a freed one is fatal


def attach() -> None:
    """Leave the entry point in the R package's `bridge` environment."""
    if not embedded.isinitialized():  # R is the host, and keeps its own Ctrl-C and its own exit
        with _python_interrupts():
            rinterface.initr()
        atexit.unregister(rinterface.endr)
    _entry_points.append(rinterface.rternalize(_answer))
    bridge: Any = rinterface.evalr('get("bridge", asNamespace("fitr"))')
    bridge["entry"] = _entry_points[-1]


@contextmanager
def _python_interrupts() -> Iterator[None]:
    """Let Ctrl-C raise KeyboardInterrupt, then give the signal back to whoever had it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    native = _get_handler(signal.SIGINT)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)
        _set_handler(signal.SIGINT, native)


def _answer(operation: Any, arguments: Any) -> Any:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitrWarning)
        try:
            with _python_interrupts():
                function = getattr(operations, operation[0])
                reply = {"value": to_r(function(**(to_python(arguments) or {})))}
        except KeyboardInterrupt:
            reply = {"interrupted": True}
        except BaseException as error:
            reply = {"error": _describe(error)}
    return to_r(reply | {"warnings": list(dict.fromkeys(str(one.message) for one in caught))})


def _describe(error: BaseException) -> dict[str, str]:
    if isinstance(error, InputError):
        return {"class": "fitr_input_error", "message": str(error)}
    return {
        "class": "fitr_python_error",
        "message": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }
