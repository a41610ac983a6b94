"""The code in a message, in the language of the caller.

A message states its cause in plain words, and takes any code from `say`:

    f"The rule needs more folds. Pass {say.argument('cv', 5)}."

`python.py` and `r.py` have the same methods. A sentence is worded when it is made, so use `say`
inside functions, and never for a constant of a module.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, cast

from fitr.messages.python import Python
from fitr.messages.r import R

Language = Python | R

_PYTHON = Python()
_language: ContextVar[Language] = ContextVar("fitr_language", default=_PYTHON)

current_language = _language.get


class _Current:
    def __getattr__(self, name: str) -> Any:
        return getattr(_language.get(), name)


say = cast(Language, _Current())


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Word in `language` the messages of this thread, and of the tasks that it hands to workers."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def in_r() -> AbstractContextManager[None]:
    """Word messages for a caller in R."""
    return speaking(R())
