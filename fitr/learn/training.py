"""Every outcome's separate rule on one set of training rows, and how the outcomes are related."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from fitr.arrays import Floats
from fitr.learn.decision import Decision, votes
from fitr.learn.effects.model import Lender
from fitr.learn.learned import Tuning
from fitr.learn.modelled import Modelled
from fitr.learn.separate import Separate
from fitr.learn.settings import Settings
from fitr.sample import Sample


class Training:
    """SepL for the primary outcome and for each secondary one, on the same patients."""

    def __init__(self, sample: Sample, settings: Settings, rough: bool) -> None:
        self.sample, self.settings = sample, settings
        self.primary = Separate(Modelled(sample, settings, rough))
        self.secondary = [
            None if one.outcome is None else self._separate(sample.for_secondary(k))
            for k, one in enumerate(sample.secondary)
        ]

    def _separate(self, sample: Sample) -> Separate:
        primary = self.primary.outcome
        shared = primary.covariates if len(sample) == len(self.sample) else None
        settings = replace(self.settings, budget=None)  # it is the primary rule's alone
        return Separate(Modelled(sample, settings, primary.rough, shared))

    def unpulled(self, tuning: Tuning) -> Separate:
        """Return the objective that a candidate's pull is added to. With mu = 0 it is SepL's."""
        return self._pooled if tuning.mu > 0 and self.settings.shrinks(tuning) else self.primary

    @cached_property
    def _pooled(self) -> Separate:
        lenders = [self._lender(k) for k in range(len(self.secondary))]
        if all(one.response is None and one.vote is None for one in lenders):
            return self.primary
        return Separate(self.primary.outcome, lenders)

    def _lender(self, k: int) -> Lender:
        secondary, separate = self.sample.secondary[k], self.secondary[k]
        omega = np.ones(1) if secondary.omega is None else secondary.omega
        if not omega.any():
            return Lender(None, None)
        response = None
        if separate and secondary.outcome and np.ptp(separate.outcome.sample.outcome.values) > 0:
            rows = secondary.outcome.known
            response = separate.outcome.response.scattered(rows, len(self.sample))
        if secondary.given is None:
            return Lender(response, None)
        vote = np.sign(omega) * votes(secondary.given, self.sample.n_arms)
        return Lender(response, vote if vote.any() else None)

    def trust(self, tuning: Tuning) -> tuple[float, ...]:
        """Return how alike the effect model found each secondary's effects and the primary's."""
        unpulled = self.unpulled(tuning)
        if unpulled.lenders:
            return unpulled.effects(tuning).trust
        unused = self.settings.shrinks(tuning) or tuning.mu == 0
        return (0.0 if unused else np.nan,) * len(self.secondary)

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
        first, second = self.primary.outcome, separate.outcome
        pair = np.array([first.rewards.centered[outcome.known], second.rewards.centered])
        return rankdata(pair, axis=1) if self.settings.omega == "spearman" else pair, second.share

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
