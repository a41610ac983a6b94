"""Rules as the text that R keeps, and restated over the data's own columns for a file."""

from dataclasses import replace

import pandas as pd

from fitr.checks.missing_codes import quantities
from fitr.formula.encoder import Encoder
from fitr.formula.expressions import Input
from fitr.formula.variables import Variable
from fitr.frames import as_table
from fitr.messages import InputError
from fitr.r_api.inputs import Record
from fitr.r_api.products import over_parts
from fitr.rules.file.reader import rule_from_text
from fitr.rules.file.writer import rule_to_text
from fitr.rules.gaussian import GaussianScore
from fitr.rules.restriction_words import restriction_lines
from fitr.rules.rule import Rule


def rule_to_json(rule: Rule) -> str:
    """Return the text of the rule's file."""
    return rule_to_text(rule._encoder, rule._coding, rule._decision, rule._restriction)


def rule_from_json(text: str) -> Rule:
    """Read the text of a rule file."""
    try:
        return Rule(*rule_from_text(text))
    except InputError as error:
        raise InputError(f"The rule cannot be loaded: {error}") from None


def rule_record(rule: Rule) -> Record:
    """Return all that R keeps of a rule."""
    return {
        "json": rule_to_json(rule),
        "labels": pd.Series(rule.labels, dtype=object),
        "inputs": list(dict.fromkeys([*rule._encoder.inputs, *rule._restriction.inputs])),
        "quantities": {k: list(v) for k, v in quantities(rule._encoder.variables).items()},
        "description": in_words(rule),
    }


def in_words(rule: Rule, parts: Record | None = None) -> list[str]:
    """Describe a rule by the data's own columns and levels. `parts` make up R's design."""
    encoder, score = rule._encoder, rule._decision.folded
    if parts is not None:
        encoder = over_parts(encoder, parts["columns"], parts["products"])
    encoder, score = score.over_levels(encoder)
    if parts is not None and isinstance(score, GaussianScore):  # which only names its inputs
        by_column = dict(zip(parts["columns"], parts["products"], strict=True))
        used = (part for column in rule._encoder.inputs for part in by_column[column])
        encoder = Encoder(tuple(Variable(k, Input(k)) for part in used for k in part["inputs"]), ())
    lines = score.describe(encoder, rule._coding)
    return [*lines, *restriction_lines(rule._restriction, rule._coding, score)]


def scores(rule: Rule, data: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Score columns that R has checked. A `Table` is not taken for the user's own."""
    return rule.decision_function(as_table(data))


def over_data_columns(
    rule: Rule, columns: list[str], products: list[list[Record]], lone: list[list[str]]
) -> Rule:
    """`products` gives the parts of each of the design's `columns`, `lone` the rarest levels."""
    encoder = over_parts(rule._encoder, columns, products)
    lone_levels = tuple((name, level) for name, level in lone)
    return Rule(
        replace(encoder, lone_levels=lone_levels), rule._coding, rule._decision, rule._restriction
    )
