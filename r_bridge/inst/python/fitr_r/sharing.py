"""A rule over R's design columns, restated over the data's own columns for a rule file."""

from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input
from fitr.formula.variables import Factor, Lookup, Variable
from fitr.rule import Rule
from fitr_r.model import Record


def over_data_columns(rule: Rule, products: list[list[Record]], lone: list[list[str]]) -> Rule:
    """`products` gives the parts of each of the rule's terms, and `lone` the rarest levels."""
    places: dict[Variable, int] = {}
    features = []
    for name, parts in zip(rule._encoder.names, products, strict=True):
        pairs = [_component(part) for part in parts]
        product = tuple((places.setdefault(one, len(places)), k) for one, k in pairs)
        features.append(Feature(name, product))
    lone_levels = tuple((name, level) for name, level in lone)
    encoder = Encoder(tuple(places), tuple(features), lone_levels=lone_levels)
    return Rule(encoder, rule._coding, rule._score)


def _component(part: Record) -> tuple[Variable, int]:
    column = Input(part["column"])
    if "levels" not in part:
        return Variable(part["column"], column), 0
    levels, values = tuple(part["levels"]), tuple(map(float, part["values"]))
    if sorted(values) == [0.0] * (len(values) - 1) + [1.0]:
        return Factor(part["column"], column, levels), values.index(1.0)
    return Lookup(part["name"], column, levels, values), 0
