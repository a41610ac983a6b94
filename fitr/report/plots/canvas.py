"""Draws any `Chart` in matplotlib, which is imported only then."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fitr.report.plots.chart import Axis, Chart, Mark
from fitr.report.typesetting import width, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"triangle": "^", "circle": "o", "square": "s", "diamond": "D", "nabla": "v"}
_LEGEND_ROWS = 24
_BOX_FONT = 10.0  # points
_BOX_PAD = 0.4  # of the font's size
_LETTERS_PER_INCH = 10


def draw(chart: Chart, ax: Axes | None) -> Axes:
    """Draw on `ax`, or on a new figure."""
    ax = _new_axes(chart) if ax is None else ax
    twin = ax.twinx() if any(mark.right for mark in chart.marks) else None
    drawn = [_draw_mark(twin if mark.right else ax, mark) for mark in chart.marks]
    if chart.x.log:
        _log_scale(ax, np.concatenate([np.ravel(mark.x) for mark in chart.marks]))
    across, down = np.divide(ax.get_window_extent().size, ax.figure.dpi)
    _set_axis(ax, "x", chart.x, 1.4 * across)
    _set_axis(ax, "y", chart.y, 1.4 * down)
    if chart.right is not None:
        _set_axis(twin or ax.secondary_yaxis("right"), "y", chart.right, 1.4 * down)
    if sum(map(width, chart.x.names)) > 0.8 * _LETTERS_PER_INCH * across:
        for name in ax.get_xticklabels():
            name.set(rotation=45, ha="right", rotation_mode="anchor")
    ax.set_title(_wrapped(chart.title, 1.25 * across), wrap=True)
    if not chart.has_axes:
        ax.set_axis_off()
    keys = {}
    for mark, artist in zip(chart.marks, drawn, strict=True):
        if mark.kind == "boxes":
            _shrink(ax, mark, artist)
        elif mark.label is not None and mark.kind != "cells":
            artist.set_label(_literal(mark.label))
            keys[artist] = _literal(mark.label)
    if keys:
        _legend(ax, chart, keys)
    return ax


def _new_axes(chart: Chart) -> Axes:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from error
    return plt.subplots(figsize=chart.inches, layout="constrained")[1]


def _draw_mark(ax: Any, mark: Mark) -> Any:
    x, y, z = (np.asarray(values, dtype=float) for values in (mark.x, mark.y, mark.z))
    stroke = {"color": mark.colour, "linestyle": mark.dash, "linewidth": mark.width}
    shape = _MARKERS.get(mark.marker or "", "o" if mark.marker else "")
    marker = {"marker": shape, "markersize": mark.size}
    match mark.kind:
        case "guide":
            return ax.axvline(x[0], **stroke) if len(x) else ax.axhline(y[0], **stroke)
        case "line":
            return ax.plot(x, y, **stroke, **marker)[0]
        case "steps":
            return ax.step(x, y, where="post", markevery=int(z), **stroke, **marker)[0]
        case "band":
            shade = {"color": mark.colour, "alpha": mark.opacity, "linewidth": 0}
            return ax.fill_between(x, mark.low, mark.high, **shade)
        case "intervals":
            return ax.hlines(y, mark.low, mark.high, colors=mark.colour, linewidth=mark.width)
        case "points":
            face = "none" if mark.marker == "ring" else mark.colour
            colours = {"facecolors": face, "edgecolors": mark.colour}
            return ax.scatter(x, y, mark.size**2, marker=shape, zorder=3, **colours)
        case "bars":
            return ax.barh(y, x, color=mark.colour)
        case "cells":
            from matplotlib.colors import LinearSegmentedColormap

            shades = LinearSegmentedColormap.from_list("shades", list(mark.fill))
            cells = ax.imshow(z, shades, aspect="auto", vmin=mark.low, vmax=mark.high)
            return ax.figure.colorbar(cells, ax=ax).set_label(
                _wrapped(mark.label or "", 2), size="small"
            )
        case "region":
            levels = [0, np.nanmax(z) + 1]
            return ax.contourf(x, y, z, levels, colors=mark.colour, alpha=mark.opacity)
        case "outline":
            return ax.contour(x, y, z, [0], colors=mark.colour, linewidths=mark.width)
        case "text":
            return [_text(ax, mark, *box) for box in zip(mark.text, x, y, strict=True)]
        case "boxes":
            boxes = zip(x, y, mark.text, mark.colour, mark.fill, strict=True)
            return [_box(ax, *box) for box in boxes]
    raise ValueError(f"Unknown mark {mark.kind!r}.")


def _text(ax: Axes, mark: Mark, text: str, x: float, y: float) -> Any:
    style: dict[str, Any] = {
        "ha": ("center", "left", "right")[mark.side[0]],
        "va": ("center", "bottom", "top")[mark.side[1]],
        "color": mark.colour,
    }
    if any(mark.side):
        offset = (5 * mark.side[0], 5 * mark.side[1])
        return ax.annotate(_literal(text), (x, y), offset, textcoords="offset points", **style)
    white = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
    return ax.text(x, y, _literal(text), size="small", bbox=white, **style)


def _box(ax: Axes, x: float, y: float, text: str, edge: str, fill: str) -> Any:
    frame = {"boxstyle": f"round,pad={_BOX_PAD}", "fc": fill, "ec": edge}
    return ax.text(x, y, _literal(text), size=_BOX_FONT, va="center", bbox=frame, in_layout=False)


def _shrink(ax: Any, mark: Mark, boxes: list[Any]) -> None:
    """The axes keep their size, and all the boxes' text shrinks alike to fit."""
    if ax.figure.get_layout_engine() is not None:
        ax.figure.draw_without_rendering()
    rooms = np.abs(ax.transData.transform(mark.z) - ax.transData.transform((0, 0)))
    pads = 2 * _BOX_PAD * _BOX_FONT * ax.figure.dpi / 72
    scale = min(1.0, np.min(rooms / [box.get_window_extent().size + pads for box in boxes]))
    for box in boxes:
        box.set_size(_BOX_FONT * scale)
        box.get_bbox_patch().set_linewidth(scale)


