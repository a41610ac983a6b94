"""The chart of a rule's coefficients, or of its covariates' importance."""

import numpy as np
import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.analysis.fitted import FittedLinear
from fitr.arrays import Floats
from fitr.data.study import Study
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, room_for, rows, zero
from fitr.report.plots.style import BLACK, WHITE, arm_style, folded, level, one_line
from fitr.report.tables.fit import coefficient_frame
from fitr.rules.names import arm_name

_MOST_SIDE_BY_SIDE = 4  # scores; more make a heat map
_SHADES = ("#A5162A", "#EE9677", "#F7F7F7", "#85BDDA", "#1B5A9C")


def importance_plot(analysis: Analysis, frame: pd.DataFrame | None = None) -> Plot:
    """One bar for each `term` of the frame, the highest `importance` first."""
    given = None if frame is None else frame.set_index("term")["importance"]
    shares = pd.Series(analysis.fitted.importance) if given is None else given
    shares = shares.sort_values(ascending=False, kind="stable")
    x = Axis("Share of the change in score", (0, 1.05 * shares.max() if shares.any() else 1))
    y, bars = rows(shares.index), Mark("bars", shares, range(len(shares)))
    return Plot(Chart("Importance of each covariate", x, y, [bars], inches=room_for(y)))


def coefficients_plot(
    analysis: Analysis, alpha: float, standardize: bool, frame: pd.DataFrame | None = None
) -> Plot:
    """A rule without coefficients shows its covariates' importance."""
    if not isinstance(analysis.fitted, FittedLinear):
        return importance_plot(analysis)
    frame = coefficient_frame(analysis, alpha) if frame is None else frame
    return Plot(_chart(analysis.study, frame, standardize, alpha))


def _chart(study: Study, table: pd.DataFrame, standardize: bool, alpha: float) -> Chart:
    """One row for each term of `coefficient_frame` but the intercept."""
    coding, y = study.coding, rows(study.written.names)
    count, terms = len(coding.labels) - 1, len(y.names)
    numbers = table[["estimate", "ci_lower", "ci_upper"]].to_numpy(float, na_value=np.nan)
    scale = study.written_x.std(axis=0) if standardize else 1.0
    estimate, low, high = numbers.T.reshape(3, count, 1 + terms)[..., 1:] * scale
    change = f"Change in score per {'standard deviation' if standardize else 'unit'}"
    favoured = arm_name(coding, 1) if count == 1 else f"the arm over {arm_name(coding, 0)}"
    title = one_line(f"Positive favours {favoured}")
    if count > _MOST_SIDE_BY_SIDE and terms:
        label = one_line(f"{coding.name} (a dot: the {level(alpha)} excludes zero)")
        x = Axis(label, (-0.5, count - 0.5), range(count), list(map(folded, coding.labels[1:])))
        inches = room_for(y, margin=3.4, across=max(6.4, 3 + 0.3 * count))
        return Chart(title, x, y, _heat_map(estimate, low, high, change), inches=inches)
    marks = [zero("x")]
    for k, arm in enumerate(coding.labels[1:]):
        colour, marker = arm_style(k + 1)
        at = np.arange(terms) + 0.7 * (k - (count - 1) / 2) / count
        key = folded(arm) if count > 1 else None
        marks.append(Mark("intervals", y=at, low=low[k], high=high[k], colour=colour))
        marks.append(Mark("points", estimate[k], at, colour=colour, marker=marker, label=key))
    return Chart(
        title,
        Axis(f"{change} ({level(alpha)})"),
        y,
        marks,
        legend_title=folded(coding.name),
        legend_side="beside",
        inches=room_for(y, row=0.18 + 0.12 * count),
    )


def _heat_map(estimate: Floats, low: Floats, high: Floats, change: str) -> list[Mark]:
    reach = np.abs(estimate).max() or 1.0
    x, y = map(np.arange, estimate.shape)
    arms, terms = np.nonzero((low > 0) | (high < 0))
    return [
        Mark("cells", x, y, estimate.T, -reach, reach, fill=_SHADES, label=change),
        Mark("points", arms, terms, colour=WHITE, marker="circle", size=5),
        Mark("points", arms, terms, colour=BLACK, marker="circle", size=3),
    ]
