"""What R asks of a rule about new patients, but for their scores."""

import pandas as pd

from fitr.r_api import Record, rules


def explain(rule: str, data: pd.DataFrame, restate: Record | None = None) -> pd.DataFrame:
    return rules.explained(rules.rule_from_json(rule), data, restate)


def strangers(
    rule: str,
    data: pd.DataFrame,
    rows: pd.DataFrame,
    training: pd.DataFrame | None,
    blank: list[str],
) -> list[str]:
    return rules.stranger_warnings(rules.rule_from_json(rule), data, rows, training, blank)


def overspending(rule: str, counts: list[int]) -> list[str]:
    return rules.budget_warnings(rules.rule_from_json(rule), counts)
