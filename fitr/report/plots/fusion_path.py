"""The chart of the fusion path."""

from itertools import cycle

import numpy as np
import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, zero
from fitr.report.plots.style import BLACK, GREEN, ORANGE, PINK, folded, level, one_line
from fitr.report.tables.fit import path_frame
from fitr.report.tables.values import chosen_outcome

_STYLES = ((ORANGE, "square"), (GREEN, "triangle"), (PINK, "diamond"), ("#D55E00", "nabla"))


def change_frame(
    analysis: Analysis, estimator: str, alpha: float, outcome: str | None = None
) -> pd.DataFrame:
    """The changes from mu = 0: being paired, they are far more precise than the values."""
    validation, outcome = analysis.cross_validation, chosen_outcome(analysis.held_out, outcome)
    policies = [validation.policy(fits) for fits in validation.path.values()]
    changes = [analysis.held_out.gain(outcome, at_mu, policies[0], estimator) for at_mu in policies]
    rows = [(change.estimate, *change.interval(alpha)) for change in changes]
    return pd.DataFrame(rows, columns=["estimate", "ci_lower", "ci_upper"])


def path_plot(
    analysis: Analysis,
    alpha: float,
    estimator: str = "aipw",
    outcome: str | None = None,
    frame: pd.DataFrame | None = None,
    changes: pd.DataFrame | None = None,
) -> Plot:
    """A `frame` that is given gets a band only from `changes` that belong to it."""
    outcome = chosen_outcome(analysis.held_out, outcome)
    if frame is None:
        frame = path_frame(analysis, estimator)
        changes = change_frame(analysis, estimator, alpha, outcome)
    elif changes is not None:
        values, found = frame[f"value_{outcome}"].to_numpy(), changes["estimate"]
        is_own = len(found) == len(values) and np.allclose(
            found + values[0], values, rtol=1e-8, atol=0, equal_nan=True
        )
        changes = changes if is_own else None
    return Plot(_chart(analysis, frame, changes, outcome, alpha))


def _chart(
    analysis: Analysis, path: pd.DataFrame, changes: pd.DataFrame | None, outcome: str, alpha: float
) -> Chart:
    """The change in `path_frame`'s value, with the band of any `changes`, and its agreements."""
    steps, values = np.arange(len(path)), path[f"value_{outcome}"]
    marks, label = [zero("y")], "change in value"
    if changes is not None:
        low, high = changes["ci_lower"], changes["ci_upper"]
        marks.append(Mark("band", steps, low=low, high=high, opacity=0.15))
        label += f" ({level(alpha)})"
    marks.append(Mark("line", steps, values - values.iloc[0], marker="circle", size=4, label=label))
    for name, (colour, marker) in zip(analysis.secondary_names, cycle(_STYLES)):
        marks.append(
            Mark(
                "line",
                steps,
                100 * path[f"agreement_{name}"],
                colour=colour,
                dash="dashed",
                marker=marker,
                size=4,
                label=folded(f"agreement with {name}"),
                right=True,
            )
        )
    chosen = steps[path["chosen"].to_numpy(bool)]
    return Chart(
        "Fusion path, held out",
        Axis("Strength of fusion (mu)", ticks=steps, names=[f"{mu:.3g}" for mu in path["mu"]]),
        Axis(one_line(f"Change in {outcome} ({analysis.study.outcome(outcome).direction})")),
        [*marks, Mark("guide", chosen, colour=BLACK, dash="dotted", label="chosen")],
        right=Axis("Agreement (%)"),
        inches=(6.4, 4.8),
    )
