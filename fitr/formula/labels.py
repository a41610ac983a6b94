"""Labels of arms and of factor levels, and when two spellings are the same label."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitr.arrays import Ints
from fitr.messages import say

Label = str | int | float | bool

_DECIMAL = re.compile(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d{1,2})?", re.ASCII)
_TRUTH = {"True": True, "TRUE": True, "true": True, "False": False, "FALSE": False, "false": False}


@dataclass(frozen=True)
class Labels:
    """A column of labels: the levels that occur, in order, and each row's place among them."""

    codes: Ints  # -1 where missing
    levels: tuple[Any, ...]

    @property
    def counts(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))

    def recode(self, places: Sequence[int]) -> Ints:
        """Return `places[code]` for each row, and -1 where the label is missing."""
        return np.array([*places, -1], dtype=np.intp)[self.codes]


def decoded(value: Any) -> Any:
    """Return bytes as text. SAS files, from which pandas reads bytes, are UTF-8 or Latin-1."""
    if not isinstance(value, bytes):
        return value
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def plain(value: object) -> Label:
    """Return a label that JSON can hold: intervals, dates and the like become their text."""
    if isinstance(value, np.bool_ | np.number | np.str_):
        value = value.item()
    value = decoded(value)
    if type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    return str(value)


def meaning(label: object) -> Label:
    """Return what a label spells: 1 for "1" and for "1.0", True for "TRUE"."""
    label = plain(label)
    if not isinstance(label, str):
        return label
    if _DECIMAL.fullmatch(label):
        return int(label) if label.lstrip("+-").isdigit() else float(label)
    return _TRUTH.get(label, label)


def locate(labels: Sequence[object], known: Sequence[object]) -> list[int]:
    """Return the place of each label among `known`, or -1.

    Files and R change a label's type, so 1, 1.0 and "1" match. Two different strings never do,
    and True is 1 only where the known labels are 0 and 1. 0.2 matches its single-precision form.
    """
    known = [plain(label) for label in known]
    exact = {label: place for place, label in enumerate(known)}
    by_meaning: dict[Label, list[int]] = {}
    for place, one in enumerate(known):
        by_meaning.setdefault(meaning(one), []).append(place)
    binary = set(by_meaning) <= {0, 1}

    def find(label: Label) -> int:
        if isinstance(meaning(label), bool) and not binary and not isinstance(label, str):
            return next((i for i in by_meaning.get(label, []) if meaning(known[i]) is label), -1)
        if label in exact:
            return exact[label]
        near = by_meaning.get(meaning(label), [])
        if not near and isinstance(label, float):
            near = [i for i, one in enumerate(known) if _same_in_single(label, one)]
        if len(near) != 1 or (isinstance(label, str) and isinstance(known[near[0]], str)):
            return -1
        return near[0] if binary or not isinstance(meaning(label), bool) else -1

    return [find(plain(label)) for label in labels]


def _same_in_single(number: float, other: Label) -> bool:
    if not isinstance(other, float) or number.is_integer() or other.is_integer():
        return False
    return number == float(np.float32(other)) or other == float(np.float32(number))


def mention(label: object) -> str:
    """Return a label for a message."""
    return say.label(plain(label))


def in_rows(names: Iterable[object]) -> str:
    """Return "in rows 3, 17" for a message."""
    rows = list(names)
    return f"in row{'s' * (len(rows) > 1)} {listing(rows)}"


def listing(values: Sequence[object], most: int = 6) -> str:
    """Return a short list of labels or names for a message."""
    first = ", ".join(mention(value)[:60] for value in values[:most])
    return first if len(values) <= most else f"{first} and {len(values) - most} more"
