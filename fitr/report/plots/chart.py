"""What a plot shows, as plain data. `canvas.py` draws it in matplotlib, and the R package in R."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from fitr.report.plots.style import BLUE, GREY, folded, one_line

_MOST_WRAPPED_ROWS = 16  # more have no room for a second line


@dataclass(frozen=True)
class Mark:
    """Something drawn. Marks lie over those before them, and NaN leaves a gap.

    ========= ==================================================================================
    guide     A line across the chart, at one `x` or one `y`.
    line      Through `x`, `y`, with any `marker` at every point.
    steps     A line that holds each `y` until the next `x`, with a marker at each `z`-th point.
    band      From `low` to `high` at each `x`.
    intervals From `low` to `high` in each row `y`.
    points    At `x`, `y`.
    bars      From zero to `x` in each row `y`.
    cells     The matrix `z`, a row for each `y`, in the shades `fill` from `low` to `high`.
    region    Where the matrix `z`, a row for each `y`, is positive.
    outline   The edge of such a region.
    text      At `x`, `y`, on white, or to the `side` of that point.
    boxes     Framed `text` that starts at `x`, `y`. It shrinks to fit `z`: each one's width
              and height.
    ========= ==================================================================================
    """

    kind: str
    x: ArrayLike = ()
    y: ArrayLike = ()
    z: ArrayLike = ()
    low: ArrayLike = ()
    high: ArrayLike = ()
    text: Sequence[str] = ()
    colour: str | list[str] = BLUE
    fill: Sequence[str] = ()
    opacity: float = 1.0
    dash: Literal["solid", "dashed", "dotted"] = "solid"
    width: float = 1.5  # of a line, in points
    marker: str | None = None
    size: float = 6.0  # of a marker, in points
    side: tuple[int, int] = (0, 0)  # rightward and upward: -1, 0 or 1
    label: str | None = None  # in the legend
    right: bool = False  # whether `y` is on the right axis


@dataclass(frozen=True)
class Axis:
    """What is left out is chosen by whatever draws it."""

    label: str = ""
    limits: tuple[float, float] | None = None  # from left to right, or from bottom to top
    ticks: ArrayLike = ()
    names: Sequence[str] = ()  # of the ticks
    bold: ArrayLike = ()  # the ticks that are headings
    log: bool = False  # which keeps a place for zero


@dataclass(frozen=True)
class Chart:
    """One panel. A `right` axis on which no mark lies is a second column of the rows' names."""

    title: str
    x: Axis
    y: Axis
    marks: list[Mark]
    right: Axis | None = None
    legend_title: str = ""
    legend_side: Literal["below", "beside"] = "below"
    has_axes: bool = True
    inches: tuple[float, float] = (6.4, 4.6)  # for a figure of its own


class Plot(NamedTuple):
    """A chart, and the rows that it shows."""

    chart: Chart
    frame: pd.DataFrame | None = None


def zero(direction: Literal["x", "y"]) -> Mark:
    """Return the line at which nothing changes."""
    x, y = ([0], []) if direction == "x" else ([], [0])
    return Mark("guide", x, y, colour=GREY, width=0.8)


def rows(names: Iterable[object], label: str = "", bold: ArrayLike = ()) -> Axis:
    """Return an axis with one row for each name, from the top."""
    given = list(names)
    shown = list(map(folded if len(given) <= _MOST_WRAPPED_ROWS else one_line, given))
    return Axis(label, (max(len(given), 1) - 0.5, -0.5), range(len(given)), shown, bold)


def room_for(
    axis: Axis, row: float = 0.3, margin: float = 1.5, across: float = 6.4
) -> tuple[float, float]:
    """Return the inches of a figure with these rows."""
    lines = max((name.count("\n") for name in axis.names), default=0)
    return across, min(margin + max(row, 0.2 * (lines + 1)) * len(axis.names), 30)
