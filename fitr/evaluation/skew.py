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

Parts = tuple[Skewed | Unseen, ...]

# Up to the first skewness the ordinary interval is good and stands. From the second it gives way.
_MILD, _MARKED = 1.0, 2.0
# Where events vary in size, those that a sample missed tend to be larger than those that it has.
_MISSED_SIZE = 2.0
# That ceases to be so as the largest of many carries these shares of the variance.
_DOMINANT, _MANY = (0.5, 0.8), 500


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
        residual, weights = self._by_unit(known, sample.weights[known])
        two_valued = np.isin(seen, self._range).all()
        self._missed_size = 1.0 if two_valued else _missed_size(residual, int(self.events.sum()))
        self._steps = [_step(residual, weights)]
        if self.events.sum() < FEWEST:
            self._steps.append(_step(seen, np.ones(len(seen))))

    def parts(self, policy: Floats, rival: Floats | None = None) -> Parts:
        """Return the parts of the policy's value, or of its gain over `rival`."""
        ours = self._sample.received(policy)
        theirs = np.zeros(len(ours)) if rival is None else self._sample.received(rival)
        subtracted = self._part(theirs, ours)
        mirrored = (part._replace(below=part.above, above=part.below) for part in subtracted)
        return (*self._part(ours, theirs), *mirrored)

    def pooled(self, parts: Parts, policy: Floats, rival: Floats) -> Parts:
        """Return the `parts` of a gain as one, with one size of event, as a score test has.

        Either side may have missed events, so their skews cancel as far as they are equally large.
        """
        if not parts or any(isinstance(part, Unseen) for part in parts):
            return parts
        ours, theirs = self._sample.received(policy), self._sample.received(rival)
        sides = [self._by_unit(*self._ahead(*pair)) for pair in ((ours, theirs), (theirs, ours))]
        (_, more), (_, less) = sides
        if min(len(more), len(less)) < 2:
            return parts
        share = float((np.sum(more**3) - np.sum(less**3)) / (more @ more + less @ less))
        step = _step(*map(np.concatenate, zip(*sides, strict=True)))
        part = self._skewed(sum(_variance(*side) for side in sides), share, step)
        # What is left of two skews is too uncertain to narrow the interval by.
        return (part._replace(below=max(part.below, 0.0), above=max(part.above, 0.0)),)

    def _ahead(self, followed: Floats, other: Floats) -> tuple[Ints, Floats]:
        """Return the patients who followed one policy more than the other, and their weights."""
        rows = np.flatnonzero((followed > other) & (self._inverse_weights > 0))
        weights = (self._inverse_weights * (followed - other))[rows]
        return rows, weights / (self._inverse_weights @ followed)

    def _skewed(self, variance: float, share: float, step: float) -> Skewed:
        # Either the followers or the study as a whole may have missed the largest events.
        slopes = [share * one for one in (step, *self._steps)]
        below, above = (max(one, self._missed_size * one) for one in (-min(slopes), max(slopes)))
        return Skewed(variance, below, above)

    def _part(self, followed: Floats, other: Floats) -> Iterator[Skewed | Unseen]:
        """Yield the part of the patients who followed one policy more than the other, if any."""
        rows, weights = self._ahead(followed, other)
        if len(rows) < 2 and self.events[rows].all():
            return
        residual, shares = self._by_unit(rows, weights)
        recorded = ~np.isnan(self._recorded[rows])
        total, values = float(shares.sum()), self._recorded[rows[recorded]]
        if len(values) and np.ptp(values) == 0:
            _, sizes = self._by_unit(rows[recorded], weights[recorded])
            # If no other value was seen anywhere, nothing tells how far off one could be.
            reach = total if self._range[0] < self._range[1] else math.nan
            below, above = (reach * abs(float(values[0]) - end) for end in self._range)
            yield Unseen(float(sizes.sum() ** 2 / (sizes @ sizes)), below, above)
        elif (step := _step(residual, shares)) or any(self._steps):
            share = float(np.sum(shares**3) / np.sum(shares**2))
            yield self._skewed(_variance(residual, shares), share, step)

    def _by_unit(self, rows: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """Return the mean residual and the weight of each cluster, or patient, among these rows."""
        if self._sample.groups is None:
            return self._residual[rows], weights
        groups = self._sample.groups[rows]
        sums, sizes = (np.bincount(groups, w) for w in (weights * self._residual[rows], weights))
        return sums[sizes > 0] / sizes[sizes > 0], sizes[sizes > 0].astype(float)


def _missed_size(residual: Floats, events: int) -> float:
    if min(events, len(residual)) < _MANY:
        return _MISSED_SIZE
    squares = np.square(residual - residual.mean())
    return float(np.interp(squares.max() / (squares.sum() or 1.0), _DOMINANT, (_MISSED_SIZE, 1.0)))


def _variance(values: Floats, shares: Floats) -> float:
    terms = shares * (values - shares @ values / shares.sum())
    return float(terms @ terms)


def _step(values: Floats, weights: Floats) -> float:
    """Return the signed size of the jumps that skew these values: about 1 for a rare 0/1 event."""
    weights = weights / weights.sum()
    centered = values - weights @ values
    spread = math.sqrt(weights @ np.square(centered))
    if spread <= 1e-12 * np.abs(values).max():
        return 0.0
    skewness = float(weights @ (centered / spread) ** 3)
    return spread * skewness * min(max((abs(skewness) - _MILD) / (_MARKED - _MILD), 0.0), 1.0)
