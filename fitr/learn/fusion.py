"""FITR-Ramp and FITR-IntL on one set of training rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from fitr.arrays import Floats, Ints
from fitr.core.problem import Problem, Solution
from fitr.learn.decision import Decision, Score, signs
from fitr.learn.forms.base import Space
from fitr.learn.learned import Tuning
from fitr.learn.separate import Separate
from fitr.learn.settings import Settings
from fitr.rewards.models.automatic import Automatic
from fitr.rewards.table import Rewards
from fitr.sample import Outcome, Sample

_FLAT = 1e-6  # slopes this small beside the intercept are the solver's rounding
_BORROWED = 0.2  # at mu * omega = 1, the share of its relevance that a secondary rule lends


class Training:
    """SepL for the primary outcome and for each secondary one, on the same patients."""

    def __init__(self, sample: Sample, settings: Settings, rough: bool) -> None:
        self.sample, self.settings = sample, settings
        self.primary = Separate(sample, settings, rough)
        self.secondary = [
            None if one.outcome is None else Separate(sample.for_secondary(k), settings, rough)
            for k, one in enumerate(sample.secondary)
        ]

    def secondary_rules(self, tuning: Tuning) -> tuple[Decision | None, ...]:
        """Return the SepL rule of each secondary outcome, or None where the rule is given."""
        rules: list[Decision | None] = []
        for separate, own in zip(self.secondary, tuning.secondary, strict=True):
            rules.append(None if own is None or separate is None else Decision(separate.score(own)))
            if separate is not None:
                separate.release_features()
        return tuple(rules)

    @property
    def converged(self) -> bool:
        """Whether every SepL solve so far has converged."""
        return all(one.converged for one in (self.primary, *self.secondary) if one)

    def residual_pair(self, k: int) -> tuple[Floats, Floats]:
        """Return the two rows that omega `k` correlates, and each patient's share."""
        outcome, separate = self.sample.secondary[k].outcome, self.secondary[k]
        assert outcome is not None
        assert separate is not None
        pair = np.array([self.primary.rewards.centered[outcome.known], separate.rewards.centered])
        return rankdata(pair, axis=1) if self.settings.omega == "spearman" else pair, separate.share

    @cached_property
    def correlations(self) -> list[float | None]:
        """The correlation of residuals for each secondary outcome whose omega is estimated."""
        return [
            _correlation(*self.residual_pair(k))
            if one.omega is None and one.outcome is not None
            else None
            for k, one in enumerate(self.sample.secondary)
        ]

    @cached_property
    def omegas(self) -> list[Floats | float]:
        """The weight of each secondary rule. A negative one reverses the rule."""
        omegas: list[Floats | float] = []
        for one, correlation in zip(self.sample.secondary, self.correlations, strict=True):
            if correlation is None:
                omegas.append(1.0 if one.omega is None else one.omega)
            elif self.settings.defaults.flip_negative_omega:
                omegas.append(correlation)
            else:
                omegas.append(max(correlation, 0.0))
        return omegas


def _correlation(pair: Floats, share: Floats) -> float:
    centered = pair - (pair @ share)[:, None]
    moments = (centered * share) @ centered.T
    spreads = np.sqrt(np.diag(moments)).prod()
    return float(moments[0, 1] / spreads) if spreads > 0 else 0.0


@dataclass(frozen=True)
class Fused:
    """A solution, with the space that its coordinates are in."""

    space: Space
    solution: Solution

    def score(self) -> Score:
        """Return the score as a function of the covariates."""
        return self.space.score(self.solution.coef)

    def fitted_scores(self) -> Floats:
        """Return the scores of the training rows."""
        return self.solution.coef @ self.space.features


