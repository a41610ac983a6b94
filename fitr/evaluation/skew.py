"""How a rare or skewed outcome makes the error of a value or a gain lopsided.

A sample that missed some events has both a low mean and a low standard error. The variance under a
higher truth is larger by the size of the events that would be added, which the third moment gives.
"""

import math
from collections.abc import Iterator

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.evaluation.estimate import Skewed, Unseen
from fitr.outcomes.events import FEWEST, events
from fitr.rewards import Rewards

# Up to the first skewness the ordinary interval is good and stands. From the second it gives way.
_MILD, _MARKED = 1.0, 2.0
# Where events vary in size, those that a sample missed tend to be larger than those that it has.
_MISSED_SIZE = 2.0


class Skew:
    """Finds the lopsided parts of errors on one outcome, from rewards that bear no cost.

    `earlier` holds the outcomes of the study that made the rule. They tell how large an event is
    when these patients have too few to show it.
    """

    def __init__(self, rewards: Rewards, earlier: Floats) -> None:
        self._sample = sample = rewards.sample
        self._inverse_weights = sample.weights * rewards.inverse_weights
        self._residual = rewards.residual
        # Pseudo-values all differ, so only what was recorded can show that events are few.
        self._recorded = sample.outcome.recorded
        self.events = events(self._recorded)
        known, seen = sample.outcome.known, np.concatenate([self._recorded, earlier])
        seen = seen[~np.isnan(seen)]
        self._range = float(seen.min()), float(seen.max())
        self._missed_size = 1.0 if np.isin(seen, self._range).all() else _MISSED_SIZE
        self._steps = [_step(*self._by_unit(known, sample.weights[known]))]
        if self.events.sum() < FEWEST:
            self._steps.append(_step(seen, np.ones(len(seen))))

    def parts(self, policy: Floats, rival: Floats | None = None) -> tuple[Skewed | Unseen, ...]:
        """Return the parts of the policy's value, or of its gain over `rival`."""
        ours = self._sample.received(policy)
        theirs = np.zeros(len(ours)) if rival is None else self._sample.received(rival)
        subtracted = self._part(theirs, ours)
        mirrored = (part._replace(below=part.above, above=part.below) for part in subtracted)
        return (*self._part(ours, theirs), *mirrored)

    def _part(self, followed: Floats, other: Floats) -> Iterator[Skewed | Unseen]:
        """Yield the part of the patients who followed one policy more than the other, if any."""
        rows = np.flatnonzero((followed > other) & (self._inverse_weights > 0))
        if len(rows) < 2 and self.events[rows].all():
            return
        weights = self._inverse_weights * (followed - other) / (self._inverse_weights @ followed)
        residual, shares = self._by_unit(rows, weights[rows])
        total, rows = float(shares.sum()), rows[~np.isnan(self._recorded[rows])]
        values = self._recorded[rows]
        if len(rows) and np.ptp(values) == 0:
            _, sizes = self._by_unit(rows, weights[rows])
            # If no other value was seen anywhere, nothing tells how far off one could be.
            reach = total if self._range[0] < self._range[1] else math.nan
            below, above = (reach * abs(float(values[0]) - end) for end in self._range)
            yield Unseen(float(sizes.sum() ** 2 / (sizes @ sizes)), below, above)
            return
        # Either the followers or the study as a whole may have missed the largest events.
        steps = [_step(residual, shares), *self._steps]
        if any(steps):
            share = float(np.sum(shares**3) / np.sum(shares**2))
            terms = shares * (residual - shares @ residual / total)
            slopes = (-share * min(steps), share * max(steps))
            below, above = (max(slope, self._missed_size * slope) for slope in slopes)
            yield Skewed(float(terms @ terms), below, above)

    def _by_unit(self, rows: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """Return the mean residual and the weight of each cluster, or patient, among these rows."""
        if self._sample.groups is None:
            return self._residual[rows], weights
        groups = self._sample.groups[rows]
        sums, sizes = (np.bincount(groups, w) for w in (weights * self._residual[rows], weights))
        return sums[sizes > 0] / sizes[sizes > 0], sizes[sizes > 0].astype(float)


def _step(values: Floats, weights: Floats) -> float:
    """Return the signed size of the jumps that skew these values: about 1 for a rare 0/1 event."""
    weights = weights / weights.sum()
    centered = values - weights @ values
    spread = math.sqrt(weights @ np.square(centered))
    if spread <= 1e-12 * np.abs(values).max():
        return 0.0
    skewness = float(weights @ (centered / spread) ** 3)
    return spread * skewness * min(max((abs(skewness) - _MILD) / (_MARKED - _MILD), 0.0), 1.0)
