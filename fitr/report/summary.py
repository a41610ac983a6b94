"""The summary of a fitted rule."""

from __future__ import annotations

import math

import pandas as pd

from fitr.inference.analysis import Analysis
from fitr.inference.estimate import check_alpha
from fitr.report import frames, sentences
from fitr.report.facts import facts_table
from fitr.report.layout import RuleSummary, Table
from fitr.report.text import number, percent


def summarize(analysis: Analysis, alpha: float) -> RuleSummary:
    """Return the tables, the conclusion and the notes."""
    check_alpha(alpha)
    values = frames.value_frame(analysis.held_out, "ipw", alpha)
    gains = frames.gain_frame(analysis.held_out, "aipw", alpha)
    limits = [f"[{alpha / 2:.4g}", f"{1 - alpha / 2:.4g}]"]
    tables = [
        facts_table(analysis),
        _coefficients(analysis, alpha, limits) if analysis.linear else _importance(analysis),
        Table(
            "Cross-validated value of each policy (IPW)",
            ["", "value", "std err", *limits],
            _by_outcome(analysis, values),
        ),
        Table(
            "Cross-validated gain: the fitted rule minus each policy (AIPW)",
            ["", "gain", "std err", *limits, "P>|z|"],
            _by_outcome(analysis, gains),
        ),
    ]
    if analysis.secondary_names:
        tables.append(_agreement(analysis))
    conclusion = sentences.conclusion(analysis, alpha)
    return RuleSummary(tables, conclusion, sentences.notes(analysis, values, gains))


def _coefficients(analysis: Analysis, alpha: float, limits: list[str]) -> Table:
    frame = frames.coefficient_frame(analysis, alpha)
    # What the penalty left of a coefficient, far below its error, reads better as zero.
    frame["estimate"] = frame["estimate"].mask(frame["estimate"].abs() < 1e-4 * frame["std_err"], 0)
    header = ["", "coef", "std err", "z", "P>|z|", *limits]
    return Table("Coefficients of the score", header, _rows(frame))


def _importance(analysis: Analysis) -> Table:
    shares = frames.importance_series(analysis).sort_values(ascending=False, kind="stable")
    rows = [(str(term), f"{share:.3f}") for term, share in shares.items()]
    return Table("Importance of each covariate to the score", ["", "importance"], rows)


def _by_outcome(analysis: Analysis, frame: pd.DataFrame) -> list[list[str]]:
    rows = []
    for outcome, block in frame.groupby("outcome", sort=False):
        rows.append([f"{outcome} ({frames.direction(analysis.study, str(outcome))})"])
        rows += [[f"  {name}", *cells] for name, *cells in _rows(block.drop(columns="outcome"))]
    return rows


def _agreement(analysis: Analysis) -> Table:
    columns = (
        analysis.secondary_names,
        [f"{omega:.3f}" for omega in analysis.fit.learned.omega],
        [f"{trust:.2f}" if math.isfinite(trust) else "n/a" for trust in analysis.trust],
        map(percent, analysis.agreement()),
        map(percent, analysis.held_out_agreement(analysis.cross_validation.fits)),
    )
    header = ["", "omega", "trust", "in sample", "held out"]
    return Table("Agreement with each secondary rule", header, list(zip(*columns, strict=True)))


def _rows(frame: pd.DataFrame) -> list[list[str]]:
    """Format a frame whose first column holds names."""
    formats = [_statistic if name in ("z", "p_value") else number for name in frame.columns[1:]]
    return [
        [name, *(show(value) for show, value in zip(formats, values, strict=True))]
        for name, *values in frame.itertuples(index=False)
    ]


def _statistic(value: float) -> str:
    return f"{value:.3f}" if math.isfinite(value) and abs(value) < 1e3 else number(value)
