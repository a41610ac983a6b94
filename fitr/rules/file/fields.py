"""Typed access to parsed JSON. A complaint names the place in the file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from fitr.arms import Level
from fitr.arrays import Floats
from fitr.formula.labels import Label
from fitr.messages import InputError

MAX_ENTRIES = 100_000  # of variables, terms, levels and landmarks
_MAX_TEXT = 10_000
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


@dataclass(frozen=True)
class Field:
    """A value of the document, and where it is."""

    value: Any
    path: str = ""

    def refuse(self, expected: str) -> NoReturn:
        raise InputError(
            f"{self.path or 'the document'} must be {expected}. The file was damaged or edited: "
            "get a fresh copy."
        )

    def __getitem__(self, key: str) -> Field:
        if not self.has(key):
            self.refuse(f"an object with the key {key!r}")
        return Field(self.value[key], f"{self.path}.{key}".lstrip("."))

    def has(self, key: str) -> bool:
        return isinstance(self.value, dict) and key in self.value

    def allow(self, *keys: str) -> None:
        """Refuse other keys: to skip one could change what the rule recommends."""
        if not isinstance(self.value, dict):
            self.refuse("an object")
        for key in self.value:
            if key not in keys:
                self.refuse(f"without the unknown key {key[:60]!r}")

    def _list(self, least: int, most: int) -> list[Any]:
        if not isinstance(self.value, list) or not least <= len(self.value) <= most:
            self.refuse(f"a list of {least if least == most else f'{least} to {most}'} entries")
        return self.value

    def entries(self, least: int, most: int) -> list[Field]:
        return [Field(v, f"{self.path}[{i}]") for i, v in enumerate(self._list(least, most))]

    def text(self) -> str:
        if not isinstance(self.value, str) or len(self.value) > _MAX_TEXT:
            self.refuse(f"a string of at most {_MAX_TEXT} characters")
        if _LONE_SURROGATE.search(self.value):
            self.refuse("valid Unicode")
        return self.value

    def choice(self, options: Iterable[str]) -> str:
        if not isinstance(self.value, str) or self.value not in options:
            self.refuse(f"one of {', '.join(options)}")
        return self.value

    def whole(self, least: int, most: int) -> int:
        if not least <= self.number() <= most or self.value != int(self.value):
            self.refuse(f"a whole number from {least} to {most}")
        return int(self.value)

    def number(self) -> float:
        if type(self.value) not in (int, float) or not math.isfinite(self.value):
            self.refuse("a finite number")
        return float(self.value)

    def numbers(self, least: int, most: int | None = None) -> Floats:
        values = self._list(least, least if most is None else most)
        if not set(map(type, values)) <= {int, float}:
            self.refuse("a list of numbers")
        numbers = np.array(values, dtype=np.float64)
        if not np.isfinite(numbers).all():
            self.refuse("a list of finite numbers")
        return numbers

    def level(self, scores: int) -> Level:
        """Read one number, or with several `scores` a list of one for each."""
        return self.number() if scores == 1 else self.numbers(scores)

    def rows(self, scores: int, count: int) -> Floats:
        """Read `count` numbers, or with several `scores` a list of such lists."""
        if scores == 1:
            return self.numbers(count)
        return np.array([row.numbers(count) for row in self.entries(scores, scores)])

    def label(self) -> Label:
        if isinstance(self.value, str):
            return self.text()
        if not isinstance(self.value, int | float) or not math.isfinite(self.value):
            self.refuse("a string, a finite number, true or false")
        return self.value

    def labels(self, most: int) -> tuple[Label, ...]:
        labels = tuple(entry.label() for entry in self.entries(1, most))
        if len(set(labels)) < len(labels):
            self.refuse("a list without repeats")
        return labels
