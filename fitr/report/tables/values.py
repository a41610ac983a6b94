"""Values and gains as data frames, for a single decision or a sequence."""

from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from fitr.evaluation.estimate import Estimate, check_alpha
from fitr.evaluation.evaluator import ESTIMATORS, Evaluator
from fitr.messages.arguments import one_of
from fitr.policy import Policy

ESTIMATE_COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper"]
VALUE_COLUMNS = ["outcome", "policy", *ESTIMATE_COLUMNS]
Named = Iterable[tuple[str, Policy]]


def cells(estimate: Estimate, alpha: float) -> tuple[float, ...]:
    """Return the numbers under `ESTIMATE_COLUMNS`."""
    return estimate.estimate, estimate.std_err, *estimate.interval(alpha)


def value_frame(
    evaluator: Evaluator, policies: Named, estimator: str, alpha: float
) -> pd.DataFrame:
    """One row for each outcome and policy."""
    one_of("estimator", estimator, ESTIMATORS)
    check_alpha(alpha)
    rows = [
        (outcome, name, *cells(evaluator.value(outcome, policy, estimator), alpha))
        for name, policy in policies
        for outcome in evaluator.outcomes
    ]
    return pd.DataFrame(in_order(rows, evaluator.appended), columns=VALUE_COLUMNS)


def gain_frame(evaluator: Evaluator, policies: Named, estimator: str, alpha: float) -> pd.DataFrame:
    """One row for each outcome and each rival of the first policy."""
    one_of("estimator", estimator, ESTIMATORS)
    check_alpha(alpha)
    _, rule = next(rivals := iter(policies))
    gains = [
        (outcome, name, evaluator.gain(outcome, rule, rival, estimator))
        for name, rival in rivals
        for outcome in evaluator.outcomes
    ]
    return gain_table(in_order(gains, evaluator.appended), alpha)


def gain_table(gains: Iterable[tuple[str, str, Estimate]], alpha: float) -> pd.DataFrame:
    """One row for each (outcome, rival, gain)."""
    rows = [(outcome, rival, *cells(gain, alpha), gain.p_value) for outcome, rival, gain in gains]
    return pd.DataFrame(rows, columns=[*VALUE_COLUMNS, "p_value"])


def in_order(rows: list[Any], appended: Collection[str]) -> list[Any]:
    """Sort by outcome, with the lottery's rows and then the `appended` after all the others.

    Programs that were written before those policies existed may count on the others' places.
    """
    outcomes = [row[0] for row in rows]
    return sorted(
        rows, key=lambda row: (row[1] in appended, row[1] == "lottery", outcomes.index(row[0]))
    )


def chosen_outcome(evaluator: Evaluator, name: str | None) -> str:
    """Check the name of an outcome. The default is the rule's own."""
    names = evaluator.outcomes
    return next(iter(names)) if name is None else one_of("outcome", name, names)
