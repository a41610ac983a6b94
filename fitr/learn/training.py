"""Every outcome's unfused rule on one set of training rows, and how the outcomes are related."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from fitr.arms import recommend, votes
from fitr.arrays import Floats, Ints
from fitr.cate.model import Auxiliary
from fitr.constraints.constraint import UNCONSTRAINED
from fitr.learn.learned import Tuning
from fitr.learn.objective import Objective, SmoothObjective, objective_of
from fitr.learn.outcome_fit import OutcomeFit
from fitr.learn.settings import Settings
from fitr.plans import unwanted
from fitr.rules.score import Decision, Score
from fitr.sample import Sample


class Training:
    """SepL for the primary outcome and for each secondary one, on the same patients."""

    is_capped = False  # whether a cap on harm binds

    def __init__(self, sample: Sample, settings: Settings, rough: bool) -> None:
        self.sample, self.settings = sample, settings
        self.primary = objective_of(OutcomeFit(sample, settings, rough))
        self.secondary = [
            None if other.outcome is None else self.objective(sample.for_secondary(k))
            for k, other in enumerate(sample.secondary)
        ]

    def objective(self, sample: Sample) -> Objective:
        """Return the objective of another outcome, of some or all of these patients."""
        primary = self.primary.outcome
        shared = primary.covariates if len(sample) == len(self.sample) else None
        settings = replace(self.settings, constraint=UNCONSTRAINED)  # it binds the primary alone
        return objective_of(OutcomeFit(sample, settings, primary.rough, shared))

    def unfused(self, tuning: Tuning) -> Objective:
        """Return the objective under a candidate's fusion penalty. With mu = 0 it is SepL's."""
        return self._pooled if tuning.mu > 0 and self.settings.shrinks(tuning) else self.primary

    @cached_property
    def _pooled(self) -> Objective:
        auxiliaries = [self._auxiliary(k) for k in range(len(self.secondary))]
        if all(aux.response is None and aux.vote is None for aux in auxiliaries):
            return self.primary
        return objective_of(self.primary.outcome, auxiliaries)

    def _auxiliary(self, k: int) -> Auxiliary:
        secondary, objective = self.sample.secondary[k], self.secondary[k]
        omega = np.ones(1) if secondary.omega is None else secondary.omega
        if not omega.any():
            return Auxiliary(None, None)
        response = boost = None
        if objective and secondary.outcome and np.ptp(objective.outcome.sample.outcome.values) > 0:
            rows = secondary.outcome.known
            response = objective.outcome.response.scattered(rows, len(self.sample))
            boost = secondary.outcome.boost
        if secondary.given is None:
            return Auxiliary(response, None, boost)
        vote = np.sign(omega) * votes(secondary.given, self.sample.n_arms)
        return Auxiliary(response, vote if vote.any() else None, boost)

    def smooth(self, tuning: Tuning) -> SmoothObjective:
        """Return that objective, where the rule is no tree."""
        objective = self.unfused(tuning)
        assert isinstance(objective, SmoothObjective)
        return objective

    def decision(self, score: Score) -> Decision:
        """Give a score the cutoffs at which it keeps the constraint on these patients."""
        constraint, sample = self.settings.constraint, self.sample
        if not constraint:
            return Decision(score)
        scores = unwanted(score(sample.x), sample.allowed)
        return Decision(score, constraint.cutoff(scores, sample.weights))

    def arms(self, scores: Floats) -> Ints:
        """Return what such a decision recommends to these patients, from their scores."""
        sample = self.sample
        return recommend(self.settings.constraint.margins(scores, sample.weights, sample.allowed))

    def under_caps(self, objective: Objective) -> "Training":
        """Return the same with this objective for every candidate. No capped outcome pulls."""
        capped, names = copy(self), self.settings.max_harm
        pairs = zip(self.sample.secondary, self.omegas, strict=True)
        capped.omegas = [0.0 if other.name in names else omega for other, omega in pairs]
        capped.is_capped = True
        capped.primary = capped._pooled = objective
        return capped

    def trust(self, tuning: Tuning) -> tuple[float, ...]:
        """Return how alike the CATE model found each secondary's effects and the primary's."""
        unfused = self.unfused(tuning)
        if unfused.auxiliaries:
            return unfused.effects(tuning).trust
        unused = self.settings.shrinks(tuning) or tuning.mu == 0
        return (0.0 if unused else np.nan,) * len(self.secondary)

    def boosted(self, tuning: Tuning) -> tuple[str, ...]:
        """Return where trees matter, as `Learned.boosted` has it."""
        others = (objective.outcome for objective in self.secondary if objective)
        uses = {
            "means": self.primary.outcome.is_boosted,
            "effects": self.settings.shrinks(tuning) and self.unfused(tuning).effects(tuning).trees,
            "secondary": any(outcome.is_boosted for outcome in others),
        }
        return tuple(name for name, used in uses.items() if used)

    def secondary_rules(self, tuning: Tuning) -> tuple[Decision | None, ...]:
        """Return the SepL rule of each secondary outcome, or None where the rule is given."""
        rules: list[Decision | None] = []
        for objective, own in zip(self.secondary, tuning.secondary, strict=True):
            rules.append(Decision(objective.score(own)) if own and objective else None)
            if objective is not None:
                objective.release_features()
        return tuple(rules)

    @property
    def converged(self) -> bool:
        """Whether every SepL solve so far has converged."""
        return all(own.converged for own in (self.primary, *self.secondary) if own)

    def residual_pair(self, k: int) -> tuple[Floats, Floats]:
        """Return the two rows that omega `k` correlates, and each patient's share."""
        outcome, objective = self.sample.secondary[k].outcome, self.secondary[k]
        assert outcome is not None
        assert objective is not None
        first, second = self.primary.outcome, objective.outcome
        pair = np.array([first.rewards.centered[outcome.known], second.rewards.centered])
        return rankdata(pair, axis=1) if self.settings.omega == "spearman" else pair, second.share

    @cached_property
    def correlations(self) -> list[float | None]:
        """The correlation of residuals for each secondary outcome whose omega is estimated."""
        return [
            _correlation(*self.residual_pair(k))
            if other.omega is None and other.outcome is not None
            else None
            for k, other in enumerate(self.sample.secondary)
        ]

    @cached_property
    def omegas(self) -> list[Floats | float]:
        """The weight of each secondary rule. A negative one reverses the rule."""
        omegas: list[Floats | float] = []
        for other, correlation in zip(self.sample.secondary, self.correlations, strict=True):
            if correlation is None:
                omegas.append(1.0 if other.omega is None else other.omega)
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
