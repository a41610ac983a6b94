"""Rules as the text that a host keeps, and restated over the data's own columns for a file."""

import numpy as np
import pandas as pd

from fitr.data.missing_codes import quantities
from fitr.data.table import as_table
from fitr.errors import InputError
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input, columns_of
from fitr.formula.variables import Factor, Lookup, Missing, Variable
from fitr.host.inputs import Record
from fitr.rule import Rule
from fitr.storage.reader import rule_from_text
from fitr.storage.writer import rule_to_text


def rule_to_json(rule: Rule) -> str:
    """Return the text of the rule's file."""
    return rule_to_text(rule._encoder, rule._coding, rule._decision)


def rule_from_json(text: str) -> Rule:
    """Read the text of a rule file."""
    try:
        return Rule(*rule_from_text(text))
    except InputError as error:
        raise InputError(f"The rule cannot be loaded: {error}") from None


def rule_record(rule: Rule) -> Record:
    """Return all that a host keeps of a rule."""
    return {
        "json": rule_to_json(rule),
        "labels": pd.Series(rule.labels, dtype=object),
        "inputs": rule._encoder.inputs,
        "quantities": {k: list(v) for k, v in quantities(rule._encoder.variables).items()},
        "description": repr(rule),
    }


def scores(rule: Rule, data: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Score columns that the host has checked."""
    return rule.decision_function(as_table(data))


def over_data_columns(
    rule: Rule, columns: list[str], products: list[list[Record]], lone: list[list[str]]
) -> Rule:
    """`products` gives the parts of each of the design's `columns`, `lone` the rarest levels."""
    parts_of = dict(zip(columns, products, strict=True))
    places: dict[Variable, int] = {}
    features = []
    for feature in rule._encoder.features:
        ((place, _),) = feature.product
        (column,) = columns_of(rule._encoder.variables[place].expression)
        pairs = [_component(part) for part in parts_of[column]]
        product = tuple((places.setdefault(one, len(places)), k) for one, k in pairs)
        features.append(Feature(feature.name, product))
    lone_levels = tuple((name, level) for name, level in lone)
    encoder = Encoder(tuple(places), tuple(features), lone_levels=lone_levels)
    return Rule(encoder, rule._coding, rule._decision)


def _component(part: Record) -> tuple[Variable, int]:
    column = Input(part["column"])
    if part.get("missing"):
        return Missing(part["name"], column), 0
    fill = tuple(map(float, part["fill"])) if part.get("fill") else None
    if "levels" not in part:
        return Variable(part["column"], column, fill=fill), 0
    levels, values = tuple(part["levels"]), tuple(map(float, part["values"]))
    if sorted(values) == [0.0] * (len(values) - 1) + [1.0]:
        return Factor(part["column"], column, levels, fill=fill), values.index(1.0)
    mean = fill and (float(np.dot(fill, values)),)
    return Lookup(part["name"], column, levels, values, fill=mean), 0
