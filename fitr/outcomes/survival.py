"""Outcomes that are right-censored times. `nuisance.censoring` makes their pseudo-values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.outcomes.outcome import Outcome


class FollowUp(NamedTuple):
    """How each patient's follow-up ended."""

    time: Floats  # 0 or more; NaN where the time or the event is missing
    event: Bools
    competing: Bools  # whether it ended in another event, after which this one cannot happen


@dataclass(frozen=True, kw_only=True)
class TimeToEvent(Outcome, ABC):
    """A `FollowUp` and a horizon. A censored patient's entry in `values` is a stand-in.

    At a tie the event comes first, then a competing one, and then censoring.
    """

    time: Floats
    event: Bools
    competing: Bools
    horizon: float
    cause: str = ""  # the event in words, if others compete with it

    @classmethod
    def of(
        cls,
        name: str,
        time: Floats,
        event: Bools,
        horizon: float,
        sign: float = 1.0,
        competing: Bools | None = None,
        cause: str = "",
    ) -> TimeToEvent:
        """Return the outcome of these times. `sign` is -1 if shorter is better."""
        competing = np.zeros_like(event) if competing is None else competing
        values = sign * cls.worth(np.where(competing, np.inf, time), event, horizon)
        ends: dict[str, Any] = {"time": time, "event": event, "competing": competing}
        return cls(name, values, sign=sign, horizon=horizon, cause=cause, **ends)

    @staticmethod
    @abstractmethod
    def worth(time: Floats, event: Bools, horizon: float) -> Floats:
        """Return the number that stands for each time."""

    @property
    def of_survivor(self) -> float:
        """The value of a patient who never has the event."""
        return self.sign * float(self.worth(np.array(np.inf), np.array(False), self.horizon))

    @property
    def censored(self) -> Bools:
        return ~self.event & ~self.competing & (self.time < self.horizon)

    @property
    def failed(self) -> Bools:
        """Whether each patient had the event by the horizon."""
        return self.event & (self.time <= self.horizon)

    @property
    def preempted(self) -> Bools:
        """Whether each patient had a competing event by the horizon."""
        return self.competing & (self.time <= self.horizon)

    @property
    def informative(self) -> str:
        return f"events{self.cause and f' of {self.cause}'} before the horizon"


class RestrictedMean(TimeToEvent):
    """The horizon less the time that is lost to the event."""

    @staticmethod
    def worth(time: Floats, event: Bools, horizon: float) -> Floats:
        return np.minimum(time, horizon)

    @property
    def measure(self) -> str:
        if self.cause:
            return f"mean time up to {self.horizon:.10g} that is not lost to {self.cause}"
        return f"restricted mean survival time up to {self.horizon:.10g}"


class SurvivalChance(TimeToEvent):
    """Whether the event has not happened by the horizon."""

    @staticmethod
    def worth(time: Floats, event: Bools, horizon: float) -> Floats:
        return np.where(np.isnan(time), np.nan, ~event | (time > horizon))

    @property
    def measure(self) -> str:
        if self.cause:
            return f"chance of avoiding {self.cause} up to {self.horizon:.10g} (one less its risk)"
        return f"chance of surviving past {self.horizon:.10g}"

    @property
    def informative(self) -> str:
        if 2 * self.failed.sum() < np.sum(~np.isnan(self.recorded)):
            return super().informative
        return f"patients who {f'avoid {self.cause}' if self.cause else 'outlast the horizon'}"


ESTIMANDS: dict[str, type[TimeToEvent]] = {"rmst": RestrictedMean, "survival": SurvivalChance}
