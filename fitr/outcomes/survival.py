"""Outcomes that are right-censored times. `nuisance.censoring` makes their pseudo-values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.outcomes.outcome import Outcome


@dataclass(frozen=True, kw_only=True)
class TimeToEvent(Outcome, ABC):
    """A censored patient's entry in `values` is a stand-in. At a tie the event comes first."""

    time: Floats  # 0 or more; NaN where the time or the event is missing
    event: Bools
    horizon: float

    @classmethod
    def of(
        cls, name: str, time: Floats, event: Bools, horizon: float, sign: float = 1.0
    ) -> TimeToEvent:
        """Return the outcome of these times. `sign` is -1 if shorter is better."""
        values = sign * cls.worth(time, event, horizon)
        return cls(name, values, sign=sign, time=time, event=event, horizon=horizon)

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
        return ~self.event & (self.time < self.horizon)

    @property
    def failed(self) -> Bools:
        """Whether each patient had the event by the horizon."""
        return self.event & (self.time <= self.horizon)


class RestrictedMean(TimeToEvent):
    """The time without the event, up to the horizon."""

    @staticmethod
    def worth(time: Floats, event: Bools, horizon: float) -> Floats:
        return np.minimum(time, horizon)

    @property
    def measure(self) -> str:
        return f"restricted mean survival time up to {self.horizon:.10g}"

    @property
    def informative(self) -> str:
        return "events before the horizon"


class SurvivalChance(TimeToEvent):
    """Whether the time exceeds the horizon."""

    @staticmethod
    def worth(time: Floats, event: Bools, horizon: float) -> Floats:
        return np.where(np.isnan(time), np.nan, ~event | (time > horizon))

    @property
    def measure(self) -> str:
        return f"chance of surviving past {self.horizon:.10g}"

    def _others_than(self, commonest: float, share: float) -> str:
        return "events before the horizon" if commonest else "patients who outlast the horizon"


ESTIMANDS: dict[str, type[TimeToEvent]] = {"rmst": RestrictedMean, "survival": SurvivalChance}
