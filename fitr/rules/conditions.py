"""What the answers to a tree's questions say about a patient, in the data's own terms."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Bools
from fitr.formula.encoder import Encoder
from fitr.formula.expressions import columns_of
from fitr.formula.labels import Label
from fitr.formula.variables import Factor, Lookup, Missing, Variable
from fitr.messages import joined
from fitr.rules.names import term_name, variable_name
from fitr.rules.questions import Among, AtMost, Either

_LONG_LIST = 6  # of levels; a longer one is told by what it leaves out, if that is much shorter
_READS_AS_A_LIST = re.compile(r",|\b(or|and|but|missing)\b|^\s|\s$|^$")
_GAP = ("known", "missing")


@dataclass(frozen=True)
class Condition:
    """The subject is one of the `kept` among its `options`; without any, it is in (low, high]."""

    subject: str
    options: tuple[Label, ...] = ()
    kept: frozenset[int] = frozenset()
    low: float = -math.inf
    high: float = math.inf
    columns: tuple[str, ...] = ()  # a patient who misses one of these gets a fixed answer
    if_missing: bool = False  # whether that answer is this one
    is_gap: bool = False  # the options are whether the subject, a column, is missing

    def __and__(self, other: Condition) -> Condition:
        return replace(
            self,
            kept=self.kept & other.kept,
            low=max(self.low, other.low),
            high=min(self.high, other.high),
            if_missing=self.if_missing and other.if_missing,
        )

    def __str__(self) -> str:
        text = f"{self.subject} is {self._levels() if self.options else self._limits()}"
        if not self.if_missing:
            return text
        if self.columns == (self.subject,):
            return f"{text} (or missing)"
        return f"{text} (or {joined(self.columns, 'or')} is missing)"

    def _limits(self) -> str:
        limits = (("above", self.low), ("at most", self.high))
        return joined([f"{side} {_exactly(end)}" for side, end in limits if math.isfinite(end)])

    def _levels(self) -> str:
        names = [str(v).lower() if isinstance(v, bool) else str(v) for v in self.options]
        if not self.is_gap and any(map(_READS_AS_A_LIST.search, names)):
            names = [f'"{name}"' for name in names]
        inside = [name for k, name in enumerate(names) if k in self.kept]
        outside = [name for k, name in enumerate(names) if k not in self.kept]
        if not inside or (outside and len(inside) > max(_LONG_LIST, 2 * len(outside))):
            return f"anything but {joined(outside, 'or')}"
        return joined(inside, "or")


def answers(encoder: Encoder, question: AtMost | Among) -> tuple[Condition, Condition]:
    """Return what yes means, and what no means."""
    products = [encoder.features[column].product for column in question.columns]
    places = {place for product in products for place, _ in product}
    if len(places) > 1 or max(map(len, products)) > 1:
        return _on_terms(encoder, question)
    variable, components = encoder.variables[places.pop()], [product[0][1] for product in products]
    if isinstance(variable, Missing):
        says_yes = _asked_of(question, [[0.0], [1.0]])
        return _parted(Condition(variable_name(variable), _GAP, is_gap=True), says_yes)
    if isinstance(variable, Factor):
        whole = Condition(variable_name(variable), variable.levels)
        yes, no = _parted(whole, _by_level(variable, question, components))
    else:
        yes, no = _on_terms(encoder, question)
    if variable.fill is None:
        return yes, no
    columns = tuple(dict.fromkeys(columns_of(variable.expression)))
    (goes_yes,) = _asked_of(question, [[variable.fill[k] for k in components]]).tolist()
    return (
        replace(yes, columns=columns, if_missing=goes_yes),
        replace(no, columns=columns, if_missing=not goes_yes),
    )


def merged(path: Iterable[Condition]) -> list[Condition]:
    """Return conditions that say the same, with each subject once and nothing said twice."""
    by_subject: dict[object, Condition] = {}
    for clause in path:
        key = clause.subject, clause.options, clause.is_gap
        by_subject[key] = by_subject[key] & clause if key in by_subject else clause
    gaps = [clause for clause in by_subject.values() if clause.is_gap]
    known, missing = ({clause.subject for clause in gaps if clause.kept == {k}} for k in (0, 1))
    left = [
        replace(clause, if_missing=False) if known.issuperset(clause.columns) else clause
        for clause in by_subject.values()
        if not (clause.if_missing and missing.intersection(clause.columns))
    ]
    implied = known & {name for part in left if not part.if_missing for name in part.columns}
    return [clause for clause in left if not (clause.is_gap and clause.subject in implied)]


def _by_level(factor: Factor, question: AtMost | Among, components: list[int]) -> Bools:
    if isinstance(factor, Lookup):
        return _asked_of(question, [[value] * len(components) for value in factor.values])
    if isinstance(question, AtMost):
        return _asked_of(question, [[float(k == components[0])] for k in range(factor.width)])
    places = {level: place for place, level in reversed(list(enumerate(components)))}
    return np.isin([places.get(k, len(components)) for k in range(factor.width)], question.levels)


def _on_terms(encoder: Encoder, question: AtMost | Among) -> tuple[Condition, Condition]:
    features = [encoder.features[column] for column in question.columns]
    if isinstance(question, Among):  # only a file that fitr did not write has such a set
        names = (*(feature.name for feature in features), "1 less their sum")
        whole = Condition(f"the largest of {joined(names)}", names)
        return _parted(whole, np.isin(range(len(names)), question.levels))
    name = term_name(encoder, features[0])
    parts = [(encoder.variables[place], k) for place, k in features[0].product]
    of_flags = isinstance(question, Either) and question.values[1] is True
    if len(parts) > 1 and (of_flags or all(type(part) is Factor for part, _ in parts)):
        whole = Condition(f"({joined([_holds(*part) for part in parts])})", (False, True))
        return _parted(whole, _asked_of(question, [[0.0], [1.0]]))
    if isinstance(question, Either):
        return _parted(Condition(name, question.values), np.array([True, False]))
    return Condition(name, high=question.threshold), Condition(name, low=question.threshold)


def _holds(variable: Variable, component: int) -> Condition:
    if isinstance(variable, Factor):
        return Condition(variable_name(variable), variable.levels, frozenset([component]))
    return Condition(variable.name, (False, True), frozenset([1]))


def _asked_of(question: AtMost | Among, rows: Sequence[Sequence[float]]) -> Bools:
    """Answer for patients of whom only the question's own columns are given."""
    if isinstance(question, AtMost):
        return replace(question, column=0)(np.array(rows))
    return replace(question, columns=tuple(range(len(question.columns))))(np.array(rows))


def _parted(whole: Condition, says_yes: Bools) -> tuple[Condition, Condition]:
    yes, no = (frozenset(np.flatnonzero(side).tolist()) for side in (says_yes, ~says_yes))
    return replace(whole, kept=yes), replace(whole, kept=no)


def _exactly(threshold: float) -> str:
    return repr(threshold + 0.0).removesuffix(".0")
