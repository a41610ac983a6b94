"""The plot of the fusion path."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from fitr.inference.analysis import Analysis
from fitr.report.canvas import BLUE, GREEN, GREY, ORANGE, PINK, axes, plain
from fitr.report.frames import direction, path_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_path(analysis: Analysis, outcome: str, estimator: str, ax: Axes | None) -> Axes:
    """Draw changes from mu = 0: being paired, they are far more precise than the values."""
    path = path_frame(analysis, estimator)
    validation = analysis.cross_validation
    policies = [validation.policy(fits) for fits in validation.path.values()]
    changes = [analysis.held_out.gain(outcome, one, policies[0], estimator) for one in policies]
    steps = np.arange(len(path))
    ax = axes(ax, height=4.8)
    ax.axhline(0, color=GREY, linewidth=0.8)
    low, high = np.transpose([change.interval(0.05) for change in changes])
    ax.fill_between(steps, low, high, color=BLUE, alpha=0.15, linewidth=0)
    lines = ax.plot(steps, [change.estimate for change in changes], "o-", color=BLUE, ms=4)
    labels = ["change in value (95% interval)"]
    twin = ax.twinx()
    for name, colour in zip(analysis.secondary_names, cycle((ORANGE, GREEN, PINK))):
        lines += twin.plot(steps, 100 * path[f"agreement_{name}"], "s--", color=colour, ms=4)
        labels.append(plain(f"agreement with {name}"))
    lines.append(ax.axvline(steps[path["chosen"]][0], color="black", linestyle=":"))
    ax.legend(
        lines, [*labels, "chosen"], loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2
    ).set_frame_on(False)
    ax.set_xticks(steps, [f"{mu:g}" for mu in path["mu"]], fontsize="small")
    ax.set(xlabel="mu", title="Fusion path, held out")
    ax.set_ylabel(plain(f"Change in {outcome} ({direction(analysis.study, outcome)})"))
    twin.set_ylabel("Agreement (%)")
    return ax
