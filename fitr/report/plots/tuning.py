"""The chart of the candidates that cross-validation compared."""

import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.messages import InputError, brief, say
from fitr.report.plots.chart import Axis, Chart, Mark, Plot
from fitr.report.plots.style import BLACK, arm_style
from fitr.report.tables.fit import cv_frame

_OTHERS = ("kernel", "penalty", "width", "kappa")
_MOST_BELOW = 6  # curves in the legend


def tuning_plot(analysis: Analysis, parameter: str | None = None) -> Plot:
    """Show the rows of `cv_frame` that chose the parameter: by default, the last one tuned."""
    results = cv_frame(analysis)
    tuned = list(results["stage"].unique())
    if not tuned:
        raise InputError("Nothing was tuned. Leave lam or mu out, or give several values.")
    parameter = tuned[-1] if parameter is None else parameter
    if parameter not in tuned:
        raise InputError(
            f"parameter must be one that was tuned, {say.value(tuned)}, not {brief(parameter)}."
        )
    results = results[results["stage"] == parameter]
    return Plot(_chart(results), results)


def _chart(results: pd.DataFrame) -> Chart:
    """One curve for each setting of the other choices."""
    parameter, criterion = results[["stage", "criterion"]].iloc[0]
    varied = [name for name in _OTHERS if results[name].nunique() > 1]
    marks = []
    for k, (key, curve) in enumerate(
        results.groupby(varied or ["stage"], sort=False, dropna=False)
    ):
        settings = [(name, v) for name, v in zip(varied, key, strict=False) if v == v]
        label = ", ".join(f"{name} {_short(value)}" for name, value in settings) or None
        (colour, marker), curve = arm_style(k + 1), curve.sort_values(parameter)
        x, y = curve[parameter], curve["score"]
        marks.append(Mark("line", x, y, colour=colour, marker=marker, size=4, label=label))
    chosen = results[results["chosen"]]
    x, y = chosen[parameter], chosen["score"]
    return Chart(
        "Tuning by cross-validation",
        Axis(parameter, log=bool((results[parameter] > 0).any())),
        Axis(f"{criterion} (higher is better)"),
        [*marks, Mark("points", x, y, colour=BLACK, marker="ring", size=12, label="chosen")],
        legend_side="beside" if len(marks) > _MOST_BELOW else "below",
    )


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
