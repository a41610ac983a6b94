"""The summary's opening answer, for R, which prints a fit without running the bootstrap."""

from fitr.analysis.analysis import Analysis
from fitr.inference.covariance import degrees_of_freedom
from fitr.r_api.inputs import Record
from fitr.report.text.answer import assumptions, curved_row, rule_rows, secondary_row, verdict_rows
from fitr.report.text.comparison import Comparison


def opening(analysis: Analysis) -> Record:
    """Return the `lines` that need no cross-validation, by their labels, and the tests' `df`."""
    count = len(analysis.warnings)
    lines = {
        **rule_rows(analysis),
        "Assumes": assumptions(analysis.study),
        "Warnings": f"{count}, among the notes of the summary." if count else "",
    }
    return {"lines": lines, "df": degrees_of_freedom(analysis.study.sample)}


def verdict(analysis: Analysis, alpha: float) -> Record:
    """Return the lines that need it."""
    comparison = Comparison(analysis.held_out, alpha)
    rows = verdict_rows(comparison) | curved_row(analysis, comparison)
    return {**rows, **{label: lines for label, lines in secondary_row(comparison).items() if lines}}
