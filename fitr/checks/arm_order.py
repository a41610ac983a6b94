"""Signs that the arms were taken the wrong way round."""

import math
import re
from typing import NamedTuple

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.formula.labels import meaning, plain
from fitr.frames import Column
from fitr.messages import say
from fitr.sample import Sample

_CONTROL = re.compile(
    r"(placebo|control|ctrl|sham|usual|standard|no|non|none|not|untreated|false)([\W_].*)?",
    re.IGNORECASE,
)
_PAIRS = {("c", "t"), ("n", "y")}
_CONVINCING = math.log(1000)  # a likelihood ratio this large has a chance of at most 1 in 1,000


def is_guessed(column: Column, labels: tuple[object, ...]) -> bool:
    """Tell whether only the alphabet made the first label the control, or despite value labels."""
    if column.value_labels:
        is_control = [bool(_CONTROL.fullmatch(column.value_labels.get(v, ""))) for v in labels]
        if any(is_control):
            return not is_control[0]
    if not any(isinstance(label, str) and isinstance(meaning(label), str) for label in labels):
        return False
    texts = tuple(str(label).casefold() for label in labels)
    if column.kind == "category":
        alphabetical = any(list(names) == sorted(names) for names in (texts, [*map(str, labels)]))
        if column.values.dtype.ordered or not alphabetical:
            return False
    control, *others = (bool(_CONTROL.fullmatch(text)) for text in texts)
    return texts not in _PAIRS and (not control or any(others))


def guess_warning(column: Column, labels: tuple[object, ...], arguments: list[str]) -> str:
    name, ends = column.name, (plain(labels[0]), plain(labels[-1]))
    control, treated = map(column.words, ends)
    confirm, reverse = (say.assigned("control", say.value(label)) for label in ends)
    if len(labels) > 2:
        return (
            f"The {' and '.join(arguments)} took {control} as the control of {name!r}, only "
            "because it sorts first, and so applied to every other arm. Name the control in "
            f"{say.argument('control')}, or pass {confirm} to confirm it."
        )
    return (
        f"The {' and '.join(arguments)} took {treated} as the treated arm of {name!r}, only "
        f"because it sorts after {control}. Pass {reverse} if that is the wrong way round, or "
        f"{confirm} to confirm it."
    )


class Assignment(NamedTuple):
    """Who got an arm, and their given chance of it. That holds where the weights are applied."""

    received: Bools
    propensity: Floats
    weights: Floats
    groups: Ints | None

    @classmethod
    def of(cls, sample: Sample, arm: int) -> "Assignment":
        """Return that of one arm, with weights that add up to the effective number of patients."""
        weights = sample.weights / sample.weights.max()
        weights *= weights.sum() / np.square(weights).sum()
        return cls(sample.arm == arm, sample.propensity[:, arm], weights, sample.groups)

    def means(self, rows: Bools | slice = slice(None)) -> tuple[float, float]:
        """Return the mean propensity of these rows, and the share of them who got the arm."""
        weights = self.weights[rows] / self.weights[rows].sum()
        return float(weights @ self.propensity[rows]), float(weights @ self.received[rows])


def could_be_reversed(assignment: Assignment) -> bool:
    """Tell whether the arms' order matters to a propensity, and who was treated leaves it open."""
    matters = np.abs(assignment.propensity - 0.5).max() > 0.01
    return bool(matters and _log_ratio(assignment) < _CONVINCING)


def propensity_warnings(assignment: Assignment, arm: str) -> list[str]:
    """Compare a given propensity with who got `arm`: on average, and from low to high."""
    fix = (
        f"It must be the probability of that arm: check {say.argument('propensity')} and "
        f"{say.argument('treated')} or {say.argument('control')}."
    )
    propensity, (mean, share) = assignment.propensity, assignment.means()
    if _departs(assignment, np.ones(len(propensity))):
        weighted = " by weight" if np.ptp(assignment.weights) else ""
        return [
            f"The propensity averages {mean:.2f}, but a share of {share:.2f}{weighted} has {arm}. "
            + fix
        ]
    if np.ptp(propensity) < 1e-6:
        return []
    trend = propensity - mean
    if _log_ratio(assignment) >= -2 * _CONVINCING and not _departs(assignment, trend):
        return []
    high, low = assignment.means(trend > 0), assignment.means(trend <= 0)
    return [
        f"The propensity does not match who has {arm}. Where it averages {high[0]:.2f} a share of "
        f"{high[1]:.2f} has, and where it averages {low[0]:.2f} a share of {low[1]:.2f}. {fix}"
    ]


def _log_ratio(assignment: Assignment) -> float:
    """Return the log likelihood ratio of the propensity against one minus it, by cluster."""
    received, propensity, weights, groups = assignment
    log_odds = np.log(propensity / (1 - propensity))
    terms = weights * np.where(received, log_odds, -log_odds)
    return float(terms.sum() if groups is None else (terms / np.bincount(groups)[groups]).sum())


def _departs(assignment: Assignment, contrast: Floats) -> bool:
    """A score test, which must be beyond both chance and 5 points of probability."""
    received, propensity, weights, groups = assignment
    contrast = weights * contrast
    scores = contrast * (received - propensity)
    variance = float(contrast**2 @ (propensity * (1 - propensity)))
    if groups is not None:
        variance = max(variance, float((np.bincount(groups, scores) ** 2).sum()))
    elif np.ptp(weights):  # which may depend on the arm
        variance = max(variance, float(scores @ scores))
    return bool(abs(scores.sum()) > max(5 * variance**0.5, 0.05 * np.abs(contrast).sum()))
