"""What the summary says where the data are too thin for a test, or are far from normal."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fitr.analysis.coefficients import CoefficientInference
from fitr.evaluation.evaluation import Evaluation
from fitr.formula.labels import listing
from fitr.messages import say
from fitr.outcomes.events import FEWEST

_VISIBLE = 0.01  # of an interval's width


def shortage_sentence(evaluation: Evaluation) -> str:
    """Say that the rule's outcome has too few events."""
    assert evaluation.shortage is not None
    (count, arm), coding = evaluation.shortage, evaluation.study.coding
    where = "" if arm is None else f" with {coding.name} = {say.bare(coding.labels[arm])}"
    return (
        f"The data are too thin to test who benefits: there are too few "
        f"{evaluation.outcomes[evaluation.primary].informative}{where} ({count})."
    )


def comparison_sentence(evaluation: Evaluation, rival: str) -> str:
    """Say that the rule and a rival differ on too few patients who count."""
    return (
        f"The data are too thin to test the rule against {rival}: held out, they differ on "
        f"fewer than {FEWEST} {evaluation.outcomes[evaluation.primary].informative}."
    )


def value_notes(evaluation: Evaluation, values: pd.DataFrame, gains: pd.DataFrame) -> Iterator[str]:
    """Explain lopsided or missing intervals, and each missing test of a gain."""
    below, above = values["estimate"] - values["ci_lower"], values["ci_upper"] - values["estimate"]
    lopsided = (above - below).abs() > _VISIBLE * (above + below)
    if skewed := values["outcome"][lopsided].unique().tolist():
        yield (
            f"Intervals for {listing(skewed)} allow for rare events or a long tail, so they need "
            "not be symmetric about the estimate."
        )
    constant = [outcome.name for outcome in evaluation.study.outcomes if outcome.is_constant]
    if constant:
        yield (
            f"The data are too thin for intervals or tests on {listing(constant)}: all patients "
            "have the same value, so nothing shows how large another would be."
        )
    if unfollowed := values["policy"][values["std_err"].isna()].unique().tolist():
        yield f"A value of {listing(unfollowed)} has no interval: too few patients followed it."
    untested = gains["p_value"].isna() & gains["std_err"].notna() & ~gains["outcome"].isin(constant)
    alike: dict[tuple[str, str], list[str]] = {}
    for outcome, rows in gains[untested].groupby("outcome", sort=False):
        reason = " or ".join(rows["policy"]), evaluation.outcomes[str(outcome)].informative
        alike.setdefault(reason, []).append(str(outcome))
    for (rivals, patients), outcomes in alike.items():
        yield (
            f"The data are too thin to test the gain on {listing(outcomes)} over {rivals}: held "
            f"out, they differ on fewer than {FEWEST} {patients}. Any interval is made to "
            "include 0."
        )


def coefficient_notes(inference: CoefficientInference, evaluation: Evaluation) -> Iterator[str]:
    """Explain each missing test of a coefficient, and any use of Student's t."""
    terms, variances = np.array(inference.linear.terms), np.diag(inference.covariance.matrix)
    if evaluation.shortage is not None:
        yield f"{shortage_sentence(evaluation)} No coefficient has a test or an interval."
        return
    if few := terms[1:][inference.untestable_columns].tolist():
        yield (
            f"The data are too thin to test {listing(few)}: one of the two groups compared has "
            f"fewer than {FEWEST} {evaluation.outcomes[evaluation.primary].informative}."
        )
    if removed := terms[(variances.reshape(-1, len(terms)) == 0).any(axis=0)].tolist():
        yield (
            f"There is no test of {listing(removed)}: a standard error of 0 marks a term that the "
            "penalty always removed."
        )
    if evaluation.study.sample.groups is None and inference.covariance.df < math.inf:
        yield (
            "Tests and intervals of coefficients use Student's t with "
            f"{inference.covariance.df:.0f} degrees of freedom."
        )
