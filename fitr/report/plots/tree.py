"""The chart of a decision tree. It grows to the right, where long labels have room."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from fitr.analysis.analysis import Analysis
from fitr.analysis.fitted import FittedTree
from fitr.messages import InputError
from fitr.report.plots.chart import Axis, Chart, Mark, Plot
from fitr.report.plots.style import GREY, WHITE, arm_style, one_line
from fitr.report.typesetting import patients, percent, width, wrap
from fitr.rules.conditions import answers
from fitr.rules.names import arm_name
from fitr.rules.questions import Split
from fitr.rules.tree import gap_lines

# Lengths are in inches, for text of ten points.
_LINE, _LETTER, _CAPITAL, _PAD = 0.18, 0.075, 0.025, 0.15
_GAP_ACROSS, _GAP_DOWN = 0.35, 0.12  # between boxes
_MARGINS = 0.2, 0.7  # that a figure needs around its axes
_COLUMNS = 28  # of text in a box


class _Box(NamedTuple):
    lines: list[str]
    branches: list[_Box]
    edge: str = GREY
    fill: str = WHITE  # opaque, to hide the line that runs behind the box

    @property
    def size(self) -> tuple[float, float]:
        across = (
            _LETTER * width(line) + _CAPITAL * sum(map(str.isupper, line)) for line in self.lines
        )
        return max(across) + _PAD, len(self.lines) * _LINE + _PAD

    @property
    def height(self) -> float:
        """That of the box, or of all that follows it."""
        return max(self.size[1] + _GAP_DOWN, sum(branch.height for branch in self.branches))

    def levels(self, level: int = 0) -> Iterator[tuple[int, _Box]]:
        yield level, self
        for branch in self.branches:
            yield from branch.levels(level + 1)


def tree_plot(analysis: Analysis) -> Plot:
    """Each answer is a box, which leads to further ones or to an arm."""
    if not isinstance(fitted := analysis.fitted, FittedTree):
        raise InputError(
            "plot_tree() needs a tree, and this rule is a score. Fit with depth=1, 2 or 3, or use "
            "plot_coefficients()."
        )
    root = _boxes(fitted)
    last = max(level for level, _ in root.levels())
    widths = [0.0] * (last + 1)
    for level, box in root.levels():
        column = level if box.branches else last
        widths[column] = max(widths[column], box.size[0])
    lefts = [sum(widths[:k]) + _GAP_ACROSS * k for k in range(last + 1)]
    marks, placed = [], []

    def place(box: _Box, level: int, top: float) -> tuple[float, float]:
        """Return where the box starts."""
        column = level if box.branches else last
        x, y = lefts[column], top + box.height / 2
        top = y - sum(branch.height for branch in box.branches) / 2
        for branch in box.branches:
            right, below = place(branch, level + 1, top)
            bend = lefts[level + 1] - 0.7 * _GAP_ACROSS
            path = [x, bend, bend, right], [y, y, below, below]
            marks.append(Mark("line", *path, colour=GREY, width=1))
            top += branch.height
        placed.append((box, x, y, widths[column]))
        return x, y

    place(root, 0, 0.0)
    across, down = lefts[-1] + widths[-1], root.height
    if notes := [line for text in gap_lines(fitted.meaning) for line in _wrap(text, 3 * _COLUMNS)]:
        footer = _Box(notes, [], WHITE)
        across, down = max(across, footer.size[0]), down + footer.height
        placed.append((footer, 0, down - footer.height / 2, across))
    boxes, x, y, room = zip(*placed, strict=True)
    marks.append(
        Mark(
            "boxes",
            x,
            y,
            [(wide, box.size[1]) for wide, box in zip(room, boxes, strict=True)],
            text=["\n".join(box.lines) for box in boxes],
            colour=[box.edge for box in boxes],
            fill=[box.fill for box in boxes],
        )
    )
    chart = Chart(
        one_line(f"Recommended {analysis.study.coding.name}"),
        Axis(limits=(-_PAD, across)),
        Axis(limits=(down, 0)),
        marks,
        has_axes=False,
        inches=(across + _PAD + _MARGINS[0], down + _MARGINS[1]),
    )
    return Plot(chart)


def _boxes(fitted: FittedTree) -> _Box:
    encoder, tree, sizes = fitted.meaning, fitted.tree, fitted.leaf_sizes
    arms, everyone = tree.leaf_arms.tolist(), int(sizes.sum())

    def following(node: Split | int) -> list[_Box]:
        if not isinstance(node, Split):
            advice = _wrap(f"Give {arm_name(fitted.study.coding, arms[node])}")
            share = percent(sizes[node] / everyone).replace(".0%", "%")
            count = f"{patients(sizes[node])} ({share})"
            colour, _ = arm_style(arms[node])
            return [_Box([*advice, count], [], colour, _tint(colour))]
        sides = zip(answers(encoder, node.question), (node.yes, node.no), strict=True)
        return [_Box(_wrap(str(answer)), following(branch)) for answer, branch in sides]

    return _Box([f"All {everyone}", "patients"], following(tree.root))


def _wrap(text: str, columns: int = _COLUMNS) -> list[str]:
    """A long list of levels widens its box, which would otherwise tower over the others."""
    return wrap(one_line(text), max(columns, 2 * math.isqrt(len(text))))


def _tint(colour: str) -> str:
    return "#" + bytes(round(204 + 0.2 * part) for part in bytes.fromhex(colour[1:])).hex().upper()
