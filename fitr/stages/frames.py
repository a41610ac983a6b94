"""The values and gains of a sequence as data frames."""

from __future__ import annotations

import pandas as pd

from fitr.data.outcomes import Outcome
from fitr.errors import warn
from fitr.inference.estimate import Estimate, check_alpha
from fitr.inference.evaluation import check_estimator
from fitr.report.frames import gain_table
from fitr.stages.evaluation import SequenceEvaluation
from fitr.stages.regimes import MOST_SEQUENCES, Arms

TOO_MANY = (
    f"There are over {MOST_SEQUENCES} fixed sequences of arms, so the rules were not compared with "
    "them. Merge arms, or use fewer stages."
)


def value_frame(evaluation: SequenceEvaluation, estimator: str, alpha: float) -> pd.DataFrame:
    """One row for each outcome and policy."""
    _check(evaluation, estimator, alpha)
    rows = []
    for outcome in evaluation.cohort.outcomes:
        compared = evaluation.compared(outcome.name, estimator)
        named = [(_name(evaluation, arms), one) for arms, one in compared.values.items()]
        for name, one in [("fitted", compared.value), *named]:
            rows.append((outcome.name, name, on_own_scale(one, outcome)))
    return gain_table(rows, alpha).drop(columns="p_value")


def gain_frame(evaluation: SequenceEvaluation, estimator: str, alpha: float) -> pd.DataFrame:
    """One row for each outcome and fixed sequence."""
    _check(evaluation, estimator, alpha)
    rows = [
        (outcome.name, _name(evaluation, arms), on_own_scale(gain, outcome))
        for outcome in evaluation.cohort.outcomes
        for arms, gain in evaluation.compared(outcome.name, estimator).gains.items()
    ]
    return gain_table(rows, alpha)


def on_own_scale(estimate: Estimate, outcome: Outcome) -> Estimate:
    """Undo the change of sign that made higher better."""
    return estimate if outcome.sign > 0 else estimate.negated()


def _name(evaluation: SequenceEvaluation, arms: Arms) -> str:
    pairs = zip(evaluation.cohort.studies, arms, strict=True)
    labels = [study.coding.labels[arm] for study, arm in pairs if arm is not None]
    # A column of whole numbers turns into floats when some patients have none.
    whole = (int(one) if isinstance(one, float) and one.is_integer() else one for one in labels)
    return "all_" + "_then_".join(map(str, whole))


def _check(evaluation: SequenceEvaluation, estimator: str, alpha: float) -> None:
    check_estimator(estimator)
    check_alpha(alpha)
    if not evaluation.rivals:
        warn(TOO_MANY)
