"""Checks of the arguments that the simulation functions share."""

from collections.abc import Iterable, Mapping
from typing import Any

from fitr.messages import InputError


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
