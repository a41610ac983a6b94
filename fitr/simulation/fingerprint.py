"""Digests that tell whether a scenario or learner is the one that began a study file."""

import hashlib
from collections.abc import Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from fitr.simulation.scenario import Scenario

_PROBE_SIZE = 200
_DEPTH = 10


def scenario_digest(scenario: Scenario) -> str:
    """Know a scenario by what it draws, to the digits on which machines agree."""
    x = scenario._patients(_PROBE_SIZE, 0)
    truth = [*scenario._means(x)[::-1], scenario._propensities(x)[:, 1:]]
    frames = [scenario.draw(_PROBE_SIZE), pd.DataFrame(np.column_stack(truth))]
    return _digest("".join(f.to_csv(float_format="%.7g", lineterminator="\n") for f in frames))


def learner_digest(learner: Any) -> str:
    """Know a learner by its options, or by its own code and the values bound to it."""
    return _digest(repr(_describe(learner, _DEPTH)))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _describe(value: Any, depth: int) -> Any:
    """Reduce a value to nested lists whose repr is the same in every process."""
    if isinstance(value, str | bytes | int | float | None):
        return value
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.DataFrame):
        return _describe(np.asarray(value).tolist(), depth)
    if isinstance(value, type):
        return value.__qualname__
    if depth == 0:
        return type(value).__qualname__
    if isinstance(value, list | tuple | range):
        return [_describe(item, depth - 1) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(_describe(item, depth - 1)) for item in value)
    if isinstance(value, Mapping):
        return sorted(repr(_describe(item, depth)) for item in value.items())
    return [_describe(part, depth - 1) for part in _parts(value)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        bound = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, bound, _globals(value)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if hasattr(value, "get_params"):
        return [type(value), value.get_params(deep=False)]
    return [type(value), getattr(value, "__name__", None) or getattr(value, "__dict__", None)]


def _globals(function: FunctionType) -> list[Any]:
    """Return the constants and helper functions of its own module that a function names."""
    named = [function.__globals__.get(name) for name in _names(function.__code__)]
    return [
        value
        for value in named
        if isinstance(value, str | int | float | tuple | list | dict | np.ndarray)
        or (isinstance(value, FunctionType) and value.__globals__ is function.__globals__)
    ]


def _names(code: CodeType) -> list[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for names in inner for name in names)]
