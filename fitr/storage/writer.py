"""A rule as the text of a rule file."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.formula.expressions import Expression, Input, Membership, Operation
from fitr.formula.labels import plain
from fitr.formula.variables import Missing, Variable
from fitr.learn.decision import Decision, Score
from fitr.learn.forms.gaussian import GaussianScore
from fitr.learn.forms.linear import LinearScore
from fitr.learn.trees.nodes import TreeScore
from fitr.storage.reader import FORMAT, VARIABLE_KINDS
from fitr.storage.trees import write_tree

_KIND_NAMES = {kind: name for name, kind in VARIABLE_KINDS.items()}


def rule_to_text(encoder: Encoder, coding: Coding, decision: Decision) -> str:
    """Return JSON whose numbers read back to the same bits, in the oldest version that can."""
    control, *others = map(plain, coding.labels)
    fills = any(one.fill is not None for one in encoder.variables)
    version = 2 if fills or len(others) > 1 or isinstance(decision.score, TreeScore) else 1
    document = {
        "format": FORMAT,
        "version": version,
        "treatment": {"name": coding.name, "control": control}
        | ({"treated": others[0]} if len(others) == 1 else {"arms": others}),
        "array_columns": encoder.array_columns,
        "variables": [_variable(variable) for variable in encoder.variables],
        "terms": [{"name": one.name, "product": one.product} for one in encoder.features],
        "score": _score(decision.folded),
    }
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
        return {"op": expression.name, "args": [_expression(one) for one in expression.arguments]}
    return expression


def _score(score: Score) -> dict[str, Any]:
    if isinstance(score, TreeScore):
        return write_tree(score)
    if isinstance(score, LinearScore):
        return {
            "kind": "linear",
            "intercept": np.asarray(score.intercept, dtype=float).tolist(),
            "coefficients": score.coef.tolist(),
        }
    assert isinstance(score, GaussianScore)
    return {
        "kind": "gaussian",
        "intercept": np.asarray(score.intercept, dtype=float).tolist(),
        "bandwidth": float(score.bandwidth),
        "center": score.center.tolist(),
        "multiplier": score.multiplier.tolist(),
        "coefficients": score.alpha.tolist(),
        "landmarks": score.landmarks.tolist(),
    }


def _layout(value: Any, indent: str) -> str:
    """Give each variable, term, landmark and leaf one line, so that a person can read the file."""
    inner = indent + "  "
    if isinstance(value, dict) and (len(indent) < 4 or "yes" in value):
        lines = [f'{inner}"{key}": {_layout(one, inner)}' for key, one in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        lines = [inner + json.dumps(one, allow_nan=False) for one in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
