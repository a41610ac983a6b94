"""The forest plot of the effects within groups."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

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
    circular: bool = False,
) -> Plot:
    """With a `frame`, `by` only names what made its groups. `circular` ones came from the fit."""
    evaluation = analysis.evaluation(data, propensity)
    frame = subgroup_frame(evaluation, by, alpha) if frame is None else frame
    whom = ", biased by grouping on the fit" if circular else on_whom(evaluation)
    return Plot(_chart(evaluation, frame, by, alpha, whom))


class _Row(NamedTuple):
    """A heading, or else the `place` of a row of the frame."""

    name: str
    number: str = ""
    place: int | None = None


def _chart(evaluation: Evaluation, frame: pd.DataFrame, by: Any, alpha: float, whom: str) -> Chart:
    study, outcomes = evaluation.study, list(frame["outcome"].unique())
    others, several = len(study.coding.labels) - 1, len(outcomes) > 1
    frame = frame.assign(code=1 + np.arange(len(frame)) % others, number=_numbers(frame))
    frame = frame.reset_index(drop=True)
    lines = [*(_by_recommendation(study, frame) if by is None else _by_columns(study, frame, by))]
    lines[0] = lines[0]._replace(number=f"Effect ({level(alpha)})")
    at = [row for row, line in enumerate(lines) if line.place is not None]
    headings = [row for row, line in enumerate(lines) if line.place is None and line.name]
    frame = frame.iloc[[line.place for line in lines if line.place is not None]]

    scales = {name: _scale(evaluation, name) if several else 1.0 for name in outcomes}
    shown = frame[["estimate", "ci_lower", "ci_upper"]].div(frame["outcome"].map(scales), axis=0)
    colours = [arm_style(arm)[0] for arm in frame["code"]]
    marks = [
        *(Mark("guide", y=[row - 0.5], colour=GREY, width=0.4) for row in headings if row),
        zero("x"),
        Mark("intervals", y=at, low=shown["ci_lower"], high=shown["ci_upper"], colour=colours),
        Mark("points", shown["estimate"], at, colour=colours, marker="circle"),
    ]
    first = study.outcome(outcomes[0])
    label = f"Change in {one_line(first.measure)}\n({first.direction})"
    given = "each arm" if others > 1 else arm_name(study.coding, 1)
    y = rows((line.name for line in lines), bold=headings)
    numbers = {row: line.number for row, line in enumerate(lines) if line.number}
    return Chart(
        one_line(f"Effect of {given} against {arm_name(study.coding, CONTROL)}{whom}"),
        Axis("Benefit in standard deviations\n(right is better)" if several else label),
        y,
        marks,
        right=Axis(ticks=list(numbers), names=list(numbers.values()), bold=[0]),
        inches=room_for(y, margin=1.7, across=9.0),
    )


def _by_recommendation(study: Study, frame: pd.DataFrame) -> Iterator[_Row]:
    """A heading for each group, above a row for each outcome and arm."""
    coding, outcomes = study.coding, frame["outcome"].nunique()
    for place, line in enumerate(frame.itertuples()):
        if place % (outcomes * (len(coding.labels) - 1)) == 0:
            arm = arm_name(coding, coding.labels.index(line.group))
            yield _Row(f"Recommended {arm} (n = {line.n:,.0f})")
        yield _Row(_row_name(study, line.outcome, line.code, outcomes > 1), line.number, place)


def _by_columns(study: Study, frame: pd.DataFrame, by: Any) -> Iterator[_Row]:
    """A heading for each column, outcome and arm, with its test, above a row for each level."""
    if "by" not in frame:
        name = by if isinstance(by, str) else getattr(by, "name", None)
        frame = frame.assign(by=name if isinstance(name, str) and name else "Group")
    several = frame["outcome"].nunique() > 1
    yield _Row("")  # for the heading of the numbers
    for (name, outcome, arm), levels in frame.groupby(["by", "outcome", "code"], sort=False):
        is_plain = not several and len(study.coding.labels) == 2
        heading = f"{name}" if is_plain else f"{name}: {_row_name(study, outcome, arm, several)}"
        # A fit that R saved may hold a table from before there was a test.
        yield _Row(heading, _test(levels.iloc[0].get("p_interaction", math.nan)))
        for line in levels.itertuples():
            yield _Row(f"{_level(line.group)} (n = {line.n:,.0f})", line.number, line.Index)


def _test(p_value: float) -> str:
    if pd.isna(p_value):
        return ""
    shown = f"= {p_value:.{2 if p_value >= 0.1 else 3}f}" if p_value >= 0.001 else "< 0.001"
    return f"interaction p {shown}"


def _level(label: Any) -> str:
    if pd.isna(label):
        return "missing"
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _row_name(study: Study, outcome: str, arm: int, several: bool) -> str:
    name = f"{outcome} ({study.outcome(outcome).direction})" if several else outcome
    if len(study.coding.labels) == 2:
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
