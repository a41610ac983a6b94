"""Checks of the arguments that the simulation functions share."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from fitr.errors import InputError, brief


def whole_number(name: str, value: Any, least: int) -> int:
    """Return `value` as an int, or say why it cannot be one."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(
            f"`{name}` must be a whole number of at least {least}, not {brief(value)}."
        )
    return int(value)


def as_list(name: str, value: Any) -> list[Any]:
    """Return one value, or several, as a list that is not empty."""
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    values = list(value) if several else [value]
    if not values:
        raise InputError(f"`{name}` is empty. Give at least one value.")
    return values


def distinct(name: str, values: list[Any]) -> list[Any]:
    """Refuse a repeated value, which would count the same replications twice."""
    for position, value in enumerate(values):
        if value in values[:position]:
            raise InputError(f"`{name}` has {value!r} twice. Make each one different.")
    return values
