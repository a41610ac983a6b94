"""The forest plot of the effects within groups."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitr.data import Study
from fitr.inference.analysis import Analysis
from fitr.report.canvas import GREY, arm_style, level, plain, rows_of
from fitr.report.frames import direction, measure, measured
from fitr.report.text import Places
from fitr.report.who_gains import subgroup_frame
from fitr.sample import CONTROL
from fitr.words import arm_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_forest(analysis: Analysis, by: Any, alpha: float, ax: Axes | None) -> Axes:
    """Draw a heading for each group, above a row for each outcome and arm."""
    frame, study = subgroup_frame(analysis, by, alpha), analysis.study
    coding, outcomes = study.coding, list(frame["outcome"].unique())
    others = len(coding.labels) - 1
    group, place = np.divmod(np.arange(len(frame)), len(outcomes) * others)
    rows, arms = np.arange(len(frame)) + group + 1, 1 + place % others
    names = [""] * (rows[-1] + 1)
    for row, arm, one in zip(rows, arms, frame.itertuples(), strict=True):
        names[row] = _row_name(study, one.outcome, arm if others > 1 else None, len(outcomes) > 1)
    headings = rows[place == 0] - 1
    for row, one in zip(headings, frame[place == 0].itertuples(), strict=True):
        names[row] = f"{_group_name(study, by, one.group)} (n = {one.n:,})"
    ax = rows_of(ax, pd.Index(names), margin=1.7, width=9.0)
    for row in headings:
        ax.get_yticklabels()[row].set_fontweight("bold")
    for row in headings[1:]:
        ax.axhline(row - 0.5, color=GREY, linewidth=0.4)
    ax.axvline(0, color=GREY, linewidth=0.8)

    scales = {name: _scale(analysis, name) if len(outcomes) > 1 else 1.0 for name in outcomes}
    shown = frame[["estimate", "ci_lower", "ci_upper"]].div(frame["outcome"].map(scales), axis=0)
    colours = [arm_style(arm)[0] for arm in arms]
    ax.hlines(rows, shown["ci_lower"], shown["ci_upper"], colors=colours)
    ax.scatter(shown["estimate"], rows, color=colours, zorder=3)
    numbers = ax.secondary_yaxis("right")
    numbers.set_yticks(rows, _numbers(frame))
    for axis in (ax, numbers):
        axis.tick_params(axis="y", length=0)

    label = f"Change in {plain(measure(study, outcomes[0]))}\n({direction(study, outcomes[0])})"
    ax.set_xlabel(label if len(outcomes) == 1 else "← worse    Standard deviations    better →")
    given = "Each arm" if others > 1 else arm_name(coding, 1)
    ax.set_title(plain(f"{given} against {arm_name(coding, CONTROL)} ({level(alpha)}, held out)"))
    return ax


def _group_name(study: Study, by: Any, label: Any) -> str:
    if by is None:
        return f"Recommended {arm_name(study.coding, study.coding.labels.index(label))}"
    name = by if isinstance(by, str) else getattr(by, "name", None)
    text = f"{label:.10g}" if isinstance(label, float) else str(label)
    text = "missing" if pd.isna(label) else text
    return f"{name}: {text}" if isinstance(name, str) and name else text


def _row_name(study: Study, outcome: str, arm: int | None, several: bool) -> str:
    name = f"{outcome} ({direction(study, outcome)})" if several else outcome
    if arm is None:
        return name
    return f"{name}, {arm_name(study.coding, arm)}" if several else arm_name(study.coding, arm)


def _scale(analysis: Analysis, name: str) -> float:
    """Return the outcome's standard deviation, negative if lower is better."""
    sample = analysis.held_out.completion.sample
    outcome = sample.outcomes[name]
    variance = np.cov(outcome.values[outcome.known], aweights=sample.weights[outcome.known], ddof=0)
    return measured(analysis.study, name).sign * (math.sqrt(variance) or 1.0)


def _numbers(frame: pd.DataFrame) -> list[str]:
    # Ten times the error, so that two of its digits show.
    places = {
        name: Places.for_errors(10 * errors) for name, errors in frame.groupby("outcome")["std_err"]
    }
    texts = []
    for one in frame.itertuples():
        shown = places[one.outcome]
        text = f"{shown(one.estimate)} ({shown(one.ci_lower)} to {shown(one.ci_upper)})"
        texts.append("too few data" if math.isnan(one.ci_lower) else text)
    return texts
