"""The best rule whose harm to other outcomes stays under their caps.

It is the rule for the benefit less a price times the harm. Each harm has a CATE model of its own,
whose shrinkage allows for a rule's liking for patients whose harm was underestimated.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.cate.model import Auxiliary, CatePosterior
from fitr.cate.stacking import Stacked
from fitr.constraints.harm import HarmCaps
from fitr.core.contrasts import by_arm, plain
from fitr.core.trees.forest import Forest
from fitr.learn.benefits import trust_in_rewards
from fitr.learn.fusion import fusion_of
from fitr.learn.learned import Tuning
from fitr.learn.objective import Minimum, Objective, SmoothObjective, TreeObjective, objective_of
from fitr.learn.training import Training
from fitr.nuisance.pseudo_outcomes import pseudo_outcomes

_STEPS = (1.25, 2.0, 4.0)  # by which the prices are moved, until two rules straddle the caps
_HALVINGS, _TINY = 16, np.finfo(float).tiny
_LEAST_PRICE = 0.05  # of the typical one, where the rule's form breaks a cap that its effects keep
_CLEAR_GAIN = 0.01

_Keeps = Callable[[Floats], bool]  # whether these scores keep the caps


class Capped(NamedTuple):
    """A rule, the training that it belongs to, and each harm's price if a cap binds."""

    training: Training
    minimum: Minimum
    prices: tuple[float, ...] = ()


class Capper:
    """Learns rules of one candidate's form under caps, with models that are fitted once."""

    def __init__(self, training: Training, tuning: Tuning, names: Sequence[str]) -> None:
        self.training, self._tuning = training, tuning
        self._share = training.primary.outcome.share
        self._harmed = {name: _Harmed(_objective_of(training, name), tuning) for name in names}

    def solve(self, tuning: Tuning, arms: Sequence[Ints], caps: Mapping[str, float]) -> Capped:
        """Return the rule that is fused toward these `arms`, as it is if it keeps the caps."""
        training = self.training
        free = fusion_of(training, arms).solve(tuning)
        if not caps or self._caps(caps).are_kept(training.arms(free.fitted_scores())):
            return Capped(training, free)
        own, limits = training.unfused(tuning), self._caps(caps)
        prices = self._prices(own, limits)
        if isinstance(own, TreeObjective):
            capped = training.under_caps(own.within(limits))
            return Capped(capped, fusion_of(capped, arms).solve(tuning), tuple(prices.tolist()))
        broken = limits.excess(training.arms(free.fitted_scores())) > 0
        gains = by_arm(self._gains(own))
        least = _LEAST_PRICE * limits.typical_prices(gains)
        prices = np.where(prices > 0, prices, broken * least)
        priced = self._priced(own, prices)
        multiple, minimum = _straddled(
            lambda by: fusion_of(training.under_caps(priced.times(by)), arms).solve(tuning),
            lambda scores: limits.are_kept(training.arms(scores)),
            lambda scores: float(np.choose(training.arms(scores), gains).sum()),
        )
        if not training.arms(minimum.fitted_scores()).any():  # nor should a new patient be treated
            minimum = _for_all(minimum, -1)
        return Capped(training.under_caps(priced), minimum, tuple((multiple * prices).tolist()))

    def net_of_harm(self, own: Objective, caps: Mapping[str, float]) -> Objective:
        """Return a smooth objective less the harms, at the prices that its effects need."""
        prices = self._prices(own, self._caps(caps))
        return self._priced(own, prices) if prices.any() else own

    def _caps(self, caps: Mapping[str, float]) -> HarmCaps:
        return HarmCaps(self._table, np.array([caps[name] for name in self._harmed]))

    @cached_property
    def _table(self) -> Floats:
        return -self._share * np.array([np.atleast_2d(z.expected) for z in self._harmed.values()])

    def _gains(self, own: Objective) -> Floats:
        return np.atleast_2d(self._share * (own.effects(self._tuning).values - own.outcome.cost))

    def _prices(self, own: Objective, limits: HarmCaps) -> Floats:
        modelled = [np.atleast_2d(z.effects.values) for z in self._harmed.values()]
        limits = replace(limits, table=-self._share * np.array(modelled))
        return limits.prices(
            self._gains(own), lambda net: self.training.arms(plain(net / self._share))
        )

    def _priced(self, own: Objective, prices: Floats) -> "_Priced":
        return _Priced(own, list(zip(prices.tolist(), self._harmed.values(), strict=True)))


class _Harmed:
    """A capped outcome's effects. As on any outcome, higher is better."""

    def __init__(self, objective: Objective, tuning: Tuning) -> None:
        self.objective, outcome = objective, objective.outcome
        self.raw = outcome.per_patient(objective.raw_benefit(tuning))
        effects = objective.effects(tuning)
        # A prior that doubts the average harm would spend the cap too freely.
        average = self.raw @ outcome.share
        terms = np.atleast_2d(outcome.share * (self.raw - average[..., None]))
        error = plain(np.linalg.norm([*map(outcome.sample.by_unit, terms)], axis=1))
        # So would the plain average. The share treated goes as 1 / harm, whose estimate is too
        # high by its squared relative error.
        level = average - np.square(error) / np.maximum(np.abs(average), error + _TINY)
        values = effects.values + (level - effects.values @ outcome.share)[..., None]
        self.effects = replace(effects, values=values)
        trust = trust_in_rewards(self.raw, outcome.share, outcome.response.unit)
        self.expected = values + trust * (self.raw - values)


