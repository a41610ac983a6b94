"""FITR-Ramp and FITR-IntL on one set of training rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.losses import Leaning, Squared
from fitr.core.problem import Problem, Solution
from fitr.learn.budget import budget_cutoff, first_refused
from fitr.learn.decision import Score, signs
from fitr.learn.forms.base import Space
from fitr.learn.learned import Tuning
from fitr.learn.recipes import AGREEMENT_MUS, POOLING_MU, is_pulled
from fitr.learn.training import Training
from fitr.rewards.table import Rewards
from fitr.sample import Outcome, Sample

_FLAT = 1e-4  # a spread of scores this small beside their size is the solver's rounding
# Changes in agreement that make a weaker pull the better one, and that end the search for one.
_BETTER, _WORSE = 0.005, 0.04


@dataclass(frozen=True)
class Fused:
    """A solution, with the space that its coordinates are in."""

    space: Space
    solution: Solution
    price: float | None = None  # see `Fusion`
    weaker_mu: float | None = None  # if a weaker pull than the candidate's was used

    def used(self, tuning: Tuning) -> Tuning:
        """Return the candidate whose objective this minimises."""
        return tuning if self.weaker_mu is None else replace(tuning, mu=self.weaker_mu)

    def score(self) -> Score:
        """Return the score as a function of the covariates."""
        return self.space.score(self.solution.coef)

    def fitted_scores(self) -> Floats:
        """Return the scores of the training rows."""
        return self.solution.coef @ self.space.features


class Fusion:
    """The primary outcome's objective, pulled toward fixed secondary recommendations.

    `omegas` replaces the training sample's own weights of the secondary rules.

    Where a budget binds, the boundary is at the last patient whom it admits, so the ramp must act
    there. The `price` is that patient's unpulled score, and is taken off every score. The `level`
    is the pull toward treatment that more patients have than the budget admits. It is taken off
    every pull, since it cannot be followed and would flatten the ranking.
    """

    def __init__(
        self,
        training: Training,
        arms: Sequence[Ints],
        omegas: Sequence[Floats | float] | None = None,
        price: float | None = None,
        level: float | None = None,
    ) -> None:
        self.training, self.arms, self.price = training, arms, price
        self.sample, self.settings = training.sample, training.settings
        self.outcome = training.primary.outcome
        omegas = training.omegas if omegas is None else omegas
        self._minima: dict[Tuning, Fused] = {}
        votes = [omega * signs(arm) for omega, arm in zip(omegas, arms, strict=True)]
        self.level = level
        if price is not None:
            total = np.sum(votes, axis=0)
            self.level = max(self._first_refused(total), 0) if level is None else level
            votes = [total - self.level]
        self.toward_treated, self.toward_control = np.zeros((2, len(self.sample)))
        for vote in votes:
            self.toward_treated += np.maximum(vote, 0)
            self.toward_control += np.maximum(-vote, 0)
        self._mean_omegas = [float(np.mean(omega)) for omega in omegas]

    def is_idle(self, tuning: Tuning) -> bool:
        """Whether the fusion term vanishes."""
        return tuning.mu == 0 or not (self.toward_treated.any() or self.toward_control.any())

    @cached_property
    def _pseudo_benefit(self) -> Floats:
        """What each unit of mu adds to the benefit under FITR-IntL."""
        bonus = pseudo_outcome_bonus(self.sample, self.toward_treated - self.toward_control)
        sample = self.sample.with_outcome(Outcome("bonus", bonus))
        if self.outcome.is_linear:
            rewards = Rewards(sample, self.outcome.model.fit(sample).predict(sample))
        else:  # the baseline of least variance applies, and for the bonus that is zero
            rewards = Rewards.without_model(sample)
        (effects,) = rewards.effects.T
        return self.outcome.share * effects

    def benefit(self, tuning: Tuning, unpulled: Floats | None = None) -> Floats:
        """Return the benefits under the smooth loss. The paper's FITR-IntL fuses through them.

        `unpulled` replaces the candidate's own benefits.
        """
        benefit = self.training.unpulled(tuning).benefit(tuning) if unpulled is None else unpulled
        if self.price is not None:
            return benefit - self.price * self.outcome.mass * self.outcome.share / 2
        if self.settings.method == "intl" and not self.settings.follows_effect and tuning.mu > 0:
            return benefit + tuning.mu * self._pseudo_benefit
        return benefit

    def problem(self, tuning: Tuning, unpulled: Floats | None = None) -> Problem:
        """Return the fused objective."""
        problem = self.training.unpulled(tuning).problem(tuning, self.benefit(tuning, unpulled))
        if self.is_idle(tuning):
            return problem
        weight = tuning.mu * self.outcome.share
        if self.settings.method == "intl":
            if not isinstance(problem.loss, Squared):
                return problem
            # Added to the target, a strong pull would go on acting on those who follow it already.
            vote = weight * (self.toward_treated - self.toward_control)
            return problem._replace(loss=Leaning(*problem.loss, vote))
        assert tuning.kappa is not None
        return problem._replace(
            pull_treated=weight * self.toward_treated,
            pull_control=weight * self.toward_control,
            kappa=tuning.kappa,
        )

    def solve(self, tuning: Tuning) -> Fused:
        """Return the fused rule. The default recipe takes a weaker pull if that agrees better.

        A surrogate can do better by giving up on a minority than by following it, so the agreement
        of its minimiser can fall as mu grows.
        """
        best = self._minimum(tuning)
        hardly_pulled = self.is_idle(tuning) or not is_pulled(tuning.mu, self._mean_omegas)
        if hardly_pulled or not self.settings.defaults.follows_effect:
            return best
        reached = self._agreement(best)
        for mu in sorted({*AGREEMENT_MUS, POOLING_MU}, reverse=True):
            if mu >= tuning.mu or reached > 1 - _BETTER:
                continue
            weaker = self._minimum(replace(tuning, mu=mu))
            agreement = self._agreement(weaker)
            if agreement > reached + _BETTER:
                best, reached = replace(weaker, weaker_mu=mu), agreement
            elif agreement < reached - _WORSE:
                break
        return best

    def _agreement(self, fused: Fused) -> float:
        """Return the share of the pull that the training patients' recommendations follow."""
        scores, share = fused.fitted_scores(), self.outcome.share
        treated = scores > budget_cutoff(scores, share, self.settings.budget)
        followed = np.where(treated, self.toward_treated, self.toward_control)
        return float(share @ followed / (share @ (self.toward_treated + self.toward_control)))

    def _minimum(self, tuning: Tuning) -> Fused:
        if tuning not in self._minima:
            self._minima[tuning] = self._minimise(tuning)
        return self._minima[tuning]

    def _minimise(self, tuning: Tuning) -> Fused:
        unpulled = self.training.unpulled(tuning)
        start = Fused(unpulled.space(tuning), unpulled.solution(tuning))
        if self.is_idle(tuning):
            return start
        fused = self._descend(tuning, start)
        if self.settings.method != "ramp":
            return fused
        if budget_cutoff(fused.fitted_scores(), self.outcome.share, self.settings.budget) == 0:
            return self._settle_flat(fused, start)
        price = self._first_refused(start.fitted_scores())
        fused = Fusion(self.training, self.arms, price=price)._descend(tuning, start)
        fused = self._settle_flat(fused, start)
        # Any level will do at which the budget binds, since its cutoff is then taken off.
        return _shifted(fused, 1 - self._first_refused(fused.fitted_scores()))

    def _descend(self, tuning: Tuning, start: Fused) -> Fused:
        coef = _shifted(start, -(self.price or 0.0)).solution.coef
        solution = self.training.unpulled(tuning).minimize(self.problem(tuning), coef)
        return Fused(start.space, solution, self.price)

    def _first_refused(self, values: Floats) -> float:
        assert self.settings.budget is not None
        return first_refused(values, self.outcome.share, self.settings.budget)

    def _settle_flat(self, fused: Fused, unpulled: Fused) -> Fused:
        """Tidy a solution that a one-sided pull has pinned to the ramp's kink for everyone."""
        scores, coef = fused.fitted_scores(), fused.solution.coef
        if np.ptp(scores) > _FLAT * np.abs(scores).max():
            return fused
        if not self.settings.follows_effect:
            flat = np.pad(scores[:1], (0, len(coef) - 1))
            return Fused(fused.space, fused.solution._replace(coef=flat))
        # The pull has decided whom to treat. The effects still rank the patients.
        ranking = unpulled.fitted_scores()
        nearest = ranking.min() if scores[0] > 0 else ranking.max()
        coef = _shifted(unpulled, scores[0] - nearest).solution.coef
        return Fused(fused.space, fused.solution._replace(coef=coef), fused.price)


def _shifted(fused: Fused, by: float) -> Fused:
    coef = fused.solution.coef.copy()
    coef[0] += by
    return Fused(fused.space, fused.solution._replace(coef=coef), fused.price)


def pseudo_outcome_bonus(sample: Sample, vote: Floats) -> Floats:
    """Return what FITR-IntL adds to the outcome for mu = 1. `vote` is sum_k omega_k d_k."""
    return sample.received(sample.propensity) * signs(sample.arm) * vote
