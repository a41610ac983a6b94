"""The plot of the propensities in each arm."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fitr.data import Study
from fitr.report.canvas import BLUE, GREY, arm_style, axes, legend_beside, plain, rows_of
from fitr.sample import CONTROL

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_overlap(study: Study, ax: Axes | None) -> Axes:
    """Draw mirrored histograms for two arms, and ranges for more."""
    ax = _histograms(study, ax) if study.sample.n_arms == 2 else _ranges(study, ax)
    ax.set_title("Overlap of the arms")
    return ax


def _histograms(study: Study, ax: Axes | None) -> Axes:
    sample, coding = study.sample, study.coding
    ax = axes(ax)
    edges = np.linspace(0, 1, 41)
    for arm, label in reversed(list(enumerate(coding.labels))):
        rows = sample.arm == arm
        shares = np.histogram(sample.propensity[rows, 1], edges, weights=sample.weights[rows])[0]
        heights = (-100 if arm == CONTROL else 100) * shares / shares.sum()
        colour, _ = arm_style(arm)
        ax.stairs(heights, edges, fill=True, color=colour, label=plain(f"received {label}"))
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.yaxis.set_major_formatter(lambda height, _: f"{abs(height):g}")
    ax.legend()
    ax.set(xlim=(0, 1), ylabel="Share of the arm (%)")
    ax.set_xlabel(plain(f"Propensity: P({coding.name} = {coding.treated})"))
    return ax


def _ranges(study: Study, ax: Axes | None) -> Axes:
    sample, handles = study.sample, []
    ax = rows_of(ax, pd.Index(study.coding.labels), row=0.35)
    for received, colour, label in ((True, BLUE, "received it"), (False, GREY, "the others")):
        rows, quartiles = np.arange(sample.n_arms) + (-0.17 if received else 0.17), []
        for arm, chances in enumerate(sample.propensity.T):
            among = (sample.arm == arm) == received
            order = np.argsort(chances[among])
            reached = np.cumsum(sample.weights[among][order])
            places = np.searchsorted(reached, np.linspace(0, 1, 5) * reached[-1])
            quartiles.append(chances[among][order[places]])
        least, lower, median, upper, most = np.transpose(quartiles)
        ax.hlines(rows, least, most, colors=colour, linewidth=1)
        ax.hlines(rows, lower, upper, colors=colour, linewidth=4)
        handles.append(ax.scatter(median, rows, 30, colour, edgecolors="white", zorder=3))
        handles[-1].set_label(label)
    legend_beside(ax, handles)
    ax.set_xlim(0, min(1.0, 1.25 * sample.propensity.max()))
    ax.set_xlabel("Propensity of the arm: range, quartiles and median")
    ax.set_ylabel(plain(study.coding.name))
    return ax