class Fusion:
    """The primary outcome's objective, pulled toward fixed secondary recommendations.

    `omegas` replaces the training sample's own weights of the secondary rules.
    """

    def __init__(
        self,
        training: Training,
        arms: Sequence[Ints],
        omegas: Sequence[Floats | float] | None = None,
    ) -> None:
        self.primary, self.sample = training.primary, training.sample
        self.method = training.settings.method
        self.toward_treated, self.toward_control = np.zeros((2, len(self.sample)))
        for omega, arm in zip(training.omegas if omegas is None else omegas, arms, strict=True):
            vote = omega * signs(arm)
            self.toward_treated += np.maximum(vote, 0)
            self.toward_control += np.maximum(-vote, 0)

    def is_idle(self, tuning: Tuning) -> bool:
        """Whether the fusion term vanishes, which leaves exactly SepL."""
        return tuning.mu == 0 or not (self.toward_treated.any() or self.toward_control.any())

    @cached_property
    def _borrowed_relevance(self) -> Floats:
        """How much the secondary rules depend on each covariate, times their weight."""
        vote = self.toward_treated - self.toward_control
        # As a pure treatment effect, the vote is explained by the effect modifiers.
        sample = self.sample.with_outcome(Outcome("vote", signs(self.sample.arm) * vote))
        model = Automatic(rule_modifiers=True, rough=True).fit(sample)
        return _BORROWED * (self.primary.share @ np.abs(vote)) * model.relevance

    def space(self, tuning: Tuning) -> Space:
        """Return the feature space. Covariates that the secondary rules use gain relevance."""
        if tuning.penalty != "auto":
            return self.primary.space(tuning)
        relevance = self.primary.relevance + tuning.mu * self._borrowed_relevance
        return self.primary.new_space(tuning, relevance)

    @cached_property
    def _pseudo_benefit(self) -> Floats:
        """What each unit of mu adds to the benefit under FITR-IntL."""
        bonus = pseudo_outcome_bonus(self.sample, self.toward_treated - self.toward_control)
        sample = self.sample.with_outcome(Outcome("bonus", bonus))
        if self.primary.is_linear:
            rewards = Rewards(sample, self.primary.model.fit(sample).predict(sample))
        else:  # the baseline of least variance applies, and for the bonus that is zero
            rewards = Rewards.without_model(sample)
        (effects,) = rewards.effects.T
        return self.primary.share * effects

    def benefit(self, tuning: Tuning) -> Floats:
        """Return the benefits under the smooth loss. FITR-IntL fuses through them."""
        if self.method != "intl":
            return self.primary.benefit
        return self.primary.benefit + tuning.mu * self._pseudo_benefit

    def problem(self, space: Space, tuning: Tuning) -> Problem:
        """Return the fused objective."""
        problem = self.primary.problem(space, tuning)
        if self.method == "intl":
            return problem._replace(loss=self.primary.loss(self.benefit(tuning)))
        assert tuning.kappa is not None
        weight = tuning.mu * self.primary.share
        return problem._replace(
            pull_treated=weight * self.toward_treated,
            pull_control=weight * self.toward_control,
            kappa=tuning.kappa,
        )

    def solve(self, tuning: Tuning) -> Fused:
        """Minimise the fused objective, starting from SepL."""
        if self.is_idle(tuning):
            return Fused(self.primary.space(tuning), self.primary.solution(tuning))
        space = self.space(tuning)
        # In a space of its own, the solver finds the SepL start itself.
        start = None if tuning.penalty == "auto" else self.primary.solution(tuning)
        fused = Fused(space, self.primary.minimize(self.problem(space, tuning), start))
        return self._settle_flat(fused, tuning) if self.method == "ramp" else fused

    def _settle_flat(self, fused: Fused, tuning: Tuning) -> Fused:
        """Tidy a solution that a one-sided pull has pinned to the ramp's kink for everyone."""
        coef = fused.solution.coef
        if np.abs(coef[1:]).max(initial=0) > _FLAT * abs(coef[0]):
            return fused
        if coef[0] > 0 and self.primary.settings.budget is not None:
            # The fused objective is indifferent among the patients, so SepL ranks them.
            return self.solve(replace(tuning, mu=0.0))
        flat = np.pad(coef[:1], (0, len(coef) - 1))
        return Fused(fused.space, fused.solution._replace(coef=flat))


def pseudo_outcome_bonus(sample: Sample, vote: Floats) -> Floats:
    """Return what FITR-IntL adds to the outcome for mu = 1. `vote` is sum_k omega_k d_k."""
    return sample.received(sample.propensity) * signs(sample.arm) * vote
