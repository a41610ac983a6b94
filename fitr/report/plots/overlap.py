"""The chart of the propensities in each arm."""

import numpy as np
import pandas as pd

from fitr.analysis.appraisal import Appraisal
from fitr.arms import CONTROL
from fitr.data.study import Study
from fitr.messages import say
from fitr.report.plots.chart import Axis, Chart, Mark, Plot, room_for, rows, zero
from fitr.report.plots.style import BLUE, GREY, arm_style, folded, one_line
from fitr.rules.names import arm_name
from fitr.sample import Sample

_TITLE = "Overlap of the arms"
_EDGES = np.linspace(0, 1, 41)
_QUARTILES = ["least", "lower", "median", "upper", "most"]


def overlap_plot(analysis: Appraisal) -> Plot:
    """Mirrored histograms for two arms, and ranges for more."""
    study, frame = analysis.study, _frame(analysis.study)
    return Plot((_histograms if study.sample.n_arms == 2 else _ranges)(study, frame), frame)


def _frame(study: Study) -> pd.DataFrame:
    """Each of two arms' histogram, or with more the quartiles of each one's propensity."""
    sample, labels = study.sample, study.coding.labels
    if sample.n_arms == 2:
        bins = {"from": _EDGES[:-1], "to": _EDGES[1:]}
        parts = [
            pd.DataFrame({"arm": labels[arm], **bins, "share": _shares(sample, arm)})
            for arm in study.coding.order
        ]
        return pd.concat(parts, ignore_index=True)
    found = [
        (label, received, *_quartiles(sample, arm, received))
        for received in (True, False)
        for arm, label in enumerate(labels)
    ]
    return pd.DataFrame(found, columns=["arm", "received", *_QUARTILES])


def _shares(sample: Sample, arm: int) -> np.ndarray:
    among = sample.arm == arm
    weights = np.histogram(sample.propensity[among, 1], _EDGES, weights=sample.weights[among])[0]
    return weights / weights.sum()


def _quartiles(sample: Sample, arm: int, received: bool) -> np.ndarray:
    among = (sample.arm == arm) == received
    chances = sample.propensity[among, arm]
    order = np.argsort(chances)
    reached = np.cumsum(sample.weights[among][order])
    return chances[order[np.searchsorted(reached, np.linspace(0, 1, 5) * reached[-1])]]


def _histograms(study: Study, frame: pd.DataFrame) -> Chart:
    coding, marks = study.coding, []
    percents = 100 * frame["share"].to_numpy().reshape(2, -1)
    for arm, percent in zip(coding.order, percents, strict=True):
        heights = np.repeat(-percent if arm == CONTROL else percent, 2)
        x, label = np.repeat(_EDGES, 2)[1:-1], folded(f"received {arm_name(coding, arm)}")
        colour, _ = arm_style(arm)
        marks.append(Mark("band", x, low=0 * heights, high=heights, colour=colour, label=label))
    above, below = 1.05 * percents.max(axis=1)
    step = next(tick for tick in (1, 2, 5, 10, 25) if 9 * tick >= above + below)
    ticks = step * np.arange(-int(below // step), int(above // step) + 1)
    return Chart(
        _TITLE,
        Axis(one_line(f"Propensity: P({coding.name} = {say.bare(coding.treated)})"), (0, 1)),
        Axis("Share of the arm (%)", (-below, above), ticks, [str(abs(tick)) for tick in ticks]),
        [*marks, zero("y")],
    )


def _ranges(study: Study, frame: pd.DataFrame) -> Chart:
    y, marks = rows(study.coding.labels, one_line(study.coding.name)), []
    for received, colour, label in ((True, BLUE, "received it"), (False, GREY, "the others")):
        least, lower, median, upper, most = frame[frame["received"] == received][
            _QUARTILES
        ].T.values
        at = np.arange(len(median)) + (-0.17 if received else 0.17)
        marks += [
            Mark("intervals", y=at, low=least, high=most, colour=colour, width=1),
            Mark("intervals", y=at, low=lower, high=upper, colour=colour, width=3.5),
            Mark("points", median, at, colour=colour, marker="circle", label=label),
        ]
    label = "Propensity of the arm: range, quartiles and median"
    x = Axis(label, (0, min(1.0, 1.25 * frame["most"].max())))
    return Chart(_TITLE, x, y, marks, legend_side="beside", inches=room_for(y, row=0.35))
