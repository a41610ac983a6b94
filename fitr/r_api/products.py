"""What R's design columns are made of: products of numbers, levels and contrasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input, columns_of
from fitr.formula.variables import Factor, Lookup, Missing, Variable

Part = Mapping[str, Any]


def over_parts(encoder: Encoder, columns: list[str], products: list[list[Any]]) -> Encoder:
    """Return the same features as products. `products` has the parts of each of the `columns`."""
    parts_of = dict(zip(columns, products, strict=True))
    places: dict[Variable, int] = {}
    features = []
    for feature in encoder.features:
        pairs = [_component(part) for part in parts_of[_column(encoder, feature)]]
        product = tuple((places.setdefault(variable, len(places)), k) for variable, k in pairs)
        features.append(Feature(feature.name, product))
    return Encoder(tuple(places), tuple(features), flags=encoder.flags)


def factors(encoder: Encoder, groups: list[list[str]]) -> tuple[tuple[int, ...], ...]:
    """Return what `Encoder.factors` would. `groups` names each factor's indicator columns."""
    owners = {column: k for k, group in enumerate(groups) for column in group}
    found: dict[int, list[int]] = {}
    for place, feature in enumerate(encoder.features):
        if (column := _column(encoder, feature)) in owners:
            found.setdefault(owners[column], []).append(place)
    return tuple(map(tuple, found.values()))


def _column(encoder: Encoder, feature: Feature) -> str:
    ((place, _),) = feature.product
    (column,) = columns_of(encoder.variables[place].expression)
    return column


def _component(part: Part) -> tuple[Variable, int]:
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
