"""Proportional hazards on grouped times, with the automatic model's terms and a baseline by arm.

Each arm has its own baseline, so the arms' hazards may cross. statsmodels' PHReg takes no weights
and loops over the times in Python, which is too slow for every fold of every fold.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.nuisance.folds import random_rows
from fitr.nuisance.models.automatic import MOST_ROWS, Regression, TermMeans
from fitr.nuisance.models.columns import new_columns
from fitr.nuisance.models.families import Family
from fitr.sample import Sample

_FEWEST_EVENTS = 5  # for any covariate to enter
_POOLED_PATIENTS = 2.0  # each arm's baseline borrows this much from that of all arms
_WIDEST = 20.0  # of a log hazard ratio
_TINY = 1e-9


class Exits(NamedTuple):
    """How each patient left the risk set, with time cut into `bins`."""

    last: Ints  # the last bin at risk; -1 for a patient who never was
    event: Bools  # whether that bin ended in the event that is modelled
    bins: int

    def take(self, rows: Ints) -> Exits:
        """Return the exits of these rows."""
        return Exits(self.last[rows], self.event[rows], self.bins)


@dataclass(frozen=True)
class Hazard:
    """A patient at risk gets through a bin with probability exp(-hazard)."""

    baseline: Floats  # (K, bins)
    ratios: TermMeans | None = None
    limits: tuple[float, float] = (1.0, 1.0)  # of the training rows' ratios

    def predict(self, sample: Sample) -> Floats:
        """Return the (bins, n) hazards of any patients, in the arm that they received."""
        hazards = self.baseline.T[:, sample.arm]
        if self.ratios is None:
            return hazards
        return hazards * np.clip(sample.received(self.ratios.predict(sample)), *self.limits)


def fit_hazard(sample: Sample, exits: Exits) -> Hazard:
    """Fit the hazard of the exits that are events. The sample's own outcome is not used."""
    if not exits.event.any():
        return Hazard(np.zeros((sample.n_arms, exits.bins)))
    ratios = _fit_ratios(sample, exits)
    ratio = np.ones(len(sample)) if ratios is None else sample.received(ratios.predict(sample))
    weights = sample.weights / sample.weights.mean()
    own, at_risk = _RiskSets(exits, sample.arm, sample.n_arms, weights).baseline(ratio)
    if not has_covariates(sample):
        return Hazard(own)
    pooled, _ = _RiskSets(exits, 0 * sample.arm, 1, weights).baseline(ratio)
    borrowed = _POOLED_PATIENTS * np.median(ratio)
    baseline = (at_risk * own + borrowed * pooled) / (at_risk + borrowed)
    return Hazard(baseline, ratios, (ratio.min(), ratio.max()))


def has_covariates(sample: Sample) -> bool:
    """Tell whether a model has anything but the arm to go by."""
    return bool(sample.x.shape[1] or len(new_columns(sample)))


def _fit_ratios(sample: Sample, exits: Exits) -> TermMeans | None:
    rows = np.flatnonzero(exits.last >= 0)
    rows = rows[random_rows(len(rows), MOST_ROWS, seed=0)]
    sample, exits = sample.take(rows), exits.take(rows)
    if exits.event.sum() < _FEWEST_EVENTS or not has_covariates(sample):
        return None
    risk_sets = _RiskSets(exits, sample.arm, sample.n_arms, sample.weights / sample.weights.mean())
    family, regression = (
        _Cox(risk_sets=risk_sets),
        Regression(sample, exits.event.astype(float), cautious=True),
    )
    return regression.means(_Cox(), regression.fit(family, regression.pilot(family)))


class _RiskSets:
    """Who is at risk in each stratum and bin. The weights have a mean of one."""

    def __init__(self, exits: Exits, stratum: Ints, strata: int, weights: Floats) -> None:
        self._shape, self._stratum, self._event = (strata, 1 + exits.bins), stratum, exits.event
        self._cell = stratum * (1 + exits.bins) + 1 + exits.last
        self._weights, self._event_weights = weights, weights * exits.event
        self._events = self._by_cell(self._event_weights)
        counts = self._by_cell(exits.event.astype(float))
        self._most = counts / (counts + 0.5)  # where nobody got through, half a patient did

    def baseline(self, ratio: Floats) -> tuple[Floats, Floats]:
        """Return the (strata, bins) hazards at a ratio of 1, and the sum of the ratios at risk.

        They are Kalbfleisch and Prentice's, with tied events at their mean ratio. So they are
        Kaplan and Meier's if all ratios are equal, however many events tie.
        """
        leaving = self._by_cell(self._weights * ratio)
        at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
        failing, found = self._by_cell(self._event_weights * ratio), self._events > 0
        events, hazards = self._events[found], np.zeros(at_risk.shape)
        share = np.minimum(failing[found] / at_risk[found], self._most[found])
        hazards[found] = -np.log1p(-share) * events / failing[found]
        return hazards, at_risk

    def expected(self, ratio: Floats) -> Floats:
        """Return the hazard that each patient was exposed to. It sums to each stratum's events."""
        hazards = np.pad(self.baseline(ratio)[0], ((0, 0), (1, 0)))
        last = np.maximum(ratio * hazards.ravel()[self._cell], _TINY)
        # An event comes part of the way through its bin.
        lived = np.where(self._event, 1 - last / np.expm1(np.minimum(last, 100)), last)
        exposed = ratio * (hazards.cumsum(axis=1) - hazards).ravel()[self._cell] + lived + _TINY
        totals = np.bincount(self._stratum, self._weights * exposed, self._shape[0])
        return exposed * self._events.sum(axis=1)[self._stratum] / totals[self._stratum] + _TINY

    def _by_cell(self, values: Floats) -> Floats:
        sums = np.bincount(self._cell, values, self._shape[0] * self._shape[1])
        return sums.reshape(self._shape)[:, 1:].astype(float)


@dataclass(frozen=True)
class _Cox(Family):
    """Poisson regression of the events on their exposure, with the baseline refitted each step."""

    has_link: ClassVar[bool] = True
    knows_variance: ClassVar[bool] = True
    settled: ClassVar[float] = 0.02

    risk_sets: _RiskSets | None = None  # only while it is fitted

    def mean(self, predictor: Floats) -> Floats:
        return np.exp(np.clip(predictor, -_WIDEST, _WIDEST))

    def link(self, mean: Any) -> Floats:
        return np.zeros_like(mean)  # the baseline holds the level

    def linearized(self, predictor: Floats, outcome: Floats) -> tuple[Floats, Floats]:
        assert self.risk_sets is not None
        expected = self.risk_sets.expected(self.mean(predictor))
        return predictor + (outcome - expected) / expected, expected

    def for_search(
        self, predictor: Floats, outcome: Floats, share: Floats
    ) -> tuple[Floats, Floats]:
        # An early event has next to no exposure, and would pass for an enormous residual. The
        # variance of a martingale residual is the chance of an event, so that is the weight.
        ratio, rate = self.mean(predictor), share @ outcome
        chance = ratio / (ratio + (share @ ratio) * (1 - rate) / rate)
        chance = np.maximum(chance * rate / (share @ chance), rate / 20)
        return predictor + (outcome - self.linearized(predictor, outcome)[1]) / chance, chance
