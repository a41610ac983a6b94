"""The summary of a fitted rule: the answer, the tables behind it, then the data and the tuning."""

import math
from collections.abc import Iterator

import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.analysis.fitted import FittedLinear, FittedRule, FittedTree
from fitr.evaluation.estimate import check_alpha
from fitr.report.names import with_cost
from fitr.report.tables.fit import coefficient_frame
from fitr.report.text.answer import answer_table
from fitr.report.text.balance import balance_report
from fitr.report.text.blocks import (
    favouring,
    gains_table,
    limit_headings,
    number_rows,
    under,
    values_table,
)
from fitr.report.text.comparison import Comparison
from fitr.report.text.facts import facts_table
from fitr.report.text.layout import RuleSummary, SummaryTable
from fitr.report.text.notes import notes
from fitr.report.typesetting import number, percent
from fitr.rules.names import arm_name


def summarize(analysis: Analysis, alpha: float) -> RuleSummary:
    """Return the tables and the notes."""
    check_alpha(alpha)
    comparison = Comparison(analysis.held_out, alpha)
    is_linear = isinstance(analysis.fitted, FittedLinear)
    of_score = _coefficients(analysis, alpha) if is_linear else _importance(analysis.fitted)
    balance, imbalance = balance_report({"": analysis.study})
    tables = [
        answer_table(analysis, comparison),
        of_score,
        *comparison_tables(comparison),
        _agreement(analysis),
        facts_table(analysis),
        *balance,
    ]
    shown = [table for table in tables if table is not None]
    return RuleSummary(shown, notes(analysis, comparison, imbalance, of_score is not None))


def comparison_tables(comparison: Comparison) -> list[SummaryTable]:
    """Return the values and the gains."""
    evaluation, alpha = comparison.evaluation, comparison.alpha
    whose = "the rule's" if evaluation.study.request.learns else "the first row's"
    gains = gains_table(evaluation, _gain_blocks(comparison), whose, alpha)
    return [values_table(evaluation, comparison.values, alpha), gains]


def _coefficients(analysis: Analysis, alpha: float) -> SummaryTable | None:
    linear, coding = analysis.fitted.as_linear(), analysis.study.coding
    shown = linear.shown
    if not shown[..., 1:].any():
        return None
    frame = coefficient_frame(analysis, alpha).assign(estimate=shown.ravel())
    if linear.treats_alike:
        frame = frame[frame["estimate"] != 0]
    header = ["", "coef", "std err", "z", "P>|z|", *limit_headings(alpha)]
    if "arm" not in frame:
        title = f"Coefficients of the score (positive favours {arm_name(coding, 1)})"
        return SummaryTable(title, header, number_rows(frame.set_index("term"), number))
    rows = []
    for arm, block in frame.groupby(frame.index // len(linear.terms) + 1):
        heading = f"{arm_name(coding, arm)} against {coding.control}"
        rows += under(heading, number_rows(block.drop(columns="arm").set_index("term"), number))
    title = "Coefficients of each arm's score (positive favours that arm)"
    return SummaryTable(title, header, rows)


def _importance(fitted: FittedRule) -> SummaryTable | None:
    if isinstance(fitted, FittedTree):  # the answer has shown all of it
        return None
    shares = pd.Series(fitted.importance).sort_values(ascending=False, kind="stable")
    if not shares.any():
        return None
    rows = [(str(term), f"{share:.3f}") for term, share in shares.items()]
    return SummaryTable("Importance of each covariate to the score", ["", "importance"], rows)


def _gain_blocks(comparison: Comparison) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, outcome in comparison.evaluation.outcomes.items():
        sense = favouring(outcome, comparison.subject)
        is_primary = name == comparison.evaluation.primary
        if is_primary:
            net = f" {with_cost(outcome)}" if comparison.cost else ""
            yield f"{name}{net} {sense}", comparison.deciding
        if not is_primary or comparison.cost:
            yield f"{name} {sense}", comparison.block(name)


def _agreement(analysis: Analysis) -> SummaryTable | None:
    if not analysis.secondary_names:
        return None
    columns = (
        analysis.secondary_names,
        [f"{omega:.3f}" for omega in analysis.fit.learned.omega],
        [f"{trust:.2f}" if math.isfinite(trust) else "n/a" for trust in analysis.trust],
        map(percent, analysis.agreement()),
        map(percent, analysis.cross_validation.agreement(analysis.cross_validation.fits)),
    )
    header = ["", "omega", "trust", "in sample", "held out"]
    rows = list(zip(*columns, strict=True))
    return SummaryTable("Agreement with each secondary rule", header, rows)
