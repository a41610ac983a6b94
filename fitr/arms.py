"""Arms are the codes 0 to K - 1, and scores are contrasts, shaped as `core.contrasts` says."""

import math

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.contrasts import by_arm, plain

CONTROL = 0
NO_ARM = -1  # where a rule has no recommendation, or the arm is not known

Level = float | Floats  # one number, or one for each arm but the control


def recommend(margins: Floats) -> Ints:
    """Turn scores less their cutoffs into arms. A tie gets the earlier arm, and NaN no arm.

    If there are several axes, that of the arms is the last but one.
    """
    best, arm = margins, np.intp(1)
    if margins.ndim > 1:
        best = margins.max(axis=-2)
        arm = arm if margins.shape[-2] == 1 else 1 + margins.argmax(axis=-2)
    return np.where(np.isnan(best), NO_ARM, arm * (best > 0))


def votes(arms: Ints, n_arms: int) -> Floats:
    """Return the contrasts of a reward of 1 for each patient's arm. With two arms, its sign."""
    return plain(1.0 * (arms == np.arange(1, n_arms)[:, None]) - (arms == CONTROL))


def earned(gains: Floats, margins: Floats) -> float:
    """Return the total of the `gains` over the control, if patients get what `margins` say."""
    return float(np.take_along_axis(by_arm(gains), recommend(margins)[None], axis=0).sum())


def as_level(values: Floats) -> Level:
    """Return a float in place of a single number."""
    return float(values) if np.ndim(values) == 0 else values


def agreement(arm: Ints, secondary_arm: Ints, weights: Floats) -> float:
    """Return the share of patients on whom two rules agree, among those who have both."""
    weights = weights * (secondary_arm != NO_ARM)
    if not weights.any():
        return math.nan
    return float(np.average(arm == secondary_arm, weights=weights))
