"""The chart of each policy's value."""

import pandas as pd

from fitr.analysis.appraisal import Appraisal
from fitr.report.names import policy_words, titled
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, room_for, rows
from fitr.report.plots.style import BLUE, GREY, level, one_line
from fitr.report.tables.values import chosen_outcome, value_frame


def values_plot(
    analysis: Appraisal,
    alpha: float,
    estimator: str,
    outcome: str | None = None,
    frame: pd.DataFrame | None = None,
) -> Plot:
    """One row for each policy of `value_frame`, with the rule's in colour."""
    evaluation, study = analysis.held_out, analysis.study
    outcome = chosen_outcome(evaluation, outcome)
    if frame is None:
        frame = value_frame(evaluation, evaluation.policies.items(), estimator, alpha)
    values = frame[frame["outcome"] == outcome]
    y = rows(policy_words(study, name) for name in values["policy"])
    colours = [BLUE] + [GREY] * (len(values) - 1)
    low, high = values["ci_lower"], values["ci_upper"]
    marks = [
        Mark("intervals", y=y.ticks, low=low, high=high, colour=colours),
        Mark("points", values["estimate"], y.ticks, colour=colours, marker="circle"),
    ]
    label = f"{study.outcome(outcome).measure} ({study.outcome(outcome).direction})"
    title = f"{titled(evaluation, 'value')} ({estimator.upper()}, {level(alpha)})"
    x = Axis(one_line(label[0].upper() + label[1:]))
    return Plot(Chart(title, x, y, marks, inches=room_for(y)))
