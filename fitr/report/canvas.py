"""What the plots share: axes, colours and safe labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from fitr.report.text import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#666666"
_ARM_COLOURS = (ORANGE, BLUE, GREEN, PINK, "#D55E00", "#56B4E9", GREY)
_ARM_MARKERS = "^osDv"  # five and seven have no common factor, so 35 arms all differ
_LEGEND_ROWS = 24


def axes(ax: Axes | None, height: float = 4.2, width: float = 6.4) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from error
    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def arm_style(arm: int) -> tuple[str, str]:
    """Return the colour and marker that an arm has in every plot."""
    return _ARM_COLOURS[arm % len(_ARM_COLOURS)], _ARM_MARKERS[arm % len(_ARM_MARKERS)]


def legend_beside(ax: Axes, handles: Sequence[Artist], title: str | None = None) -> None:
    """Put the legend where it hides nothing."""
    legend = ax.legend(
        handles,
        # Some releases of matplotlib leave out a label that starts with an underscore.
        [" " * text.startswith("_") + text for text in (str(one.get_label()) for one in handles)],
        title=title and plain(title),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        fontsize="small",
        ncols=math.ceil(len(handles) / _LEGEND_ROWS),
    )
    legend.set_frame_on(False)


def plain(text: object) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def rows_of(
    ax: Axes | None,
    names: pd.Series | pd.Index,
    row: float = 0.3,
    margin: float = 1.5,
    width: float = 6.4,
) -> Axes:
    """Return axes with one labelled row for each name, from the top."""
    ax = axes(ax, height=min(margin + row * len(names), 30), width=width)
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def level(alpha: float) -> str:
    """Name the interval."""
    return f"{100 * (1 - alpha):g}% interval"