def _objective_of(training: Training, name: str) -> Objective:
    """Return a harm's objective, which learns from the primary outcome too, as the rule does.

    A cap is for all the patients, so similar ones stand in for those who lack the outcome.
    """
    sample = training.sample
    objective = training.secondary[[other.name for other in sample.secondary].index(name)]
    if objective is None or len(objective.outcome.sample) < len(sample):
        gaps = sample.with_outcome(replace(sample.outcomes[name], reweight=True, means=None))
        objective = training.objective(pseudo_outcomes(gaps, training.settings.seed).sample)
    if np.ptp(sample.outcome.values) == 0:
        return objective
    primary = Auxiliary(training.primary.outcome.response, None, sample.outcome.boost)
    return objective_of(objective.outcome, [primary])


class _Priced(SmoothObjective):
    """The objective of the primary outcome plus each capped outcome times its price."""

    def __init__(self, own: Objective, others: Sequence[tuple[float, _Harmed]]) -> None:
        super().__init__(own.outcome, own.auxiliaries)
        self._own, self._others = own, others

    def times(self, multiple: float) -> "_Priced":
        """Return the same at a multiple of the prices. Its space is this one's."""
        if multiple == 1:
            return self
        other = _Priced(self._own, [(multiple * price, z) for price, z in self._others])
        other._spaces = self._spaces
        return other

    def effects(self, tuning: Tuning) -> CatePosterior:
        if not self._effects:
            parts = [(1.0, self._own.effects(tuning)), *((p, z.effects) for p, z in self._others)]
            self._effects[True] = _weighted_sum(parts)
        return self._effects[True]

    def raw_benefit(self, tuning: Tuning) -> Floats:
        others = sum(price * z.raw for price, z in self._others)
        return self._own.raw_benefit(tuning) + self.outcome.share * others / self.outcome.unit

    def remainder(self, tuning: Tuning, features: Floats) -> Floats:
        others = (price * z.objective.remainder(tuning, features) for price, z in self._others)
        return sum(others, self._own.remainder(tuning, features))


def _weighted_sum(parts: Sequence[tuple[float, CatePosterior]]) -> CatePosterior:
    variances = np.square([weight * part.error for weight, part in parts])
    grown = [(weight, part.trees) for weight, part in parts if part.trees and weight]
    trees = None
    if grown:
        forests = [own.forest.mapped(weight * np.eye(len(own.values))) for weight, own in grown]
        trees = Stacked(Forest.sum(forests), np.sum([w * own.values for w, own in grown], axis=0))
    return replace(
        parts[0][1],
        values=np.sum([weight * part.values for weight, part in parts], axis=0),
        relevance=np.average([part.relevance for _, part in parts], axis=0, weights=variances),
        error=float(np.sqrt(variances.sum())),
        trees=trees,
    )


def _straddled(
    solve: Callable[[float], Minimum], keeps: _Keeps, gain: Callable[[Floats], float]
) -> tuple[float, Minimum]:
    """Return the multiple of the prices at which the rule just keeps the caps, and that rule.

    Scores are nearly linear in the prices, so it lies between two rules on either side of the caps.
    A form that cannot follow the effects may jump between those, so each is also tried with
    another cutoff.
    """
    near = 1.0, solve(1.0)
    kept = keeps(near[1].fitted_scores())
    for multiple in (*(1 / step for step in _STEPS), 0.0) if kept else _STEPS:
        far = multiple, solve(multiple)
        if keeps(far[1].fitted_scores()) != kept:
            break
        near = far
    else:
        return near if kept else (near[0], _between(_for_all(near[1], -1), near[1], keeps)[1])
    (high, under), (low, over) = (near, far) if kept else (far, near)
    part, mixed = _between(under, over, keeps)
    found = [mixed, _between(_for_all(over, -1), over, keeps)[1]]
    found.append(_between(under, _for_all(under, 1), keeps)[1])
    gains = np.array([gain(own.fitted_scores()) for own in found])
    gains[0] += _CLEAR_GAIN * abs(gains[0])
    return high + part * (low - high), found[int(np.argmax(gains))]


def _between(under: Minimum, over: Minimum, keeps: _Keeps) -> tuple[float, Minimum]:
    """Go from a rule that keeps the caps toward one that does not, as far as they are kept."""
    start, part = under.fitted_scores(), 0.0
    change = over.fitted_scores() - start
    for step in 0.5 ** np.arange(1, _HALVINGS + 1):
        part += step * keeps(start + (part + step) * change)
    return part, under.with_coef((1 - part) * under.solution.coef + part * over.solution.coef)


def _for_all(rule: Minimum, side: int) -> Minimum:
    """Move the scores until everyone is treated, or if `side` is -1 until nobody is."""
    coef = rule.solution.coef.copy()
    coef[..., 0] += 2 * side * np.abs(rule.fitted_scores()).max()
    return rule.with_coef(coef)
