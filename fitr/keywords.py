"""A misspelt keyword argument gets its nearest match."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import ParamSpec, TypeVar

from fitr.errors import InputError, suggestion

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def checked_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make `function` refuse an unknown keyword with an `InputError`."""
    known = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        check_keywords(function.__qualname__.removesuffix(".__init__"), kwargs, known)
        return function(*args, **kwargs)

    return checked


def check_keywords(function: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first of the `given` names that is not `known`."""
    for name in given:
        if name not in known:
            hint = suggestion(name, known) or f" Its arguments are {', '.join(known)}."
            raise InputError(f"{function}() has no argument {name!r}.{hint}")
