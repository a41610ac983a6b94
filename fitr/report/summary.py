"""The summary of a fitted rule: the answer, the tables behind it, then the data and the tuning."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import pandas as pd

from fitr.inference.analysis import Analysis
from fitr.inference.estimate import check_alpha
from fitr.report import frames
from fitr.report.answer import answer_table
from fitr.report.comparison import Comparison
from fitr.report.facts import facts_table
from fitr.report.layout import RuleSummary, Table
from fitr.report.notes import notes
from fitr.report.text import Places, number, percent
from fitr.words import arm_name

_Rows = list[list[str]]


def summarize(analysis: Analysis, alpha: float) -> RuleSummary:
    """Return the tables and the notes."""
    check_alpha(alpha)
    comparison = Comparison(analysis, alpha)
    limits = [f"[{alpha / 2:.4g}", f"{1 - alpha / 2:.4g}]"]
    of_score = _coefficients(comparison, limits) if analysis.linear else _importance(analysis)
    tables = [
        answer_table(comparison),
        of_score,
        _values(comparison, limits),
        _gains(comparison, limits),
        _agreement(analysis),
        facts_table(analysis),
    ]
    shown = [table for table in tables if table is not None]
    return RuleSummary(shown, notes(comparison, score_shown=of_score is not None))


def _coefficients(comparison: Comparison, limits: list[str]) -> Table | None:
    analysis, coding = comparison.analysis, comparison.analysis.study.coding
    shown = frames.shown_coefficients(analysis)
    if not shown[..., 1:].any():
        return None
    frame = frames.coefficient_frame(analysis, comparison.alpha).assign(estimate=shown.ravel())
    if comparison.alike:
        frame = frame[frame["estimate"] != 0]
    header = ["", "coef", "std err", "z", "P>|z|", *limits]
    if "arm" not in frame:
        title = f"Coefficients of the score (positive favours {arm_name(coding, 1)})"
        return Table(title, header, number_rows(frame.set_index("term"), number))
    rows = []
    for arm, block in frame.groupby(frame.index // len(analysis.terms) + 1):
        heading = f"{arm_name(coding, arm)} against {coding.control}"
        rows += under(heading, number_rows(block.drop(columns="arm").set_index("term"), number))
    return Table("Coefficients of each arm's score (positive favours that arm)", header, rows)


def _importance(analysis: Analysis) -> Table | None:
    if analysis.is_tree:  # the answer has shown all of it
        return None
    shares = frames.importance_series(analysis).sort_values(ascending=False, kind="stable")
    if not shares.any():
        return None
    rows = [(str(term), f"{share:.3f}") for term, share in shares.items()]
    return Table("Importance of each covariate to the score", ["", "importance"], rows)


def _values(comparison: Comparison, limits: list[str]) -> Table:
    study, rows = comparison.analysis.study, []
    for outcome, block in comparison.values.groupby("outcome", sort=False):
        table = block.drop(columns="outcome").set_index("policy")
        heading = f"{outcome} ({frames.direction(study, str(outcome))})"
        rows += under(heading, number_rows(table, Places.for_errors(block["std_err"])))
    title = "Cross-validated value of each policy (IPW)"
    return Table(title, ["", "value", "std err", *limits], rows)


def _gains(comparison: Comparison, limits: list[str]) -> Table:
    rows = []
    for heading, block in _gain_blocks(comparison):
        (name, value, *_), *others = number_rows(block, Places.for_errors(block["std_err"]))
        rows += under(heading, [[name, value], *others])
    title = "Cross-validated gain: the rule's adjusted value minus each policy's (AIPW)"
    return Table(title, ["", "value", "gain", "std err", *limits, "P>|z|"], rows)


def _gain_blocks(comparison: Comparison) -> Iterator[tuple[str, pd.DataFrame]]:
    analysis = comparison.analysis
    for outcome in frames.outcome_names(analysis.held_out):
        side = "positive" if frames.measured(analysis.study, outcome).sign > 0 else "negative"
        sense = f"({frames.direction(analysis.study, outcome)}: {side} favours the rule)"
        if outcome == analysis.primary:
            net = f" {frames.with_cost(analysis)}" if analysis.cost_label else ""
            yield f"{outcome}{net} {sense}", comparison.deciding
        if outcome != analysis.primary or analysis.cost_label:
            yield f"{outcome} {sense}", comparison.block(outcome)


def _agreement(analysis: Analysis) -> Table | None:
    if not analysis.secondary_names:
        return None
    columns = (
        analysis.secondary_names,
        [f"{omega:.3f}" for omega in analysis.fit.learned.omega],
        [f"{trust:.2f}" if math.isfinite(trust) else "n/a" for trust in analysis.trust],
        map(percent, analysis.agreement()),
        map(percent, analysis.held_out_agreement(analysis.cross_validation.fits)),
    )
    header = ["", "omega", "trust", "in sample", "held out"]
    return Table("Agreement with each secondary rule", header, list(zip(*columns, strict=True)))


def under(heading: str, rows: _Rows) -> _Rows:
    """Indent the rows below a heading."""
    return [[heading], *([f"  {name}", *cells] for name, *cells in rows)]


def number_rows(frame: pd.DataFrame, show: Callable[[float], str]) -> _Rows:
    """Write each row of a frame after its name."""
    formats = [_statistic if name in ("z", "p_value") else show for name in frame.columns]
    return [
        [name, *(write(value) for write, value in zip(formats, values, strict=True))]
        for name, *values in frame.itertuples()
    ]


def _statistic(value: float) -> str:
    return f"{value:.3f}" if math.isfinite(value) and abs(value) < 1e3 else number(value)
