"""A rule as the text of a rule file."""

import json
from dataclasses import fields
from typing import Any

from fitr.data.restriction import Restriction
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.formula.expressions import Expression, Input, Membership, Operation
from fitr.formula.labels import plain
from fitr.formula.variables import Missing, Variable
from fitr.rules.file.reader import FORMAT, ORIGIN, VARIABLE_KINDS
from fitr.rules.origin import Origin
from fitr.rules.score import Decision

_KIND_NAMES = {kind: name for name, kind in VARIABLE_KINDS.items()}


def rule_to_text(
    encoder: Encoder, coding: Coding, decision: Decision, restriction: Restriction, origin: Origin
) -> str:
    """Return JSON whose numbers read back to the same bits, in the oldest version that can."""
    control, *others = map(plain, coding.labels)
    fills = any(variable.fill is not None for variable in encoder.variables)
    score = decision.folded
    version = max(score.since_version, 3 if restriction else 2 if fills or len(others) > 1 else 1)
    document = {
        "format": FORMAT,
        "version": version,
        "treatment": {"name": coding.name, "control": control}
        | ({"treated": others[0]} if len(others) == 1 else {"arms": others}),
        "array_columns": encoder.array_columns,
        "variables": [_variable(variable) for variable in encoder.variables],
        "terms": [
            {"name": feature.name, "product": feature.product} for feature in encoder.features
        ],
        "score": {"kind": score.kind, **score.to_json()},
    }
    if restriction:
        document["allowed"] = [
            {"arm": plain(coding.labels[arm]), "condition": _variable(condition)}
            for arm, condition in restriction.conditions.items()
        ]
    if origin != Origin():
        document["about"] = {ORIGIN: origin.to_json()}
    return _layout(document, "") + "\n"


def _variable(variable: Variable) -> dict[str, Any]:
    state = {field.name: getattr(variable, field.name) for field in fields(variable)}
    state["expression"] = _expression(variable.expression)
    fill = state.pop("fill")
    if fill is not None and not isinstance(variable, Missing):
        state["fill"] = fill
    return {"kind": _KIND_NAMES[type(variable)], **state}


def _expression(expression: Expression) -> Any:
    if isinstance(expression, Input):
        return {"column": expression.column}
    if isinstance(expression, Membership):
        return {"column": expression.column, "in": expression.members, "levels": expression.levels}
    if isinstance(expression, Operation):
        return {"op": expression.name, "args": list(map(_expression, expression.arguments))}
    return expression


def _layout(value: Any, indent: str) -> str:
    """Give each variable, term, landmark and leaf one line, so that a person can read the file."""
    inner = indent + "  "
    if isinstance(value, dict) and (len(indent) < 4 or "yes" in value or "ranges" in value):
        lines = [f'{inner}"{key}": {_layout(entry, inner)}' for key, entry in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        lines = [inner + json.dumps(entry, allow_nan=False) for entry in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
