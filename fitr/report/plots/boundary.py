"""The decision boundary over two columns of the data."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.arms import CONTROL, NO_ARM
from fitr.arrays import Bools, Floats, Ints
from fitr.frames import as_table
from fitr.messages import InputError, say, suggestion
from fitr.report.plots.chart import Axis, Chart, Mark, Plot
from fitr.report.plots.style import BLACK, arm_style, folded, one_line
from fitr.rules.names import arm_name

_GRID = 150
_MOST_POINTS = 1_000
_LEAST_DEPTH = 7  # in steps of the grid; a narrower region has no room for its name


class PlottedColumns(NamedTuple):
    """The columns that a rule reads, as numbers: a discrete one as the places of its levels."""

    values: pd.DataFrame
    levels: dict[str, list[str]]
    score: Callable[[pd.DataFrame], Floats]  # of rows like `values`: patients by other arms


def _study_columns(analysis: Analysis) -> PlottedColumns:
    """Return the study's own columns."""
    given, factors = analysis.study.covariates, analysis.study.encoder.levels
    values, levels = {}, {}
    for name, column in given.items():
        if pd.api.types.is_numeric_dtype(column) and name not in factors and column.nunique() > 2:
            values[name] = column.to_numpy(float, na_value=np.nan)
        else:
            levels[name] = pd.Index(column.dropna().drop_duplicates().sort_values().to_numpy())
            places = levels[name].get_indexer(column)
            values[name] = np.where(places < 0, np.nan, places)

    def score(rows: pd.DataFrame) -> Floats:
        labels = {name: rows[name].map(dict(enumerate(known))) for name, known in levels.items()}
        table = as_table(pd.DataFrame({**rows, **labels}))
        return analysis.fitted.rule.decision_function(table).to_numpy()

    names = {str(name): list(map(str, known)) for name, known in levels.items()}
    return PlottedColumns(pd.DataFrame(values), names, score)


def boundary_plot(
    analysis: Analysis,
    x: str | None = None,
    y: str | None = None,
    covariates: PlottedColumns | None = None,
) -> Plot:
    """Shade the regions of a typical patient, and mark each patient's own recommendation.

    The frame has the two columns of the patients who are marked, under their row numbers.
    """
    covariates = covariates or _study_columns(analysis)
    values, coding = covariates.values, analysis.study.coding
    rng = np.random.default_rng(analysis.fit.settings.seed)
    patients = values.iloc[rng.permutation(len(values))[:_MOST_POINTS]]
    x, y = _columns(covariates, patients, x, y)
    several = len(coding.labels) > 2
    patients = patients.dropna(subset=[x, y])
    across, x_grid, x_values, x_points = _lay_out(covariates, patients, x, rng)
    up, y_grid, y_values, y_points = _lay_out(covariates, patients, y, rng)
    grid = {name: _typical(covariates, str(name)) for name in values}
    grid |= {x: np.tile(x_values, _GRID), y: np.repeat(y_values, _GRID)}
    scores, own_scores = _scores(covariates, [pd.DataFrame(grid), patients])
    scores = scores.reshape(-1, _GRID, _GRID)
    regions, own, marks = _arms(scores), _arms(own_scores), []
    names: list[Mark] = []
    for arm in coding.order:
        (colour, marker), label = arm_style(arm), folded(coding.labels[arm])
        inside, rows = regions == arm, own == arm
        if inside.any():
            lead = scores[arm] - np.delete(scores, arm, axis=0).max(axis=0)
            lead = np.where(lead == 0, np.where(inside, 1e-12, -1e-12), lead)  # one arm wins a tie
            marks.append(Mark("region", x_grid, y_grid, lead, colour=colour, opacity=0.18))
            if arm != CONTROL and np.any(lead < 0):
                marks.append(Mark("outline", x_grid, y_grid, lead, colour=BLACK, width=1))
            names += _name_region(x_grid, y_grid, inside, label) if several else []
        if inside.any() or rows.any():
            at = x_points[rows], y_points[rows]
            key = label if several else folded(f"recommended {arm_name(coding, arm)}")
            marks.append(Mark("points", *at, colour=colour, marker=marker, size=3.2, label=key))
    chart = Chart(
        "Decision boundary" + ", other covariates typical" * (values.shape[1] > 2),
        across,
        up,
        [*sorted(marks, key=lambda mark: mark.kind == "points"), *names],
        legend_title="Recommended" * several,
        legend_side="beside" if several else "below",
        inches=(7.6, 4.8) if several else (6.4, 5.1),
    )
    return Plot(chart, patients[[x, y]])


