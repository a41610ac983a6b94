"""FITR-Ramp and FITR-IntL on one set of training rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fitr.arms import CONTROL, Level, recommend, votes
from fitr.arrays import Bools, Floats, Ints
from fitr.core.contrasts import by_arm, less, plain
from fitr.core.solvers.losses import Leaning, Squared
from fitr.core.solvers.problem import Problem
from fitr.learn.fusion_penalty import FusionPenalty
from fitr.learn.learned import Tuning
from fitr.learn.objective import Minimum, TreeObjective
from fitr.learn.recipes import AGREEMENT_MUS, POOLING_MU, is_pulled
from fitr.learn.training import Training
from fitr.outcomes.outcome import Outcome
from fitr.rewards import Rewards
from fitr.sample import Sample

_FLAT = 1e-4  # a spread of scores this small beside their size is the solver's rounding
# Changes in agreement that make a weaker pull the better one, and that end the search for one.
# One patient in 200 is exactly 0.005, so without the margin, rounding would decide.
_BETTER, _WORSE = 0.005 + 1e-9, 0.04 + 1e-9


class Fusion:
    """The primary outcome's objective, pulled toward fixed secondary recommendations.

    `omegas` replaces the training sample's own weights of the secondary rules.

    Where a budget binds, the boundary is at the last patient whom it admits, so the ramp must act
    there. The `price` is that patient's unfused score, and is taken off every score. The `level`
    is the pull toward treatment that more patients have than the budget admits. It is taken off
    every pull, since it cannot be followed and would flatten the ranking.
    """

    def __init__(
        self,
        training: Training,
        arms: Sequence[Ints],
        omegas: Sequence[Floats | float] | None = None,
        price: Level | None = None,
        level: Level | None = None,
    ) -> None:
        self.training, self.arms, self.price = training, arms, price
        self.sample, self.settings = training.sample, training.settings
        self.outcome = training.primary.outcome
        omegas = training.omegas if omegas is None else omegas
        self._minima: dict[Tuning, Minimum] = {}
        pairs = zip(omegas, arms, strict=True)
        cast = [omega * votes(arm, self.sample.n_arms) for omega, arm in pairs]
        self.level = level
        if price is not None:
            total = np.sum(cast, axis=0)
            if self.level is None:
                spent = self._binding(total)
                self.level = self._spending_cutoff(total, spent) if spent.any() else 0.0
            cast = [less(total, self.level)]
        self.penalty = FusionPenalty(cast, self.outcome.share)
        self._mean_omegas = [float(np.mean(omega)) for omega in omegas]

    def is_idle(self, tuning: Tuning) -> bool:
        """Whether the fusion term vanishes."""
        return tuning.mu == 0 or self.penalty.is_idle

    @cached_property
    def _pseudo_benefit(self) -> Floats:
        """What each unit of mu adds to the benefit under FITR-IntL."""
        if self.sample.n_arms > 2:  # the paper's pseudo-outcome is for two
            return self.outcome.share * self.penalty.net
        bonus = pseudo_outcome_bonus(self.sample, self.penalty.net)
        sample = self.sample.with_outcome(Outcome("bonus", bonus))
        if self.outcome.is_linear:
            rewards = Rewards(sample, self.outcome.model.fit(sample).predict(sample))
        else:  # the baseline of least variance applies, and for the bonus that is zero
            rewards = Rewards.without_model(sample)
        (effects,) = rewards.effects.T
        return self.outcome.share * effects

    def benefit(self, tuning: Tuning, unfused: Floats | None = None) -> Floats:
        """Return the benefits under the smooth loss. The paper's FITR-IntL fuses through them.

        `unfused` replaces the candidate's own benefits.
        """
        benefit = self.training.smooth(tuning).benefit(tuning) if unfused is None else unfused
        if self.price is not None:
            return benefit - np.multiply.outer(
                self.price, self.outcome.mass * self.outcome.share / 2
            )
        if self.settings.method == "intl" and not self.settings.follows_effect and tuning.mu > 0:
            return benefit + tuning.mu * self._pseudo_benefit
        return benefit

    def problem(self, tuning: Tuning, unfused: Floats | None = None) -> Problem:
        """Return the fused objective."""
        problem = self.training.smooth(tuning).problem(tuning, self.benefit(tuning, unfused))
        if self.is_idle(tuning):
            return problem
        if self.settings.method == "intl":
            if not isinstance(problem.loss, Squared):
                return problem
            # Added to the target, a strong pull would go on acting on those who follow it already.
            vote = tuning.mu * self.outcome.share * self.penalty.net
            return problem._replace(loss=Leaning(*problem.loss, vote))
        assert tuning.kappa is not None
        return self.penalty.with_ramps(problem, tuning.mu, tuning.kappa)

    def solve(self, tuning: Tuning) -> Minimum:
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

    def _agreement(self, fused: Minimum) -> float:
        """Return the share of the pull that the training patients' recommendations follow."""
        constraint, allowed = self.settings.constraint, self.sample.allowed
        scores = constraint.margins(fused.fitted_scores(), self.outcome.share, allowed)
        return self.penalty.agreement(scores)

    def _minimum(self, tuning: Tuning) -> Minimum:
        if tuning not in self._minima:
            self._minima[tuning] = self._minimise(tuning)
        return self._minima[tuning]

    def _minimise(self, tuning: Tuning) -> Minimum:
        unfused = self.training.smooth(tuning)
        if self.is_idle(tuning):
            return unfused.solved(tuning)
        start = unfused.solved(tuning)
        fused = self._descend(tuning, start)
        if self.settings.method != "ramp":
            return fused
        spent = self._binding(fused.fitted_scores())
        if not spent.any():
            return self._settle_flat(fused, start, tuning)
        price = self._spending_cutoff(start.fitted_scores(), spent)
        fused = Fusion(self.training, self.arms, price=price)._descend(tuning, start)
        fused = self._settle_flat(fused, start, tuning)
        # Any level will do at which the budget binds, since its cutoff is then taken off.
        beyond = plain(1.0 * spent[1:] - spent[CONTROL])
        return _shifted(fused, beyond - self._spending_cutoff(fused.fitted_scores(), spent))

    def _descend(self, tuning: Tuning, start: Minimum) -> Minimum:
        coef = _shifted(start, 0.0 if self.price is None else -self.price).solution.coef
        solution = self.training.smooth(tuning).minimize(self.problem(tuning), coef)
        return Minimum(start.space, solution, self.price)

    def _binding(self, scores: Floats) -> Bools:
        return self.settings.constraint.binding(scores, self.outcome.share)

    def _spending_cutoff(self, scores: Floats, spent: Bools) -> Level:
        return self.settings.constraint.spending_cutoff(scores, self.outcome.share, spent)

    def _settle_flat(self, fused: Minimum, unfused: Minimum, tuning: Tuning) -> Minimum:
        """Tidy a solution that a one-sided pull has pinned to the ramp's kink for everyone."""
        scores, coef = fused.fitted_scores(), fused.solution.coef
        arm = int(recommend(scores[..., :1])[0])
        leads = _leads(scores, arm)
        if leads.min() <= 0:
            return fused
        flat = np.ptp(leads) <= _FLAT * leads.max()
        # A rough solution is only nearly flat, and with more arms the runner-up varies.
        pulled = is_pulled(tuning.mu, self._mean_omegas)
        pinned = pulled and self.penalty.agreement(scores) > 1 - _BETTER
        if not (flat or (pinned and self.settings.follows_effect)):
            return fused
        if self.settings.follows_effect:
            # The pull has decided on the arm. The effects still rank the patients.
            lacking = leads.min() - _leads(unfused.fitted_scores(), arm).min()
            toward = votes(np.array([arm]), self.sample.n_arms)[..., 0]
            coef = _shifted(unfused, lacking * toward).solution.coef
        elif scores.ndim == 1:
            coef = np.pad(scores[:1], (0, len(coef) - 1))
        return fused.with_coef(coef)


