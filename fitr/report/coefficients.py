"""The plot of a rule's coefficients, or of its covariates' importance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fitr.inference.analysis import Analysis
from fitr.report import frames
from fitr.report.canvas import BLUE, GREY, arm_style, legend_beside, level, plain, rows_of
from fitr.words import arm_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SIDE_BY_SIDE = 4  # scores; more make a heat map


def draw_importance(analysis: Analysis, ax: Axes | None) -> Axes:
    """Draw one bar for each covariate, the longest first."""
    shares = frames.importance_series(analysis).sort_values(ascending=False)
    ax = rows_of(ax, shares.index)
    ax.barh(range(len(shares)), shares, color=BLUE)
    ax.set(xlabel="Share of the change in score", title="Importance of each covariate")
    return ax


def draw_coefficients(analysis: Analysis, standardize: bool, alpha: float, ax: Axes | None) -> Axes:
    """Draw one row for each term but the intercept."""
    coding, terms = analysis.study.coding, pd.Index(analysis.terms[1:])
    table = frames.coefficient_frame(analysis, alpha)[["estimate", "ci_lower", "ci_upper"]]
    scale = analysis.study.written_x.std(axis=0) if standardize else 1.0
    estimate, low, high = table.to_numpy().T.reshape(3, -1, 1 + len(terms))[..., 1:] * scale
    change = f"Change in score per {'standard deviation' if standardize else 'unit'}"
    count = len(estimate)
    if count > _MOST_SIDE_BY_SIDE:
        ax = rows_of(ax, terms, margin=3.0, width=max(6.4, 3 + 0.3 * count))
        reach = np.abs(estimate).max() or 1.0
        cells = ax.imshow(estimate.T, "RdBu", aspect="auto", vmin=-reach, vmax=reach)
        arms, terms_at = np.nonzero((low > 0) | (high < 0))
        ax.scatter(arms, terms_at, 18, "black", edgecolors="white")
        ax.figure.colorbar(cells, ax=ax).set_label(change, fontsize="small")
        labels = [plain(label) for label in coding.labels[1:]]
        ax.set_xticks(range(count), labels, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_xlabel(plain(f"{coding.name} (a dot: the {level(alpha)} excludes zero)"))
    else:
        ax = rows_of(ax, terms, row=0.18 + 0.12 * count)
        ax.axvline(0, color=GREY, linewidth=0.8)
        for k, label in enumerate(coding.labels[1:]):
            colour, marker = arm_style(k + 1)
            rows = np.arange(len(terms)) + 0.7 * (k - (count - 1) / 2) / count
            ax.hlines(rows, low[k], high[k], colors=colour)
            ax.scatter(estimate[k], rows, color=colour, marker=marker, zorder=3, label=plain(label))
        ax.set_xlabel(f"{change} ({level(alpha)})")
        if count > 1:
            legend_beside(ax, ax.collections[-2 * count + 1 :: 2], coding.name)
    favoured = arm_name(coding, 1) if count == 1 else f"the arm over {arm_name(coding, 0)}"
    ax.set_title(plain(f"Positive favours {favoured}"))
    return ax
