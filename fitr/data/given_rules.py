"""Secondary rules that the user brings: fitted rules, functions and columns of labels."""

import os
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitr.arms import NO_ARM, recommend
from fitr.arrays import Ints
from fitr.data.treatment import Coding
from fitr.frames import Column, Table
from fitr.messages import InputError, say


@dataclass(frozen=True)
class ScoringRule:
    """A `Rule`, which may need columns that the formula does not."""

    rule: Any

    def arms(self, table: Table, coding: Coding, source: str) -> Ints:
        codes = np.append(coding.codes(self.rule.labels, source), NO_ARM)
        try:
            scores = self.rule.decision_function(table).to_numpy().T
        except InputError as error:
            raise InputError(f"{source} cannot be applied to this data. {error}") from None
        return codes[recommend(scores)]


@dataclass(frozen=True)
class ColumnRule:
    """Recommendations that are a column of the table."""

    column: str

    def arms(self, table: Table, coding: Coding, source: str) -> Ints:
        return coding.arms(table[self.column], source)


class FunctionRule:
    """A function of the data frame. Pickling keeps a lambda, and drops what it cannot keep."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __getstate__(self) -> dict[str, bytes]:
        from joblib import wrap_non_picklable_objects

        try:
            kept = pickle.dumps(wrap_non_picklable_objects(self._function, keep_wrapper=False))
        except Exception:  # it closes over a connection, a lock or an R object
            kept = pickle.dumps(None)
        return {"function": kept}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        self._function = pickle.loads(state["function"])

    def arms(self, table: Table, coding: Coding, source: str) -> Ints:
        if self._function is None:
            raise InputError(
                f"{source} was a function that could not be pickled with these results. "
                "Fit again to apply it to new data."
            )
        try:
            labels = self._function(table.for_function())
        except Exception as error:
            raise InputError(
                f"{source} raised {type(error).__name__}: {error}. It must take the data frame "
                "and return a treatment label for each row."
            ) from error
        if np.isscalar(labels):
            labels = [labels] * len(table)
        return coding.arms(Column(source, table.align(labels, f"What {source} returned")), source)


GivenRule = ScoringRule | ColumnRule | FunctionRule


def given_rule(name: str, value: Any, table: Table) -> GivenRule:
    """Recognise each form of an entry of `secondary_rules`."""
    role = say.entry("secondary_rules", name)
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.endswith(".json")):
        raise InputError(f"{role} is a path. Read the file first: fitr.load_rule(path).")
    if isinstance(value, str):
        return ColumnRule(table.require(value, role))
    if not hasattr(value, "__len__"):  # a Series would offer its entries as attributes
        rule = getattr(value, "rule", value)
        if hasattr(rule, "labels") and hasattr(rule, "decision_function"):
            return ScoringRule(rule)
    if callable(value):
        return FunctionRule(value)
    if hasattr(value, "predict"):
        raise InputError(
            f"{role} is a {type(value).__name__}. Wrap it in a function of the data frame that "
            "returns treatment labels: lambda data: model.predict(data[columns])."
        )
    return ColumnRule(table.attach(value, f"{name}_rule", role))
