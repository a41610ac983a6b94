"""The plot of a decision tree. It grows to the right, where long labels have room."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, cast

from fitr.errors import InputError
from fitr.inference.analysis import Analysis
from fitr.learn.trees.nodes import Split
from fitr.report.canvas import GREY, arm_style, axes, plain
from fitr.report.text import patients, printable, wrap
from fitr.words import arm_name
from fitr.words.conditions import answers
from fitr.words.trees import gap_lines, leaf_arms

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FONT = 9.0  # points
_LINE = 1.3 * _FONT / 72  # inches
_GAP_ACROSS, _GAP_DOWN = 0.5, 0.25  # inches between boxes
_COLUMNS = 24  # of text in a box
_MARGINS = 0.2, 0.7  # inches that a figure needs around its axes


class _Box(NamedTuple):
    lines: list[str]
    branches: list[_Box]
    arm: int | None = None  # of a leaf

    @property
    def height(self) -> float:
        """That of the box, or of all that follows it."""
        return max(len(self.lines) * _LINE + _GAP_DOWN, sum(one.height for one in self.branches))

    def levels(self, level: int = 0) -> Iterator[tuple[int, _Box]]:
        yield level, self
        for one in self.branches:
            yield from one.levels(level + 1)


def draw_tree(analysis: Analysis, ax: Axes | None) -> Axes:
    """Draw each answer as a box, which leads to further ones or to an arm."""
    if not analysis.is_tree:
        raise InputError(
            "plot_tree() needs a tree, and this rule is a score. Fit with depth=1, 2 or 3, or use "
            "plot_coefficients()."
        )
    root, is_own = _boxes(analysis), ax is None
    ax = axes(ax)
    last = max(level for level, _ in root.levels())
    widths = [0.0] * (last + 1)
    for level, box in root.levels():
        column = level if box.arm is None else last
        widths[column] = max(widths[column], *map(_inches, box.lines))
    lefts = [sum(widths[:k]) + _GAP_ACROSS * k for k in range(last + 1)]
    footer = [line for text in gap_lines(analysis.tree[0]) for line in _wrapped(text, 3 * _COLUMNS)]
    width = max([lefts[-1] + widths[-1], *map(_inches, footer)]) + _GAP_ACROSS
    height = root.height + _LINE * len(footer)
    scale = 1.0
    if is_own:
        cast("Figure", ax.figure).set_size_inches(width + _MARGINS[0], height + _MARGINS[1])
    else:  # the user's axes keep their size, and the text shrinks to fit
        room, dpi = ax.get_window_extent(), ax.figure.dpi
        scale = min(1.0, room.width / dpi / width, room.height / dpi / height)
    ax.set(xlim=(-_GAP_ACROSS / 2, width - _GAP_ACROSS / 2), ylim=(height, 0))
    ax.set_axis_off()
    ax.set_title(plain(f"Recommended {analysis.study.coding.name}"))

    def draw(box: _Box, level: int, top: float) -> tuple[float, float]:
        """Return where the box starts."""
        x, y = lefts[level if box.arm is None else last], top + box.height / 2
        top = y - sum(one.height for one in box.branches) / 2
        for one in box.branches:
            right, below = draw(one, level + 1, top)
            bend = lefts[level + 1] - _GAP_ACROSS / 2
            ax.plot([x, bend, bend, right], [y, y, below, below], color=GREY, linewidth=scale)
            top += one.height
        text = "\n".join(map(plain, box.lines))
        ax.text(x, y, text, size=_FONT * scale, va="center", bbox=_frame(box.arm, scale))
        return x, y

    draw(root, 0, 0.0)
    if footer:
        ax.text(0, root.height, "\n".join(map(plain, footer)), size=_FONT * scale, va="top")
    return ax


def _boxes(analysis: Analysis) -> _Box:
    (encoder, tree), sizes = analysis.tree, analysis.leaf_sizes
    arms = leaf_arms(tree).tolist()

    def following(node: Split | int) -> list[_Box]:
        if not isinstance(node, Split):
            advice = _wrapped(f"Give {arm_name(analysis.study.coding, arms[node])}")
            return [_Box([*advice, patients(sizes[node])], [], arms[node])]
        sides = zip(answers(encoder, node.question), (node.yes, node.no), strict=True)
        return [_Box(_wrapped(str(answer)), following(branch)) for answer, branch in sides]

    return _Box(["All"], following(tree.root))


def _wrapped(text: str, columns: int = _COLUMNS) -> list[str]:
    """A long list of levels widens its box, which would otherwise tower over the others."""
    return wrap(printable(text), max(columns, 2 * math.isqrt(len(text))))


def _inches(line: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=_FONT)
    return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] / 72


def _frame(arm: int | None, scale: float) -> dict[str, object]:
    from matplotlib.colors import to_rgb

    colour = GREY if arm is None else arm_style(arm)[0]
    # Opaque, to hide the line that runs behind the box.
    tint = "white" if arm is None else tuple(0.8 + 0.2 * part for part in to_rgb(colour))
    return {"boxstyle": "round,pad=0.4", "fc": tint, "ec": colour, "linewidth": scale}
