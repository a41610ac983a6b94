"""The chart of the effects within groups of predicted effect."""

import numpy as np
import pandas as pd

from fitr.analysis.appraisal import Appraisal
from fitr.arms import CONTROL
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, zero
from fitr.report.plots.style import BLACK, arm_style, folded, level, one_line
from fitr.report.tables.values import chosen_outcome
from fitr.rules.names import arm_name

_ROOM = 0.6  # of the distance between groups, over which the arms stand side by side
_MOST_NAMED = 10


def calibration_plot(
    analysis: Appraisal, frame: pd.DataFrame, alpha: float, outcome: str | None = None
) -> Plot:
    """Show one outcome's rows of `calibration_frame`."""
    study, outcome = analysis.study, chosen_outcome(analysis.held_out, outcome)
    frame = frame[frame["outcome"] == outcome]
    others, count = study.sample.n_arms - 1, int(frame["group"].max())
    columns = frame[["group", "predicted", "estimate", "ci_lower", "ci_upper"]].to_numpy(float)
    group, predicted, estimate, low, high = columns.T.reshape(5, others, count)
    x = group + _ROOM * (np.arange(others)[:, None] - (others - 1) / 2) / others
    marks, gaps = [zero("y")], np.full(count, np.nan)
    for k in range(others):
        colour, marker = arm_style(k + 1)
        name = arm_name(study.coding, k + 1) if others > 1 else "observed"
        across, up = (np.ravel([*ends, gaps], "F") for ends in ((x[k], x[k]), (low[k], high[k])))
        label = folded(f"{name} ({level(alpha)})")
        marks.append(Mark("line", across, up, colour=colour))
        marks.append(Mark("points", x[k], estimate[k], colour=colour, marker=marker, label=label))
    places = x.ravel(), predicted.ravel()
    marks.append(Mark("points", *places, colour=BLACK, marker="ring", size=9, label="predicted"))

    measured, ticks = study.outcome(outcome), range(1, count + 1, -(-count // _MOST_NAMED))
    given = "each arm" if others > 1 else arm_name(study.coding, 1)
    title = f"Effect of {given} against {arm_name(study.coding, CONTROL)}, held out"
    label = "Group by predicted effect, from the lowest"
    chart = Chart(
        one_line(title),
        Axis(label, (0.5, count + 0.5), ticks, list(map(str, ticks))),
        Axis(f"Change in {one_line(measured.measure)}\n({measured.direction})"),
        marks,
    )
    return Plot(chart, frame)
