"""The paper's figures: disagreement, RMSE and misclassification by the external study's size."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper.published import METHODS
from fitr.simulation import paper_scenario

_STYLES = dict(zip(METHODS, [("#666666", "o"), ("#0072b2", "s"), ("#d55e00", "^")], strict=True))
_TICKS = ["0", "1", "2", "4", "8", "∞"]


def draw(summary: pd.DataFrame, scenarios: list[str], n: int, path: Path) -> None:
    secondary = list(paper_scenario(scenarios[0]).outcomes)[1:]
    panels = [
        (name, "agreement", f"Disagreement with\nthe true rule for {name}") for name in secondary
    ]
    panels += [
        ("R1", "rmse", "RMSE of the value"),
        ("R1", "misclassification", "Misclassification"),
    ]
    figure = Figure(figsize=(10, 0.8 + 2 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), len(scenarios), sharex=True)
    for position, scenario in enumerate(scenarios):
        rows = summary[(summary["scenario"] == scenario) & (summary["n"] == n)]
        truth = paper_scenario(scenario).truth()
        for ax, (outcome, metric, label) in zip(grid[:, position], panels, strict=True):
            _panel(ax, rows[(rows["outcome"] == outcome) & (rows["metric"] == metric)], metric)
            if metric == "agreement":
                ax.axhline(1 - truth.loc[outcome, "agreement"], color="black", ls="--", lw=0.8)
            if position == 0:
                ax.set_ylabel(label)
        grid[0, position].set_title(
            f"{scenario}, {rows['replications'].min()} replications", size=10
        )
        grid[-1, position].set_xlabel("N / n")
    for pair in grid.reshape(-1, 2):  # the two scenarios of one kernel share a scale
        top = max(ax.get_ylim()[1] for ax in pair)
        for ax in pair:
            ax.set_ylim(0, top)
    figure.suptitle(f"K = {len(secondary) + 1} outcomes, n = {n}")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)


def _panel(ax: Axes, rows: pd.DataFrame, metric: str) -> None:
    without_fusion = rows[rows["learner"] == "SepL"].iloc[:1]  # every method at N = 0
    for shift, (learner, (color, marker)) in zip((-0.13, 0, 0.13), _STYLES.items(), strict=True):
        line = pd.concat([without_fusion, rows[rows["learner"] == learner].sort_values("external")])
        ax.errorbar(
            np.arange(len(_TICKS)) + shift,
            1 - line["estimate"] if metric == "agreement" else line["estimate"],
            yerr=line["mc_error" if metric == "rmse" else "sd"],
            color=color,
            marker=marker,
            markersize=4,
            linewidth=1.3,
            elinewidth=0.6,
            label=learner,
        )
    ax.set_xticks(range(len(_TICKS)), _TICKS)
    ax.spines[["top", "right"]].set_visible(False)
