"""The plot of survival under each policy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fitr.inference.analysis import Analysis
from fitr.inference.survival_curves import survival_curves
from fitr.report.canvas import arm_style, axes, legend_beside, plain
from fitr.report.names import policy_words, single_treatments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RULES = {"fitted": ("-", 2.2), "sepl": ("--", 1.1), "lottery": (":", 1.4)}


def draw_survival(analysis: Analysis, outcome: str, ax: Axes | None) -> Axes:
    """Draw the rules in black, beneath the single arms, with which they may coincide."""
    times, curves = survival_curves(analysis.held_out, outcome)
    coding = analysis.study.coding
    arms, lines = single_treatments(coding), []
    ax = axes(ax, height=4.8, width=7.6)
    for name, curve in curves.items():
        style: dict[str, Any]
        if name in arms:
            colour, marker = arm_style(arms[name])
            style = {"color": colour, "lw": 1.1, "marker": marker, "ms": 4, "markevery": 0.15}
        else:
            style = {"color": "black", "ls": _RULES[name][0], "lw": _RULES[name][1]}
        label = plain(policy_words(coding, name))
        lines += ax.step(times, 100 * curve, where="post", label=label, **style)
    legend_beside(ax, lines)
    ax.set(xlim=(0, times[-1]), ylim=(0, 101), xlabel="Time", ylabel="Without the event (%)")
    ax.set_title(plain(f"{outcome} under each policy, held out"))
    return ax