def _name_region(x_grid: Floats, y_grid: Floats, inside: Bools, label: str) -> Iterator[Mark]:
    """Write the label at the point that lies deepest within the region."""
    from scipy.ndimage import distance_transform_edt

    depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    row, column = divmod(int(depth.argmax()), _GRID)
    if depth.max() >= max(_LEAST_DEPTH, 1.5 * len(label)):
        yield Mark("text", [x_grid[column]], [y_grid[row]], text=[label], colour=BLACK)


def _columns(
    covariates: PlottedColumns, patients: pd.DataFrame, x: str | None, y: str | None
) -> tuple[str, str]:
    names = list(patients.columns)
    for name in (x, y):
        if name is not None and name not in names:
            raise InputError(
                f"{name!r} is not among the rule's covariates, {say.value(names)}."
                f"{suggestion(name, names)}"
            )
    if len(names) < 2 or (x is not None and x == y):
        raise InputError(
            f"A boundary needs two different covariates, and the rule has {say.value(names)}."
        )
    if x is not None and y is not None:
        return x, y
    rest = [name for name in names if name not in (x, y)]
    shuffled = [pd.DataFrame({**patients, name: patients[name].to_numpy()[::-1]}) for name in rest]
    scores, *others = _scores(covariates, [patients, *shuffled])
    influence = np.array([np.nanmean((moved - scores).var(axis=0)) for moved in others])
    ranked = (rest[k] for k in np.argsort(-influence, kind="stable"))
    return next(ranked) if x is None else x, next(ranked) if y is None else y


def _lay_out(
    covariates: PlottedColumns, patients: pd.DataFrame, name: str, rng: np.random.Generator
) -> tuple[Axis, Floats, Floats, Floats]:
    """Return the axis, the grid's positions on it, the values there, and the patients'."""
    column, points = covariates.values[name], patients[name].to_numpy()
    if name not in covariates.levels:
        grid = np.linspace(column.min(), column.max(), _GRID)
        return Axis(one_line(name), (grid[0], grid[-1])), grid, grid, points
    levels = list(map(folded, covariates.levels[name]))
    grid = np.linspace(-0.499, len(levels) - 0.501, _GRID)
    axis = Axis(one_line(name), (grid[0], grid[-1]), range(len(levels)), levels)
    return axis, grid, np.rint(grid), points + rng.uniform(-0.3, 0.3, len(points))


def _typical(covariates: PlottedColumns, name: str) -> object:
    column = covariates.values[name]
    return column.mode().iloc[0] if name in covariates.levels else column.median()


def _scores(covariates: PlottedColumns, parts: list[pd.DataFrame]) -> list[Floats]:
    """Return each part's (arms, patients) scores, with the control's zeros, from one call."""
    rows = pd.concat(parts, ignore_index=True)
    scores = np.vstack([np.zeros(len(rows)), covariates.score(rows).T])
    # An arm that is withheld scores minus infinity, through which no contour can be drawn.
    scores[scores == -np.inf] = -2 * np.abs(scores).max(initial=1.0, where=np.isfinite(scores))
    return np.split(scores, np.cumsum([len(part) for part in parts[:-1]]), axis=1)


def _arms(scores: Floats) -> Ints:
    return np.where(np.isnan(scores).any(axis=0), NO_ARM, scores.argmax(axis=0))
