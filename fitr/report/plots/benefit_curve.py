"""The chart of what each share treated would gain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fitr.analysis.appraisal import Appraisal
from fitr.arms import CONTROL
from fitr.evaluation.benefit_curve import lottery_arm
from fitr.evaluation.evaluation import Evaluation
from fitr.report.names import on_whom, policy_words
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, zero
from fitr.report.plots.style import BLACK, BLUE, GREY, folded, level, one_line
from fitr.report.tables.values import chosen_outcome
from fitr.report.tables.who_gains import curve_frame
from fitr.report.typesetting import Places
from fitr.rules.names import arm_name

_EDGE = 15  # percent of the axis; nearer to its ends, numbers go in the legend


def benefit_plot(
    analysis: Appraisal,
    alpha: float,
    outcome: str | None = None,
    data: Any = None,
    propensity: Any = None,
    frame: pd.DataFrame | None = None,
) -> Plot:
    """Show one outcome's rows of `curve_frame`."""
    evaluation = analysis.evaluation(data, propensity)
    outcome = chosen_outcome(evaluation, outcome)
    frame = curve_frame(evaluation, alpha, outcome) if frame is None else frame
    frame = frame[frame["outcome"] == outcome]
    return Plot(_chart(evaluation, frame, outcome, alpha), frame)


def _chart(evaluation: Evaluation, curve: pd.DataFrame, outcome: str, alpha: float) -> Chart:
    """The curve with its pointwise band, beside the lottery's straight line."""
    study = evaluation.study
    percent, two_arms = 100 * curve["share"], study.sample.n_arms == 2
    arm, control = (arm_name(study.coding, code) for code in (lottery_arm(evaluation), CONTROL))
    by_rule = folded(f"ranked by {policy_words(study, evaluation.name)} ({level(alpha)})")
    by_lot = "chosen by lottery" if two_arms else folded(f"by lottery, all given {arm}")
    marks = [
        zero("y"),
        Mark("band", percent, low=curve["ci_lower"], high=curve["ci_upper"], opacity=0.15),
        Mark("line", percent, curve["estimate"], width=2, marker="circle", size=3, label=by_rule),
        Mark("line", percent, curve["lottery"], colour=BLACK, dash="dashed", label=by_lot),
    ]
    if (budget := evaluation.constraint.treated_share) is not None:
        marks += _at_budget(curve, budget)
    measured = study.outcome(outcome)
    given = arm if two_arms else f"an arm other than {control}"
    return Chart(
        one_line(f"{outcome}: change from giving everyone {control}{on_whom(evaluation)}"),
        Axis(one_line(f"Patients given {given} (%)"), (0, 100)),
        Axis(f"Change in {one_line(measured.measure)}\n({measured.direction})"),
        marks,
        inches=(7.0, 4.8),
    )


def _at_budget(curve: pd.DataFrame, budget: float) -> Iterator[Mark]:
    """Write both curves' heights, each on the side that faces away from the other."""
    row = curve.iloc[np.abs(curve["share"] - budget).argmin()]
    x, ranked, drawn = 100 * budget, row["estimate"], row["lottery"]
    shown, label = Places.for_errors([10 * row["std_err"]]), f"the budget ({x:.3g}%)"
    is_known, has_room = np.isfinite(ranked + drawn), _EDGE <= x <= 100 - _EDGE
    if is_known and not has_room:
        label += f": {shown(ranked)} against {shown(drawn)}"
    yield Mark("guide", [x], colour=GREY, dash="dotted", label=label)
    above = 1 if ranked > drawn else -1
    for y, up, colour in ((ranked, above, BLUE), (drawn, -above, BLACK)) if is_known else ():
        yield Mark("points", [x], [y], colour=colour, marker="circle", size=7)
        if has_room:
            side = (-up if y > 0 else up, up)
            yield Mark("text", [x], [y], text=[shown(y)], colour=colour, side=side)
