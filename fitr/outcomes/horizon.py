"""How far follow-up reaches, and so which horizons it supports."""

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.messages import InputError, say

# The default horizon leaves this share of every arm under observation, and this many patients.
_SHARE_AT_RISK, _FEWEST_AT_RISK = 0.1, 5

Times = tuple[Floats, Bools]  # each patient's time, NaN if missing, and whether any event ended it


def choose_horizon(
    outcomes: Mapping[str, Times], arm: Ints, labels: Sequence[Any], horizon: float | None
) -> float:
    """Return `horizon` if follow-up supports it on every outcome, or without one the default.

    `labels` name the arms by code. An arm with no patients here sets no limit.
    """
    arms = {
        (name, label): (time[rows], event[rows])
        for name, (time, event) in outcomes.items()
        for code, label in enumerate(labels)
        if (rows := (arm == code) & ~np.isnan(time)).any()
    }
    if horizon is None:
        return _default(arms)
    for (name, label), times in sorted(arms.items(), key=lambda item: _reach(*item[1])):
        if horizon > (reach := _reach(*times)):
            reach = _rounded_down(reach, 6)  # so that it can be used as it is printed
            raise InputError(
                f"{say.argument('horizon', float(horizon))} is beyond the follow-up of {name!r}, "
                f"which ends at {reach:g} in the arm {say.label(label)}, so survival up to it is "
                f"unknown. Use a horizon of at most {reach:g}, in the units of the times, or leave "
                "it out to have one chosen."
            )
    return float(horizon)


def _reach(time: Floats, event: Bools) -> float:
    """Return the last time, or infinity if nobody is left by then: survival is 0 from there on."""
    last = time.max()
    return math.inf if event[time == last].all() else float(last)


def _default(arms: Mapping[tuple[str, Any], Times]) -> float:
    limits = {key: _well_observed(time) for key, (time, _) in arms.items()}
    # An arm that was followed to everyone's event limits nothing, while others still tell more.
    censored = [key for key, (_, event) in arms.items() if not event.all()]
    name, label = key = (
        min(censored, key=limits.__getitem__) if censored else max(limits, key=limits.__getitem__)
    )
    limit, time = limits[key], arms[key][0]
    if limit == 0:
        raise InputError(
            f"Nearly every time of {name!r} is 0 in the arm {say.label(label)}, so no horizon can "
            "be chosen. Check the column of times, or pass horizon."
        )
    if np.mean(time == limit) >= _SHARE_AT_RISK / 2 and np.sum(time == limit) > 1:
        return limit  # a planned visit, or the end of the study
    return _rounded_down(limit, 2)


def _rounded_down(time: float, digits: int) -> float:
    return float(Context(digits, ROUND_DOWN).create_decimal(repr(time)))


def _well_observed(time: Floats) -> float:
    """Return the last time at which enough of these patients are still at risk."""
    at_risk = max(math.ceil(_SHARE_AT_RISK * len(time)), min(_FEWEST_AT_RISK, (len(time) + 1) // 2))
    return float(np.sort(time)[-at_risk])
