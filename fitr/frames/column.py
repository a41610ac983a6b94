"""One column of the user's data, read as numbers or as labels whatever its storage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fitr.arrays import Bools, Floats, Ints
from fitr.formula.labels import Labels, decoded, listing, meaning, mention, plain
from fitr.messages import InputError, say

_NUMBERS = {"integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"}
_TIMES = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}
_KINDS = {"b": "number", "i": "number", "u": "number", "f": "number", "M": "time", "m": "time"}


@dataclass(frozen=True)
class Column:
    """A name and a NumPy or pandas array."""

    name: str
    values: Any
    value_labels: Mapping[Any, str] = field(default_factory=dict)  # by code, as R's haven has them

    @cached_property
    def kind(self) -> str:
        """One of "number", "category", "time" and "text"."""
        dtype = self.values.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            return "category"
        if dtype.kind in _KINDS:
            return _KINDS[dtype.kind]
        if isinstance(dtype, pd.StringDtype):
            return "text"
        inferred = pd.api.types.infer_dtype(self._objects(), skipna=True)
        if inferred == "complex":
            raise InputError(f"Column {self.name!r} holds complex numbers. Pass real ones.")
        return "number" if inferred in _NUMBERS else "time" if inferred in _TIMES else "text"

    @property
    def float_bits(self) -> int:
        dtype = self.values.dtype
        return min(8 * dtype.itemsize, 64) if dtype.kind == "f" else 64

    @property
    def is_graded(self) -> bool:
        if self.kind != "category":
            return False
        dtype = self.values.dtype
        kinds = {isinstance(meaning(level), str) for level in dtype.categories}
        return dtype.ordered or len(kinds) > 1

    def words(self, code: object) -> str:
        """Return a value for a message, with its value label if it has one."""
        label = self.value_labels.get(code)
        return mention(code) if label is None else f"{mention(code)} ({label})"

    def _objects(self) -> Any:
        return np.asarray(self.values, dtype=object)[~self.missing()]

    def missing(self) -> Bools:
        if self.values.dtype.kind == "f":  # nullable floats can hold NaN as well as NA
            return np.isnan(self.numbers())
        return np.asarray(pd.isna(self.values))

    def numbers(self, role: str = "Column") -> Floats:
        """Return float64 values, NaN where missing. They may share the table's memory."""
        if self.kind == "time":
            days = say.to_days(self.name, is_duration=self.values.dtype.kind == "m")
            raise InputError(
                f"{role} {self.name!r} holds dates or times. Turn it into a number, such as the "
                f"days since enrolment: {days}."
            )
        if self.kind != "number":
            return self._numbers_from_labels(role)
        if self.values.dtype.kind == "O":
            numbers = np.full(len(self.values), np.nan)
            try:
                numbers[~self.missing()] = self._objects()
            except OverflowError:
                message = (
                    f"{role} {self.name!r} holds an integer too large for a float. Rescale it."
                )
                raise InputError(message) from None
            return numbers
        if isinstance(self.values, np.ndarray):
            return np.asarray(self.values, dtype=np.float64)
        return self.values.to_numpy(dtype=np.float64, na_value=np.nan)

    def _numbers_from_labels(self, role: str) -> Floats:
        labels = self.labels()
        text = [level for level in labels.levels if not isinstance(level, int | float)]
        is_ordered = self.kind == "category" and self.values.dtype.ordered
        if is_ordered and all(isinstance(meaning(level), str) for level in labels.levels):
            scores = say.scores_for_levels(self.name, [*map(plain, self.values.dtype.categories)])
            raise InputError(
                f"{role} {self.name!r} must be numeric, but has the ordered levels "
                f"{listing(labels.levels)}. Give each the number that it is worth. For equal "
                f"steps upward, use {scores}."
            )
        if text:
            worst = [cell for cell in text if isinstance(meaning(cell), str)] or text
            raise InputError(
                f"{role} {self.name!r} must be numeric, but holds text: {listing(worst, 4)}. "
                f"Convert it with {say.to_numbers(self.name)} after mending such values, or code "
                f"its labels as numbers with {say.labels_to_numbers(self.name)}."
            )
        return np.array([*labels.levels, np.nan], dtype=np.float64)[labels.codes]

    def finite_numbers(self, role: str = "Column") -> Floats:
        """Return `numbers`, refusing infinities."""
        numbers = self.numbers(role)
        infinite = np.count_nonzero(np.isinf(numbers))
        if infinite:
            raise InputError(
                f"{role} {self.name!r} is infinite in {infinite} of {len(numbers)} rows. Correct "
                f"them, or mark them as missing: {say.infinities_to_missing(self.name)}."
            )
        return numbers

    def labels(self) -> Labels:
        """Return the levels that occur: in a categorical's own order, else sorted."""
        values = self.values
        if values.dtype.kind == "f" and not isinstance(values, np.ndarray):
            values = self.numbers()
        if isinstance(values, np.ndarray) and values.dtype.kind in "biu":
            found, codes = np.unique(values, return_inverse=True)
            return Labels(codes, tuple(found.tolist()))
        codes, found = self._factorized(values)
        levels = [v.item() if isinstance(v, np.bool_ | np.number) else decoded(v) for v in found]
        keys = found.codes if self.kind == "category" else _sort_keys(levels)
        order = sorted(range(len(levels)), key=keys.__getitem__)
        codes = Labels(codes, ()).recode(np.argsort(order).tolist())
        return Labels(codes, tuple(levels[place] for place in order))

    def codes(self) -> Ints:
        """Number the values in no particular order, with -1 where missing."""
        return self._factorized(self.values)[0]

    def _factorized(self, values: Any) -> tuple[Ints, Any]:
        try:
            return pd.factorize(values)
        except (TypeError, NotImplementedError):
            raise InputError(
                f"Column {self.name!r} holds lists or other compound values. Give each patient "
                "one number or one label."
            ) from None


def _sort_keys(levels: list[Any]) -> list[Any]:
    """Order by value where every label spells a number, so that "10" follows "9"."""
    if all(not isinstance(meaning(level), str) for level in levels):
        return [(meaning(level), str(level)) for level in levels]
    return [str(level) for level in levels]
