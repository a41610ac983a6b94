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
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from rpy2 import rinterface
from rpy2.rinterface_lib import embedded

from fitr import InputError
from fitr.r_api import collect_warnings, in_r
from fitr_r import operations, workers
from fitr_r.convert import to_python, to_r

_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)
_entry_points: list[Any] = []  # R does not keep them alive, and calling a freed one is fatal


def attach(python_is_host: bool) -> None:
    """Leave the entry point in the R package's `bridge` environment."""
    if not embedded.isinitialized():  # R is the host, and keeps its own Ctrl-C and its own exit
        with _python_interrupts():
            rinterface.initr()
    if python_is_host:
        atexit.register(_tidy_r)
    # It would run R's exit finalizers, and some releases of reticulate hang in theirs.
    atexit.unregister(rinterface.endr)
    guard = nullcontext if python_is_host else workers.leaving_no_threads
    _entry_points.append(rinterface.rternalize(lambda name, given: _answer(name, given, guard())))
    bridge: Any = rinterface.evalr('get("bridge", asNamespace("fitr"))')
    bridge["entry"] = _entry_points[-1]


def _tidy_r() -> None:
    """Finish the plots that are being written, and remove R's temporary folder."""
    if not embedded.rpy2_embeddedR_isinitialized & embedded.RPY_R_Status.ENDED.value:
        rinterface.evalr("grDevices::graphics.off(); unlink(tempdir(), recursive = TRUE)")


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


@contextmanager
def _gathered_warnings() -> Iterator[list[str]]:
    """Gather fitr's warnings, and those of other libraries that pass the filters as they are."""
    show = warnings.showwarning
    with collect_warnings() as messages:
        warnings.showwarning = lambda message, *_, **__: messages.append(str(message))
        try:
            yield messages
        finally:
            warnings.showwarning = show


def _answer(operation: Any, arguments: Any, guard: AbstractContextManager[None]) -> Any:
    with _gathered_warnings() as messages:
        try:
            with _python_interrupts(), guard, in_r():
                function = getattr(operations, operation[0])
                reply = {"value": to_r(function(**(to_python(arguments) or {})))}
        except KeyboardInterrupt:
            reply = {"interrupted": True}
        except BaseException as error:
            reply = {"error": _describe(error)}
    return to_r(reply | {"warnings": list(dict.fromkeys(messages))})


def _describe(error: BaseException) -> dict[str, str]:
    if isinstance(error, InputError):
        return {"class": "fitr_input_error", "message": str(error)}
    if type(error).__name__ == "InvalidParameterError":  # scikit-learn's, which has no public name
        message = f"scikit-learn refused the model: {error}"
        if " an int " in message:
            message += " In R, write a whole number with L, as in 200L."
        return {"class": "fitr_input_error", "message": message}
    return {
        "class": "fitr_python_error",
        "message": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }
