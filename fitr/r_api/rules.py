"""Rules as the text that R keeps, and restated over the data's own columns for a file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fitr.checks.missing_codes import quantities
from fitr.checks.ranges import blank_warnings, range_warnings, ranges_of
from fitr.data.new_data import filled_inputs
from fitr.formula.encoder import Encoder
from fitr.formula.expressions import Input
from fitr.formula.variables import Variable
from fitr.frames import as_table
from fitr.messages import InputError
from fitr.r_api.inputs import Record
from fitr.r_api.products import over_parts
from fitr.rules.file.reader import rule_from_text
from fitr.rules.gaussian import GaussianScore
from fitr.rules.origin import Origin
from fitr.rules.restriction_words import restriction_lines
from fitr.rules.rule import Rule


def rule_to_json(rule: Rule) -> str:
    """Return the text of the rule's file."""
    return rule._text()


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
    rule: Rule,
    columns: list[str],
    products: list[list[Record]],
    training: pd.DataFrame,
    lone: Sequence[list[str]] = (),
) -> Rule:
    """`products` gives the parts of each of the design's `columns`, `lone` the rarest levels.

    `training` has the study's values of those parts.
    """
    lone_levels, table = tuple((name, level) for name, level in lone), as_table(training)
    encoder = replace(over_parts(rule._encoder, columns, products), lone_levels=lone_levels)
    ranges = ranges_of(
        table, quantities([*encoder.variables, *rule._restriction.conditions.values()])
    )
    origin = Origin.of(encoder, table, ranges, rule._origin.quotas)
    return Rule(encoder, rule._coding, rule._decision, rule._restriction, origin)


def explained(rule: Rule, data: pd.DataFrame, restate: Record | None) -> pd.DataFrame:
    """Return `Rule.explain` by the user's own columns, with more arms one below the other."""
    sources = {}
    if restate is not None:
        rule = over_data_columns(rule, **restate)
        sources = {own["column"]: own["inputs"] for parts in restate["products"] for own in parts}
    frame = rule._explained(as_table(data), sources)
    if frame.columns.nlevels == 1:
        return frame
    return pd.concat([frame[arm] for arm in rule.labels[1:]], ignore_index=True)


def stranger_warnings(
    rule: Rule,
    data: pd.DataFrame,
    rows: pd.DataFrame,
    training: pd.DataFrame | None,
    blank: list[str],
) -> list[str]:
    """Check new patients against a fit's `training` columns, or else what a rule file remembers.

    `rows` has R's row names. A fit names the covariates that may not all be `blank`.
    """
    table = as_table(data.set_axis(rows.iloc[:, 0]))
    ranges, known = rule._origin.ranges, None
    if training is None:
        blank = filled_inputs(rule._encoder)
    else:
        known = as_table(training)
        ranges = ranges_of(known, known.names)
    return [*range_warnings(table, ranges, known), *blank_warnings(table, blank)]


def budget_warnings(rule: Rule, counts: list[int]) -> list[str]:
    """Check how many new patients get each arm."""
    arms = np.repeat(np.arange(len(counts)), counts)
    return list(rule._origin.overspending(arms, rule._coding))
