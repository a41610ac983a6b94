"""The chart of what each cap on harm buys."""

from typing import Any

import numpy as np
import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, zero
from fitr.report.plots.style import BLACK, BLUE, GREY, level, one_line
from fitr.report.tables.frontier import frontier_frame
from fitr.rules.names import arm_name

_FAINT: dict[str, Any] = {"width": 1, "colour": "#a9cfe6"}
_NEAR = 0.1  # of the chart


def frontier_plot(
    analysis: Analysis,
    alpha: float,
    outcome: str | None = None,
    caps: Any = None,
    frame: pd.DataFrame | None = None,
) -> Plot:
    """Show each cap's rule where its held-out harm and benefit put it, beside the lottery."""
    frame = frontier_frame(analysis, outcome, caps, alpha) if frame is None else frame
    study, name = analysis.study, str(frame["outcome"].iloc[0])
    harm, benefit = frame["harm"], frame["benefit"]
    low, high = frame["harm_lower"], frame["harm_upper"]
    named = frame[_stand_apart(frame)]
    rules = f"the rule, marked with its cap ({level(alpha)})"
    marks = [
        zero("y"),
        Mark("line", *_bars(harm, frame["benefit_lower"], frame["benefit_upper"]), **_FAINT),
        Mark("line", *_bars(benefit, low, high)[::-1], **_FAINT),
        Mark(
            "line", frame["cap"], frame["lottery"], colour=BLACK, dash="dashed", label="a lottery"
        ),
        Mark("line", harm, benefit, width=2, marker="circle", size=5, label=rules),
        Mark(
            "text",
            named["harm"],
            named["benefit"],
            text=[f"{cap:g}" for cap in named["cap"]],
            colour=BLUE,
            side=(-1, 1),
        ),
    ]
    if (cap := analysis.settings.max_harm.get(name)) is not None:
        marks.append(Mark("guide", [cap], colour=GREY, dash="dotted", label=f"the cap ({cap:g})"))
    control = arm_name(study.coding, CONTROL)
    chart = Chart(
        one_line(f"Benefit against harm, from giving everyone {control}, held out"),
        Axis(one_line(f"Harm: worsening of the {study.outcome(name).measure}")),
        Axis(one_line(f"Benefit: improvement in the {study.outcome(analysis.primary).measure}")),
        marks,
        inches=(7.0, 5.0),
    )
    return Plot(chart, frame)


def _bars(at: pd.Series, low: pd.Series, high: pd.Series) -> tuple[Floats, Floats]:
    """Return one line with gaps, which runs from `low` to `high` at each place."""
    return np.repeat(at.to_numpy(), 3), np.column_stack([low, high, at * np.nan]).ravel()


def _stand_apart(frame: pd.DataFrame) -> list[bool]:
    """Caps that give nearly one rule would print over each other, so the first is named."""
    places = frame[["harm", "benefit"]].to_numpy()
    spans = np.array(
        [np.ptp(frame[[f"{k}_lower", f"{k}_upper"]].to_numpy()) for k in ("harm", "benefit")]
    )
    last, apart = np.full(2, np.inf), []
    for place in places:
        apart.append(not np.all(np.abs(place - last) <= _NEAR * spans))
        last = place if apart[-1] else last
    return apart
