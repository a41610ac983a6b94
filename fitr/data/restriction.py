"""The argument `allowed`: who may have each arm."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Bools, Floats
from fitr.data.treatment import Coding
from fitr.formula.expressions import columns_of, evaluate_where_known
from fitr.formula.labels import mention, plain
from fitr.formula.parsing import Atom, column_atom, parse, quote
from fitr.formula.translate import Translator
from fitr.formula.variables import Variable
from fitr.frames import Table
from fitr.messages import InputError, brief, say

Conditions = tuple[tuple[Any, Atom], ...]  # by label, before those are matched with the arms


@dataclass(frozen=True)
class Restriction:
    """Each restricted arm's condition, by code. One that has a `fill` fails if it is unknown."""

    conditions: Mapping[int, Variable] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.conditions)

    @property
    def inputs(self) -> list[str]:
        """The columns of the data that are needed."""
        names = (name for own in self.conditions.values() for name in columns_of(own.expression))
        return list(dict.fromkeys(names))

    def met(self, table: Table, n_arms: int) -> Floats:
        """Return (n, K): 1 where a patient may have an arm, else 0, and NaN if that is unknown."""
        met = np.ones((len(table), n_arms))
        for name in self.inputs:
            table.require(name, "which says who may have an arm")
        for arm, condition in self.conditions.items():
            values = evaluate_where_known(condition.expression, table, condition.name)
            if (odd := values[(values != 0) & (values != 1) & ~np.isnan(values)]).size:
                raise InputError(
                    f"The condition {condition.name} of allowed must be true or false, or 1 or 0, "
                    f"but is {odd[0]:g} for a patient. Write a comparison, such as "
                    f"{condition.name} == {odd[0]:g}."
                )
            met[:, arm] = values if condition.fill is None else np.nan_to_num(values)
        return met

    def allowed(self, table: Table, n_arms: int) -> Bools | None:
        """Return `Sample.allowed` for the rows that a study keeps."""
        return self.met(table, n_arms) == 1 if self else None


def conditions(value: Any, table: Table) -> Conditions:
    """Check the form of the argument."""
    if value is None:
        return ()
    example = say.argument("allowed", {"drug": "egfr > 30"})
    if not isinstance(value, Mapping):
        raise InputError(
            f"allowed must name each arm that it restricts, as in {example}, and not be "
            f"{brief(value)}."
        )
    found = []
    for label, text in value.items():
        where = say.entry("allowed", plain(label))
        if not isinstance(text, str):
            raise InputError(
                f"{where} must be a column's name or an expression of columns, as in {example}, "
                f"so that the rule can apply it to new patients. It is a {say.kind(text)}."
            )
        found.append((label, _atom(text, table, where)))
    return tuple(found)


def _atom(text: str, table: Table, where: str) -> Atom:
    if text in table:
        return column_atom(text)
    try:
        terms = parse(f"~ I({text})", table).terms
    except InputError as error:
        raise InputError(f"{where} is {text!r}, which cannot be used. {error}") from None
    if [len(term) for term in terms] != [1]:
        raise InputError(f"{where} is {text!r}, whose brackets do not match. Mend them.")
    return Atom(text.strip(), terms[0][0].node, terms[0][0].columns)


def fit_restriction(
    given: Conditions, coding: Coding, table: Table, imputes: bool
) -> tuple[Restriction, list[str]]:
    """Translate the conditions on the rows that are used. Return any warnings too."""
    found, warnings = {}, []
    for label, atom in given:
        arm, where = coding.code(label, "allowed names"), say.entry("allowed", plain(label))
        if arm == CONTROL:
            other = say.argument("control", plain(coding.labels[-1]))
            raise InputError(
                f"allowed restricts {mention(coding.control)}, which is the control, and what a "
                f"patient gets when no other arm is open to them. Make an arm that everyone may "
                f"have the control, as in {other}."
            )
        if arm in found:
            raise InputError(f"allowed names the arm {mention(label)} twice. Join the conditions.")
        known = table.take(np.flatnonzero(~table.incomplete(atom.columns)))
        if atom.name in table and table[atom.name].kind != "number" and len(known):
            level = known[atom.name].labels().levels[-1]
            raise InputError(
                f"{where} is the column {atom.name!r}, which holds labels. Say which of them "
                f"allows the arm, as in {quote(atom.name)} == {say.value(plain(level))}."
            )
        translator = Translator(atom.name, known)
        expression = translator.expression(atom.node)
        found[arm] = Variable(atom.name, expression, fill=(0.0,) if imputes else None)
        warnings += translator.warnings
    return Restriction(dict(sorted(found.items()))), warnings
