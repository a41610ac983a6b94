"""Signs that the arms were taken the wrong way round."""

import math
import re

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.formula.labels import meaning, plain
from fitr.frames import Column
from fitr.messages import say

_CONTROL = re.compile(
    r"(placebo|control|ctrl|sham|usual|standard|no|non|none|not|untreated|false)([\W_].*)?",
    re.IGNORECASE,
)
_PAIRS = {("c", "t"), ("n", "y")}
_CONVINCING = math.log(1000)  # a likelihood ratio this large has a chance of at most 1 in 1,000


def is_guessed(column: Column, labels: tuple[object, ...]) -> bool:
    """Tell whether only the alphabet made the first of these labels the control."""
    if not any(isinstance(label, str) and isinstance(meaning(label), str) for label in labels):
        return False
    texts = tuple(str(label).casefold() for label in labels)
    if column.kind == "category":
        alphabetical = any(list(names) == sorted(names) for names in (texts, [*map(str, labels)]))
        if column.values.dtype.ordered or not alphabetical:
            return False
    control, *others = (bool(_CONTROL.fullmatch(text)) for text in texts)
    return texts not in _PAIRS and (not control or any(others))


def guess_warning(name: str, labels: tuple[object, ...], arguments: list[str]) -> str:
    control, treated = plain(labels[0]), plain(labels[-1])
    confirm, reverse = (say.assigned("control", say.value(label)) for label in (control, treated))
    if len(labels) > 2:
        return (
            f"The {' and '.join(arguments)} took {control!r} as the control of {name!r}, only "
            "because it sorts first, and so applied to every other arm. Name the control in "
            f"{say.argument('control')}, or pass {confirm} to confirm it."
        )
    return (
        f"The {' and '.join(arguments)} took {treated!r} as the treated arm of {name!r}, only "
        f"because it sorts after {control!r}. Pass {reverse} if that is the wrong way round, or "
        f"{confirm} to confirm it."
    )


def could_be_reversed(received: Bools, propensity: Floats, groups: Ints | None) -> bool:
    """Tell whether the arms' order matters to a propensity, and who was treated leaves it open."""
    matters = np.abs(propensity - 0.5).max() > 0.01
    return bool(matters and _log_ratio(received, propensity, groups) < _CONVINCING)


def propensity_warnings(
    received: Bools, propensity: Floats, groups: Ints | None, arm: str
) -> list[str]:
    """Compare a given propensity with who got `arm`: on average, and from low to high."""
    fix = (
        f"It must be the probability of that arm: check {say.argument('propensity')} and "
        f"{say.argument('treated')} or {say.argument('control')}."
    )
    excess, ones = received - propensity, np.ones(len(propensity))
    if _departs(excess, propensity, ones, groups):
        return [
            f"The propensity averages {propensity.mean():.2f}, but a share of "
            f"{received.mean():.2f} has {arm}. {fix}"
        ]
    if np.ptp(propensity) < 1e-6:
        return []
    trend = propensity - propensity.mean()
    high = trend > 0
    reversed_ = _log_ratio(received, propensity, groups) < -2 * _CONVINCING
    if not reversed_ and not _departs(excess, propensity, trend, groups):
        return []
    return [
        f"The propensity does not match who has {arm}. Where it averages "
        f"{propensity[high].mean():.2f} a share of {received[high].mean():.2f} has, and where it "
        f"averages {propensity[~high].mean():.2f} a share of {received[~high].mean():.2f}. {fix}"
    ]


def _log_ratio(received: Bools, propensity: Floats, groups: Ints | None) -> float:
    """Return the log likelihood ratio of the propensity against one minus it, by cluster."""
    log_odds = np.log(propensity / (1 - propensity))
    terms = np.where(received, log_odds, -log_odds)
    return float(terms.sum() if groups is None else (terms / np.bincount(groups)[groups]).sum())


def _departs(excess: Floats, propensity: Floats, contrast: Floats, groups: Ints | None) -> bool:
    """A score test, which must be beyond both chance and 5 points of probability."""
    scores = contrast * excess
    variance = float(contrast**2 @ (propensity * (1 - propensity)))
    if groups is not None:
        variance = max(variance, float((np.bincount(groups, scores) ** 2).sum()))
    return bool(abs(scores.sum()) > max(5 * variance**0.5, 0.05 * np.abs(contrast).sum()))
