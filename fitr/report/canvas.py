"""What the plots share: axes, colours and safe labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fitr.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#666666"


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from error
    return plt.subplots(figsize=(6.4, height), layout="constrained")[1]


def plain(text: object) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def rows_of(ax: Axes | None, names: pd.Series | pd.Index) -> Axes:
    """Return axes with one labelled row for each name, from the top."""
    ax = axes(ax, height=min(1.5 + 0.3 * len(names), 30))
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def intervals(ax: Axes, frame: pd.DataFrame, colours: list[str]) -> None:
    """Draw each row's estimate and interval."""
    rows = range(len(frame))
    ax.hlines(rows, frame["ci_lower"], frame["ci_upper"], colors=colours)
    ax.scatter(frame["estimate"], rows, color=colours, zorder=3)


def level(alpha: float) -> str:
    """Name the interval."""
    return f"{100 * (1 - alpha):g}% interval"
