"""The forest plot of the effects within groups."""

import math
from typing import Any

import numpy as np
import pandas as pd

from fitr.analysis.appraisal import Appraisal
from fitr.arms import CONTROL
from fitr.data.study import Study
from fitr.evaluation.evaluation import Evaluation
from fitr.report.names import on_whom
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, room_for, rows, zero
from fitr.report.plots.style import GREY, arm_style, level, one_line
from fitr.report.tables.who_gains import subgroup_frame
from fitr.report.typesetting import Places
from fitr.rules.names import arm_name


def subgroups_plot(
    analysis: Appraisal,
    alpha: float,
    by: Any = None,
    data: Any = None,
    propensity: Any = None,
    frame: pd.DataFrame | None = None,
) -> Plot:
    """With a `frame`, `by` only names what made its groups."""
    evaluation = analysis.evaluation(data, propensity)
    frame = subgroup_frame(evaluation, by, alpha) if frame is None else frame
    return Plot(_chart(evaluation, frame, by, alpha))


def _chart(evaluation: Evaluation, frame: pd.DataFrame, by: Any, alpha: float) -> Chart:
    """A heading for each group of `subgroup_frame`, above a row for each outcome and arm."""
    study, outcomes = evaluation.study, list(frame["outcome"].unique())
    others, several = len(study.coding.labels) - 1, len(outcomes) > 1
    group, place = np.divmod(np.arange(len(frame)), len(outcomes) * others)
    at, arms = np.arange(len(frame)) + group + 1, 1 + place % others
    names = [""] * (at[-1] + 1)
    for row, arm, line in zip(at, arms, frame.itertuples(), strict=True):
        names[row] = _row_name(study, line.outcome, arm if others > 1 else None, several)
    headings = at[place == 0] - 1
    for row, one in zip(headings, frame[place == 0].itertuples(), strict=True):
        names[row] = f"{_group_name(study, by, one.group)} (n = {one.n:,.0f})"

    scales = {name: _scale(evaluation, name) if several else 1.0 for name in outcomes}
    shown = frame[["estimate", "ci_lower", "ci_upper"]].div(frame["outcome"].map(scales), axis=0)
    colours = [arm_style(arm)[0] for arm in arms]
    marks = [
        *(Mark("guide", y=[row - 0.5], colour=GREY, width=0.4) for row in headings[1:]),
        zero("x"),
        Mark("intervals", y=at, low=shown["ci_lower"], high=shown["ci_upper"], colour=colours),
        Mark("points", shown["estimate"], at, colour=colours, marker="circle"),
    ]
    first = study.outcome(outcomes[0])
    label = f"Change in {one_line(first.measure)}\n({first.direction})"
    given = "each arm" if others > 1 else arm_name(study.coding, 1)
    y = rows(names, bold=headings)
    numbers = [f"Effect ({level(alpha)})", *_numbers(frame)]
    return Chart(
        one_line(
            f"Effect of {given} against {arm_name(study.coding, CONTROL)}{on_whom(evaluation)}"
        ),
        Axis("Benefit in standard deviations\n(right is better)" if several else label),
        y,
        marks,
        right=Axis(ticks=[0, *at], names=numbers, bold=[0]),
        inches=room_for(y, margin=1.7, across=9.0),
    )


def _group_name(study: Study, by: Any, label: Any) -> str:
    if by is None:
        return f"Recommended {arm_name(study.coding, study.coding.labels.index(label))}"
    name = by if isinstance(by, str) else getattr(by, "name", None)
    text = f"{label:.10g}" if isinstance(label, float) else str(label)
    text = "missing" if pd.isna(label) else text
    return f"{name}: {text}" if isinstance(name, str) and name else text


def _row_name(study: Study, outcome: str, arm: int | None, several: bool) -> str:
    name = f"{outcome} ({study.outcome(outcome).direction})" if several else outcome
    if arm is None:
        return name
    return f"{name}, {arm_name(study.coding, arm)}" if several else arm_name(study.coding, arm)


def _scale(evaluation: Evaluation, name: str) -> float:
    """Return the outcome's standard deviation, negative if lower is better."""
    sample = evaluation.rewards.pseudo.sample
    outcome = sample.outcomes[name]
    variance = np.cov(outcome.values[outcome.known], aweights=sample.weights[outcome.known], ddof=0)
    return outcome.sign * (math.sqrt(variance) or 1.0)


def _numbers(frame: pd.DataFrame) -> list[str]:
    # Ten times the error, so that two of its digits show.
    places = {
        name: Places.for_errors(10 * errors) for name, errors in frame.groupby("outcome")["std_err"]
    }
    texts = []
    for line in frame.itertuples():
        shown = places[line.outcome]
        text = f"{shown(line.estimate)} ({shown(line.ci_lower)} to {shown(line.ci_upper)})"
        texts.append("too few data" if math.isnan(line.ci_lower) else text)
    return texts
