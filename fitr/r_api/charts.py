"""The results' plots as records that R draws."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.arrays import Floats
from fitr.r_api.fits import RFit
from fitr.r_api.inputs import Record
from fitr.report.plots.boundary import PlottedColumns, boundary_plot
from fitr.report.plots.catalogue import PLOTS
from fitr.report.plots.chart import Axis, Chart, Mark
from fitr.report.plots.fusion_path import change_frame
from fitr.report.plots.survival import survival_frame


def chart(fit: Any, kind: str, rule: str | None = None, **options: Any) -> Record:
    """Return the `chart` of one of the `PLOTS`, and the `frame` if the plot had to settle that."""
    analysis = fit.analysis_for(kind if kind == "importance" else f"plot_{kind}")
    if rule is not None:  # of an evaluation
        analysis = analysis.about(rule)
    if kind == "boundary":
        return _boundary(analysis, **options)
    plot = PLOTS[kind](analysis, **options)
    return {"chart": _record(plot.chart), "frame": plot.frame}


def path_changes(fit: RFit, **options: Any) -> pd.DataFrame:
    """Return the frame of the fusion path's band."""
    return change_frame(fit.analysis_for("plot_fusion_path"), **options)


def survival_curves(fit: RFit, **options: Any) -> pd.DataFrame:
    """Return the frame of the survival plot."""
    return survival_frame(fit.analysis_for("plot_survival").held_out, **options)


class _UnscoredError(Exception):
    """Holds the rows that R has yet to score."""


def _boundary(
    analysis: Analysis,
    values: pd.DataFrame,
    levels: Record | None,
    scores: list[Any],
    x: str | None = None,
    y: str | None = None,
) -> Record:
    """Only R can score its own columns, and it cannot be called back.

    So the reply may be rows that are `unscored`: call again, with their scores added to `scores`.
    The last reply also has the `columns`, and the `rows` of the patients who are marked.
    """
    answers = iter(scores)

    def score(rows: pd.DataFrame) -> Floats:
        if (answer := next(answers, None)) is None:
            raise _UnscoredError(rows)
        return answer.to_numpy(float, na_value=np.nan)

    covariates = PlottedColumns(values.astype(float), levels or {}, score)
    try:
        chart, shown = boundary_plot(analysis, x, y, covariates)
    except _UnscoredError as unscored:
        return {"unscored": unscored.args[0]}
    assert shown is not None
    return {"chart": _record(chart), "columns": list(shown), "rows": shown.index + 1}


def _record(part: Any) -> Any:
    """Numbers become flat arrays, and a matrix runs row after row."""
    if isinstance(part, Chart | Axis | Mark):
        return {field.name: _record(getattr(part, field.name)) for field in fields(part)}
    if part is None or isinstance(part, str | bool):
        return part
    if isinstance(part, list | tuple) and any(isinstance(item, str | Mark) for item in part):
        return list(map(_record, part))
    return np.asarray(part, dtype=float).ravel() if np.size(part) else None
