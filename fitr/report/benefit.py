"""The plot of what each share treated would gain."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fitr.inference.benefit import lottery_arm
from fitr.inference.evaluation import Evaluation
from fitr.report.canvas import BLUE, GREY, axes, level, plain
from fitr.report.frames import direction, measure
from fitr.report.who_gains import curve_frame
from fitr.sample import CONTROL
from fitr.words import arm_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_benefit(evaluation: Evaluation, outcome: str, alpha: float, ax: Axes | None) -> Axes:
    """Draw the curve with its pointwise band, beside the lottery's straight line."""
    curve, study = curve_frame(evaluation, alpha, outcome), evaluation.study
    percent, two_arms = 100 * curve["share"], study.sample.n_arms == 2
    ax = axes(ax, height=4.8, width=7.0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.fill_between(percent, curve["ci_lower"], curve["ci_upper"], color=BLUE, alpha=0.15, lw=0)
    ax.plot(percent, curve["estimate"], "o-", color=BLUE, ms=3, label=f"by score ({level(alpha)})")
    arm = arm_name(study.coding, lottery_arm(evaluation))
    label = "by lottery" if two_arms else plain(f"by lottery, all given {arm}")
    ax.plot(percent, curve["lottery"], "--", color="black", linewidth=1.2, label=label)
    if isinstance(budget := evaluation.fit.settings.budget, float):
        ax.axvline(100 * budget, color=GREY, linestyle=":", label="the budget")
    ax.legend()
    control = arm_name(study.coding, CONTROL)
    given = arm if two_arms else f"an arm other than {control}"
    ax.set(xlim=(0, 100), xlabel=plain(f"Patients given {given} (%)"))
    ax.set_ylabel(f"Change in {plain(measure(study, outcome))}\n({direction(study, outcome)})")
    where = "held out" if evaluation.cross_validation else "on new patients"
    ax.set_title(plain(f"{outcome}: change from giving everyone {control}, {where}"))
    return ax