class TreeFusion:
    """The same for a tree. Under both methods it counts the disagreements themselves."""

    def __init__(self, training: Training, arms: Sequence[Ints]) -> None:
        self.training, self._share = training, training.primary.outcome.share
        pairs = zip(training.omegas, arms, strict=True)
        cast = [omega * votes(arm, training.sample.n_arms) for omega, arm in pairs]
        self.penalty = FusionPenalty(cast, self._share)

    def solve(self, tuning: Tuning) -> Minimum:
        """Return the fused tree."""
        unfused = self.training.unfused(tuning)
        assert isinstance(unfused, TreeObjective)
        if tuning.mu == 0 or self.penalty.is_idle:
            return unfused.solved(tuning)
        return unfused.grown(tuning, tuning.mu * self._share * self.penalty.net)


def fusion_of(training: Training, arms: Sequence[Ints]) -> Fusion | TreeFusion:
    """Return the fusion toward these recommendations, for the form of rule that is learned."""
    return (TreeFusion if isinstance(training.primary, TreeObjective) else Fusion)(training, arms)


def _leads(scores: Floats, arm: int) -> Floats:
    """Return how far an arm's score is above the best of the others."""
    table = by_arm(scores)
    return table[arm] - np.delete(table, arm, axis=0).max(axis=0)


def _shifted(fused: Minimum, by: Level) -> Minimum:
    coef = fused.solution.coef.copy()
    coef[..., 0] += by
    return fused.with_coef(coef)


def pseudo_outcome_bonus(sample: Sample, vote: Floats) -> Floats:
    """Return what FITR-IntL adds to the outcome for mu = 1. `vote` is sum_k omega_k d_k."""
    return sample.received(sample.propensity) * votes(sample.arm, 2) * vote
