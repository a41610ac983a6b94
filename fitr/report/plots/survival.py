"""The chart of survival under each policy."""

from typing import Any

import pandas as pd

from fitr.analysis.appraisal import Appraisal
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.survival_curves import survival_curves
from fitr.outcomes.survival import TimeToEvent
from fitr.report.names import on_whom, policy_words
from fitr.report.plots.chart import Axis, Chart, Mark, Plot
from fitr.report.plots.style import BLACK, arm_style, folded, one_line
from fitr.report.tables.values import chosen_outcome

_RULES = {"fitted": ("solid", 2.2), "sepl": ("dashed", 1.1), "lottery": ("dotted", 1.4)}
_MARKERS = 7  # on each arm's curve


def survival_frame(evaluation: Evaluation, outcome: str | None = None) -> pd.DataFrame:
    """One row for each policy and time. The default outcome is the first that is censored."""
    timed = (k for k, outcome in evaluation.outcomes.items() if isinstance(outcome, TimeToEvent))
    name = chosen_outcome(evaluation, next(timed, None) if outcome is None else outcome)
    times, curves = survival_curves(evaluation, name)
    parts = [
        pd.DataFrame({"outcome": name, "policy": policy, "time": times, "survival": curve})
        for policy, curve in curves.items()
    ]
    return pd.concat(parts, ignore_index=True)


def survival_plot(
    analysis: Appraisal, outcome: str | None = None, frame: pd.DataFrame | None = None
) -> Plot:
    """Show `survival_frame`."""
    frame = survival_frame(analysis.held_out, outcome) if frame is None else frame
    return Plot(_chart(analysis.held_out, frame))


def _chart(evaluation: Evaluation, curves: pd.DataFrame) -> Chart:
    """The rules in black, beneath the single arms, with which they may coincide."""
    study = evaluation.study
    arms, marks = study.coding.single_treatments, []
    lines = _RULES | {evaluation.name: _RULES["fitted"]}
    outcome = study.outcome(curves["outcome"].iloc[0])
    assert isinstance(outcome, TimeToEvent)
    percent, axis = 100 * curves["survival"], Axis("Without the event (%)", (0, 101))
    if outcome.cause:  # one less the risk would pass for survival
        percent = 100 - percent
        axis = Axis(one_line(f"Risk of {outcome.cause} (%)"), (0, max(1, 1.05 * percent.max())))
    for policy, curve in curves.groupby("policy", sort=False):
        style: dict[str, Any]
        if (name := str(policy)) in arms:
            colour, marker = arm_style(arms[name])
            style = {"colour": colour, "width": 1.1, "marker": marker, "size": 4}
        elif name in study.compared and name != evaluation.name:
            colour, _ = arm_style(len(arms) + list(study.compared).index(name))
            style = {"colour": colour, "dash": "dashed", "width": 1.6}
        else:
            style = {"colour": BLACK, "dash": lines[name][0], "width": lines[name][1]}
        label, every = folded(policy_words(study, name)), max(len(curve) // _MARKERS, 1)
        heights = percent[curve.index]
        marks.append(Mark("steps", curve["time"], heights, every, label=label, **style))
    return Chart(
        one_line(f"{outcome.name} under each policy{on_whom(evaluation)}"),
        Axis("Time", (0, curves["time"].max())),
        axis,
        marks,
        legend_side="beside",
        inches=(7.6, 4.8),
    )
