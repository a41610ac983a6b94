"""The decision boundary over two columns of the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fitr.arrays import Bools, Floats, Ints
from fitr.data.table import as_table
from fitr.errors import InputError, suggestion
from fitr.inference.analysis import Analysis
from fitr.report.canvas import arm_style, axes, legend_beside, plain
from fitr.report.names import arm_order
from fitr.sample import CONTROL, NO_ARM

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_GRID = 150
_MOST_POINTS = 1_000
_LEAST_DEPTH = 7  # in steps of the grid; a narrower region has no room for its name


def draw_boundary(analysis: Analysis, x: str | None, y: str | None, ax: Axes | None) -> Axes:
    """Shade the regions of a typical patient, and mark each patient's own recommendation."""
    covariates, coding = analysis.study.covariates, analysis.study.coding
    rng = np.random.default_rng(analysis.fit.settings.seed)
    patients = covariates.iloc[rng.permutation(len(covariates))[:_MOST_POINTS]]
    x, y = _columns(analysis, patients, x, y)
    several = len(coding.labels) > 2
    patients = patients.dropna(subset=[x, y])
    ax = axes(ax, height=4.8, width=7.6 if several else 6.4)
    x_grid, x_values, x_points = _lay_out(analysis, patients, x, ax.xaxis, rng)
    y_grid, y_values, y_points = _lay_out(analysis, patients, y, ax.yaxis, rng)
    grid = {name: _typical(analysis, str(name)) for name in covariates}
    grid |= {x: np.tile(x_values, _GRID), y: np.repeat(y_values, _GRID)}
    scores = _scores(analysis, pd.DataFrame(grid)).reshape(-1, _GRID, _GRID)
    regions, own = _arms(scores), _arms(_scores(analysis, patients))
    handles = []
    for arm in arm_order(coding):
        (colour, marker), label = arm_style(arm), plain(coding.labels[arm])
        inside, rows = regions == arm, own == arm
        if inside.any():
            lead = scores[arm] - np.delete(scores, arm, axis=0).max(axis=0)
            ax.contourf(x_grid, y_grid, lead, [0, np.nanmax(lead) + 1], colors=colour, alpha=0.18)
            if arm != CONTROL and np.any(lead < 0):
                ax.contour(x_grid, y_grid, lead, [0], colors="black", linewidths=1)
        if several and inside.any():
            _name_region(ax, x_grid, y_grid, inside, label)
        if inside.any() or rows.any():
            points = ax.scatter(x_points[rows], y_points[rows], 12, colour, marker=marker)
            points.set_label(label if several else f"recommended {label}")
            handles.append(points)
    if several:
        legend_beside(ax, handles, "Recommended")
    else:
        ax.legend(framealpha=0.95)
    others = ", other covariates typical" if covariates.shape[1] > 2 else ""
    ax.set(xlabel=plain(x), ylabel=plain(y), title=f"Decision boundary{others}")
    return ax


def _name_region(ax: Axes, x_grid: Floats, y_grid: Floats, inside: Bools, label: str) -> None:
    """Write the label at the point that lies deepest within the region."""
    from scipy.ndimage import distance_transform_edt

    depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    if depth.max() < _LEAST_DEPTH:
        return
    row, column = divmod(int(depth.argmax()), _GRID)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
    ax.text(x_grid[column], y_grid[row], label, ha="center", va="center", size="small", bbox=box)


def _columns(
    analysis: Analysis, patients: pd.DataFrame, x: str | None, y: str | None
) -> tuple[str, str]:
    names = list(patients.columns)
    for name in (x, y):
        if name is not None and name not in names:
            raise InputError(
                f"{name!r} is not among the rule's covariates, {names}.{suggestion(name, names)}"
            )
    if len(names) < 2 or (x is not None and x == y):
        raise InputError(f"A boundary needs two different covariates, and the rule has {names}.")
    if x is not None and y is not None:
        return x, y
    scores = _scores(analysis, patients)

    def influence(name: str) -> float:
        shuffled = patients.copy()
        shuffled[name] = patients[name].array[::-1]
        return float(np.nanmean((_scores(analysis, shuffled) - scores).var(axis=0)))

    rest = iter(sorted((n for n in names if n not in (x, y)), key=influence, reverse=True))
    return next(rest) if x is None else x, next(rest) if y is None else y


def _lay_out(
    analysis: Analysis, patients: pd.DataFrame, name: str, axis: Axis, rng: np.random.Generator
) -> tuple[Floats, np.ndarray, Floats]:
    """Return the grid's positions on the axis, the values there, and the patients' positions."""
    column = analysis.study.covariates[name].dropna()
    if not _is_discrete(analysis, name):
        grid = np.linspace(float(column.min()), float(column.max()), _GRID)
        return grid, grid, patients[name].to_numpy(dtype=float)
    levels = pd.Index(column.drop_duplicates().sort_values().to_numpy())
    axis.set_ticks(range(len(levels)), [plain(level) for level in levels])
    grid = np.linspace(-0.499, len(levels) - 0.501, _GRID)
    points = levels.get_indexer(patients[name]) + rng.uniform(-0.3, 0.3, len(patients))
    return grid, levels.to_numpy()[np.rint(grid).astype(int)], points


def _is_discrete(analysis: Analysis, name: str) -> bool:
    column = analysis.study.covariates[name]
    numeric = pd.api.types.is_numeric_dtype(column)
    return not numeric or name in analysis.study.encoder.levels or column.nunique() <= 2


def _typical(analysis: Analysis, name: str) -> object:
    column = analysis.study.covariates[name]
    return column.mode().iloc[0] if _is_discrete(analysis, name) else column.median()


def _scores(analysis: Analysis, data: pd.DataFrame) -> Floats:
    """Return the (arms, patients) scores, with the control's zeros."""
    scores = analysis.rule.decision_function(as_table(data)).to_numpy()
    return np.vstack([np.zeros(len(data)), scores.T])


def _arms(scores: Floats) -> Ints:
    return np.where(np.isnan(scores).any(axis=0), NO_ARM, scores.argmax(axis=0))
