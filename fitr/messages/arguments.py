"""The checks that arguments share. A misspelt keyword or choice gets its nearest match."""

import functools
import inspect
import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import ParamSpec, TypeGuard, TypeVar

import numpy as np

from fitr.messages.errors import InputError, brief, suggestion
from fitr.messages.python import joined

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
            hint = suggestion(name, known) or f" Its arguments are {', '.join(known) or 'none'}."
            raise InputError(f"{function}() has no argument {name!r}.{hint}")


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = joined([repr(choice) for choice in choices], "or")
        raise InputError(
            f"{name} must be {listed}, not {brief(value)}.{suggestion(value, choices)}"
        )
    return value


def is_number(value: object) -> TypeGuard[float]:
    """Tell a number from a flag, and from NumPy's durations, which pass for integers."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def finite_number(name: str, value: object, or_else: str = "") -> float:
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number{or_else}, not {brief(value)}.")
    return float(value)


def positive_number(name: str, value: object, zero_allowed: bool = False) -> float:
    number = finite_number(name, value)
    if number < 0 or (number == 0 and not zero_allowed):
        bound = "zero or more" if zero_allowed else "above zero"
        raise InputError(f"{name} must be {bound}, not {number:g}.")
    return number


def share_of_patients(name: str, value: object) -> float:
    share = finite_number(name, value)
    if not 0 <= share <= 1:
        raise InputError(
            f"{name} is a share of patients and must lie between 0 and 1, not {share:g}. "
            "Write 30% as 0.3."
        )
    return share


def whole_number(name: str, value: object, least: float) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        bound = f" of at least {least}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a whole number{bound}, not {brief(value)}.")
    return int(value)


def checked_methods(cls: type[_Result]) -> type[_Result]:
    """Apply `checked_keywords` to each public method that the class defines."""
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and not name.startswith("_"):
            setattr(cls, name, checked_keywords(method))
    return cls
