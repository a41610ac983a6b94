"""Individualized treatment rules, fused toward the rules of secondary outcomes."""

import importlib
from typing import TYPE_CHECKING, Any

from fitr.api import fit, fit_joint
from fitr.judging import evaluate
from fitr.messages import InputError
from fitr.messages.errors import FitrWarning
from fitr.model import FITR
from fitr.results import FITRResults
from fitr.rules.rule import Rule, load_rule
from fitr.stages.api import Stage, fit_stages

if TYPE_CHECKING:
    from fitr import datasets as datasets
    from fitr import simulation as simulation

    __version__: str

__all__ = [
    "FITR",
    "FITRResults",
    "FitrWarning",
    "InputError",
    "Rule",
    "Stage",
    "evaluate",
    "fit",
    "fit_joint",
    "fit_stages",
    "load_rule",
]

_LAZY_MODULES = ("datasets", "simulation")


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"fitr.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fused-itr")
    raise AttributeError(f"module 'fitr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAZY_MODULES, "__version__"]
