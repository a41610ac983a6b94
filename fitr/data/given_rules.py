"""Rules that the user brings: fitted rules, functions, and columns of labels or scores."""

import os
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.checks.ranges import Range
from fitr.data.by_arm import ByArm, by_arm, columns_in, is_by_arm, numbers
from fitr.frames import Column, Table
from fitr.messages import InputError, say


class ArmScores(NamedTuple):
    """A row of scores for each label. The highest wins, and at a tie the earlier."""

    labels: list[Any]
    scores: Floats
    trained_on: Floats | None = None  # the last row, for the patients that the rule was fitted to
    are_contrasts: bool = False  # with the study's control, which scores 0 unless it has a row


@dataclass(frozen=True)
class ScoringRule:
    """A `Rule`, which may need columns that the formula does not."""

    rule: Any
    trained_on: Floats | None = None

    @property
    def ranges(self) -> Mapping[str, Range]:
        """Those of its own study, if it is one of fitr's rules."""
        return getattr(getattr(self.rule, "_origin", None), "ranges", {})

    def apply(self, table: Table, source: str) -> ArmScores:
        try:
            scores = self.rule.decision_function(table).to_numpy().T
        except InputError as error:
            raise InputError(f"{source} cannot be applied to this data. {error}") from None
        # An arm that the rule withholds ranks below the others, by a finite amount.
        lowest = -1 - np.abs(scores).max(initial=0.0, where=np.isfinite(scores))
        scores = np.vstack([np.zeros(len(table)), np.where(scores == -np.inf, lowest, scores)])
        return ArmScores(list(self.rule.labels), scores, self.trained_on)


@dataclass(frozen=True)
class ColumnRule:
    """Recommendations or scores that are a column of the table."""

    column: str

    def apply(self, table: Table, source: str) -> Column:
        return table[self.column]


@dataclass(frozen=True)
class ColumnsRule:
    """A column of scores, or one number, for each of some arms."""

    scores: ByArm
    trained_on: Floats | None = None
    are_contrasts: bool = True

    def apply(self, table: Table, source: str) -> ArmScores:
        labels, entries = zip(*self.scores.entries, strict=True)
        scores = [numbers(entry, table, "The score", fill=False) for entry in entries]
        return ArmScores(list(labels), np.array(scores), self.trained_on, self.are_contrasts)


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

    def apply(self, table: Table, source: str) -> Column:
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
        return Column(source, table.align(labels, f"What {source} returned"))


GivenRule = ScoringRule | ColumnRule | ColumnsRule | FunctionRule


def rule_columns(rule: GivenRule) -> list[str]:
    """Return the columns that hold a rule's answers, if it is no more than those."""
    if isinstance(rule, ColumnsRule):
        return columns_in(rule.scores)
    return [rule.column] if isinstance(rule, ColumnRule) else []


def given_rules(value: Any, table: Table, argument: str) -> dict[str, GivenRule]:
    """Recognise each entry of `secondary_rules`, `compare` or `rules`."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError(
            f"{argument} must be a dict that names each rule, as in {{'sleep': rule}}, not "
            f"{type(value).__name__}."
        )
    entries = {str(name): entry for name, entry in (value or {}).items()}
    return {name: _given_rule(name, entry, table, argument) for name, entry in entries.items()}


def _given_rule(name: str, value: Any, table: Table, argument: str) -> GivenRule:
    role = say.entry(argument, name)
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.endswith(".json")):
        raise InputError(f"{role} is a path. Read the file first: fitr.load_rule(path).")
    if isinstance(value, ColumnsRule):  # R has applied a fitted rule itself
        return value
    if isinstance(value, str):
        return ColumnRule(table.require(value, role))
    if is_by_arm(value) and len(value):
        return ColumnsRule(by_arm(value, table, role))
    if not hasattr(value, "__len__"):  # a Series would offer its entries as attributes
        rule = getattr(value, "rule", value)
        if hasattr(rule, "labels") and hasattr(rule, "decision_function"):
            if rule is value or argument == "secondary_rules":
                return ScoringRule(rule)
            return ScoringRule(rule, np.atleast_2d(value.decision_function().to_numpy().T)[-1])
    if callable(value):
        return FunctionRule(value)
    if hasattr(value, "predict"):
        raise InputError(
            f"{role} is a {type(value).__name__}. Wrap it in a function of the data frame that "
            "returns treatment labels: lambda data: model.predict(data[columns])."
        )
    return ColumnRule(table.attach(value, f"{name}_rule", role))