def _log_scale(ax: Axes, values: np.ndarray) -> None:
    positive = values[values > 0]
    if len(positive) == len(values):
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=positive.min(), linscale=0.4)
        ax.set_xlim(-0.2 * positive.min(), 1.3 * positive.max())


def _set_axis(ax: Any, direction: str, axis: Axis, inches: float) -> None:
    own = getattr(ax, f"{direction}axis")
    own.set_label_text(_wrapped(axis.label, inches))
    if axis.names:
        own.set_ticks(axis.ticks, list(map(_literal, axis.names)))
        for name, is_bold in zip(own.get_ticklabels(), np.isin(axis.ticks, axis.bold), strict=True):
            name.set_fontweight("bold" if is_bold else "normal")
    if np.size(axis.bold):
        own.set_tick_params(length=0, pad=7)
    if axis.limits is not None:
        ax.set(**{f"{direction}lim": axis.limits})


def _legend(ax: Any, chart: Chart, keys: dict[Any, str]) -> None:
    from matplotlib.transforms import offset_copy

    place: dict[str, Any]
    if chart.legend_side == "beside":
        columns = math.ceil(len(keys) / _LEGEND_ROWS)
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns, "size": "small"}
    elif ax.figure.get_layout_engine() is None:  # nothing would make room below
        place = {"frameon": True, "framealpha": 0.95, "size": "small"}
    else:
        under = offset_copy(ax.transAxes, ax.figure, y=-34, units="points")
        room = _LETTERS_PER_INCH * 1.6 * ax.get_window_extent().width / ax.figure.dpi
        fits = sum(width(text) + 6 for text in keys.values()) <= room
        columns = len(keys) if fits else max(1, int(room // (max(map(width, keys.values())) + 7)))
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        place |= {"ncols": columns, "size": "medium", "columnspacing": 1, "handletextpad": 0.5}
    ax.legend(
        list(keys),
        # Some releases of matplotlib leave out a label that starts with an underscore.
        [" " * text.startswith("_") + text for text in keys.values()],
        title=_literal(chart.legend_title) or None,
        fontsize=place.pop("size"),
        **({"frameon": False} | place),
    )


def _wrapped(text: str, inches: float) -> str:
    """Break a label into even lines."""
    most, lines = max(round(_LETTERS_PER_INCH * inches), 20), []
    for part in text.split("\n"):
        count = len(wrap(part, most))
        lines += wrap(part, min(most, width(part) // count + max(map(width, part.split(" ")))))
    return _literal("\n".join(lines))


def _literal(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")
