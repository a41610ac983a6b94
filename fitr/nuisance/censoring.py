"""Each patient's doubly robust survival curve, and the pseudo-value that follows from it.

With p the modelled chance of the event in a bin, and w one over the chance of being uncensored,

    curve[k] = curve[k - 1] * (1 - p[k]) - at_risk[k] * w[k] * (event[k] - p[k])

has the mean of the true curve if either p or w is right. With no censoring it is the patient's own.

Competing events take a second such step in each bin. Those whom it removes never have the event, so
they are added back: the result is one less the cumulative incidence.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.nuisance.folds import Fold
from fitr.nuisance.models.hazard import Exits, Hazard, fit_hazard, has_covariates
from fitr.nuisance.positivity import Positivity, rarity, weight_cap
from fitr.outcomes.outcome import Outcome
from fitr.outcomes.survival import TimeToEvent
from fitr.sample import Sample

_STRETCHES = 40
_BLOCK_CELLS, _EXACT_CELLS = 800_000, 10_000_000  # patients times bins


class Block(NamedTuple):
    """The curves of some patients, from models that were fitted to the `training` rows."""

    rows: Ints
    training: Ints
    curves: Floats  # (bins, rows), at the end of each bin
    proportional: Floats  # the same, if covariates multiply the hazard by one ratio throughout
    last_weight: Floats  # before it is clipped
    unsupported: Floats  # the chance of outliving the time at which the weight reaches `rarity`


class PatientCurves:
    """The sample's survival outcome on a grid of times, which includes any `extra_times`."""

    def __init__(
        self, sample: Sample, folds: list[Fold], extra_times: Floats | None = None
    ) -> None:
        outcome = sample.outcome
        assert isinstance(outcome, TimeToEvent)
        self._sample, self._known = sample, ~np.isnan(outcome.time)
        # With no covariates there is nothing to overfit, and the means are then exactly Kaplan and
        # Meier's or Aalen and Johansen's.
        is_bare = not has_covariates(sample)
        if is_bare:
            folds = [(np.arange(len(sample)),) * 2]
        self._folds = [tuple(rows[self._known[rows]] for rows in fold) for fold in folds]
        self.cap = weight_cap(int(outcome.censored.sum()))
        is_exact = is_bare and len(sample) * len(np.unique(outcome.time)) <= _EXACT_CELLS
        time, ends = _as_recorded(outcome) if is_exact else _grouped(outcome)
        self.times = ends if extra_times is None else np.union1d(ends, extra_times)
        bins = len(self.times)
        last = np.minimum(np.searchsorted(self.times, time), bins - 1)
        self.events = Exits(last, outcome.failed, bins)
        # Within a bin the events come first, then the competing ones, and then censoring.
        preempted = outcome.preempted
        self._causes = [self.events]
        if preempted.any():
            self._causes.append(Exits(last - outcome.failed, preempted, bins))
        self._losses = Exits(last - (outcome.failed | preempted), outcome.censored, bins)

    def __iter__(self) -> Iterator[Block]:
        for train, test in (fold for fold in self._folds if len(fold[1])):
            training = self._sample.take(train)
            causes = [fit_hazard(training, exits.take(train)) for exits in self._causes]
            loss = fit_hazard(training, self._losses.take(train))
            for rows in np.array_split(test, 1 + len(test) * len(self.times) // _BLOCK_CELLS):
                yield self._block(rows, train, causes, loss)

    def _block(self, rows: Ints, train: Ints, causes: list[Hazard], loss: Hazard) -> Block:
        patients = self._sample.take(rows)
        hazards, lost = [cause.predict(patients) for cause in causes], loss.predict(patients)
        weights = np.exp(np.minimum(lost.cumsum(axis=0) - lost, np.log(2 * rarity(self.cap))))
        chances = [-np.expm1(-own) for own in hazards]
        surprises = [
            _surprise(exits.take(rows), chance)
            for exits, chance in zip(self._causes, chances, strict=True)
        ]
        clipped = np.minimum(weights, self.cap)
        curves = _curves(chances, [clipped * surprise for surprise in surprises])
        beyond = weights > rarity(self.cap)
        passed = sum(np.sum(own, axis=0, where=~beyond) for own in hazards)
        proportional = _one_step(hazards, 1 / weights, [own.sum(axis=0) for own in surprises])
        last_weight = weights[self.events.last[rows], np.arange(len(rows))]
        return Block(rows, train, curves, proportional, last_weight, beyond[-1] * np.exp(-passed))


def _surprise(exits: Exits, chance: Floats) -> Floats:
    """Return the event less its chance, in each bin in which the patient is at risk."""
    bins = np.arange(exits.bins)[:, None]
    return (bins <= exits.last) * ((exits.event & (bins == exits.last)) - chance)


def _curves(chances: list[Floats], surprises: list[Floats]) -> Floats:
    """Follow the recursion above. The lists hold the event, and then any competing one."""
    curves = np.empty_like(chances[0])
    free, preempted = np.ones(curves.shape[1]), np.zeros(curves.shape[1])
    for k in range(len(curves)):
        free -= free * chances[0][k] + surprises[0][k]
        curves[k] = free + preempted
        if len(chances) > 1:
            leaving = free * chances[1][k] + surprises[1][k]
            free -= leaving
            preempted += leaving
    return curves


def _one_step(hazards: list[Floats], staying: Floats, residuals: list[Floats]) -> Floats:
    """Move each modelled curve as far as the martingale residuals would move its hazard ratios."""
    totals = [own.cumsum(axis=0) for own in hazards]
    free = np.exp(-sum(totals))
    steps = [
        residual / np.maximum(np.sum(staying * free * own, axis=0), 1e-12)
        for own, residual in zip(hazards, residuals, strict=True)
    ]
    moved = free * (1 - sum(total * step for total, step in zip(totals, steps, strict=True)))
    if len(hazards) == 1:
        return moved
    # The same first-order change, in the chance of a competing event in each bin.
    odds = np.expm1(np.minimum(hazards[1], 100))
    return moved + np.cumsum(moved * odds + free * (1 + odds) * hazards[1] * steps[1], axis=0)


def without_censoring(sample: Sample, folds: list[Fold]) -> tuple[Outcome, Positivity]:
    """Return the sample's survival outcome with pseudo-values, and NaN where it is missing."""
    outcome, seen = sample.outcome, sample.outcome.values
    assert isinstance(outcome, TimeToEvent)
    curves, values = PatientCurves(sample, folds), np.full(len(sample), np.nan)
    surplus = np.zeros(len(sample))
    (last, event, bins), clipped, unsupported = curves.events, 0, 0.0
    for rows, train, survival, proportional, weight, beyond in curves:
        # An event is worth the mean of its bin, and then what the patient's own adds to that.
        counted = (sample.weights * event)[train]
        totals, sizes = (
            np.bincount(last[train], w, bins) for w in (counted * seen[train], counted)
        )
        worth = totals / np.where(sizes > 0, sizes, 1.0)
        own = event[rows] * np.minimum(weight, curves.cap) * (seen[rows] - worth[last[rows]])
        steps = np.diff(worth, append=outcome.of_survivor)
        values[rows] = worth[0] + steps @ survival + own
        surplus[rows] = steps @ (survival - proportional) + own
        clipped += int(np.sum(weight > curves.cap))
        unsupported += float(sample.weights[rows] @ beyond)
    outcome = replace(outcome, values=values, before_pseudo=outcome.recorded)
    if np.nanvar(values - surplus) < np.nanvar(values):
        outcome = replace(outcome, surplus_noise=surplus)
    return outcome, Positivity(curves.cap, clipped, unsupported / float(sample.weights.sum()))


def _as_recorded(outcome: TimeToEvent) -> tuple[Floats, Floats]:
    """Return the times, and the end of a bin at each."""
    time = np.nan_to_num(outcome.time, nan=np.inf)
    return time, np.union1d(time[time < outcome.horizon], outcome.horizon)


def _grouped(outcome: TimeToEvent) -> tuple[Floats, Floats]:
    """Return the times with censoring moved to a few points, and the ends of the bins.

    Follow-up is cut into stretches in which like shares of those at risk leave. Censoring moves to
    its median in each, so that the errors cancel as in a life table. Events keep their times.
    """
    time = np.nan_to_num(outcome.time, nan=np.inf)
    early = np.flatnonzero(time < outcome.horizon)
    early = early[np.argsort(time[early], kind="stable")]
    _, position, counts = np.unique(time[early], return_inverse=True, return_counts=True)
    leaving = counts / (np.isfinite(time).sum() - np.cumsum(counts) + counts)
    stretch = (_STRETCHES * (np.cumsum(leaving) - leaving / 2) / leaving.sum()).astype(np.intp)
    ends, censored = [outcome.horizon], outcome.censored
    for rows in np.split(early, 1 + np.flatnonzero(np.diff(stretch[position]))):
        events, lost = rows[~censored[rows]], rows[censored[rows]]
        ends += time[events[-1:]].tolist()
        if len(lost):
            time[lost] = np.median(time[lost])
            ends.append(time[lost[0]])
    return time, np.unique(ends)
