"""The errors and warnings that fitr raises."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fitr.messages.language import say

_collected: ContextVar[list[str] | None] = ContextVar("fitr_warnings", default=None)


class InputError(ValueError):
    """The data, an argument or a file cannot be used. The message gives the cause and the fix."""


class FitrWarning(UserWarning):
    """The result stands, but something about it needs the analyst's attention."""


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's `warn` messages instead. `catch_warnings` is not thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Issue a `FitrWarning` that points at the user's own line."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitrWarning, stacklevel=level)


def brief(value: object) -> str:
    """Return a refused value for a message: itself if it is short, or else its type and size."""
    shape = getattr(value, "shape", None)
    if not shape and isinstance(value, list | tuple | dict | set) and len(value) > 6:
        shape = (len(value),)
    if isinstance(shape, tuple) and shape:
        return f"{say.kind(value)} of {' x '.join(map(str, shape))} values"
    text = " ".join(say.label(value).splitlines())
    return text if len(text) <= 80 else f"{text[:77]}..."


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Return " Did you mean 'x'?" for the choice nearest to `name`, or "" if none is near."""
    by_folded = {str(choice).casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    return f" Did you mean {say.label(by_folded[nearest[0]])}?" if nearest else ""
