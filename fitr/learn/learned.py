"""What the learner returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fitr.arrays import Ints
from fitr.outcomes.boost import Boost
from fitr.rules.score import Decision
from fitr.sample import Sample


@dataclass(frozen=True)
class Tuning:
    """The choices that cross-validation made: enough to refit without it."""

    kernel: str
    penalty: str
    lam: float
    mu: float = 0.0
    kappa: float | None = None  # FITR-Ramp only
    width: float = 1.0  # the Gaussian bandwidth as a multiple of the median distance
    secondary: tuple[Tuning | None, ...] = ()  # for each secondary rule that is learned here


@dataclass(frozen=True)
class Learned:
    """A fitted rule, and how it came about."""

    decision: Decision  # its score is net of the cost, and its cutoff keeps the budget
    sepl: Decision | None  # the same without fusion; resampling leaves it out
    secondary: tuple[Decision | None, ...]  # None where the rule was given
    omega: tuple[float, ...]  # as used; the mean where it varies by patient
    tuning: Tuning
    objective: float
    converged: bool
    trust: tuple[float, ...] = ()  # see `Training.trust`; empty in a fit saved without it
    outcome_model: str | None = None  # a family, "ols" or "supplied"; None in such a fit
    # Where trees matter: in the primary outcome's "means" or "effects", or a "secondary"'s means.
    boosted: tuple[str, ...] = ()
    # By outcome, so that `effects()` need not grow a curved rule's trees again. It is never saved.
    boosts: Mapping[str, Boost] = field(default_factory=dict, compare=False, repr=False)
    prices: tuple[float, ...] = ()  # of each capped harm, in the primary's units, if any cap binds
    low_rank: int | None = None  # the rank, if the Gram matrix was approximated
    # One row per candidate: stage ("lam" or "mu"), kernel, penalty, width, lam, mu, kappa,
    # criterion (its name), score (higher is better), agreement (the least), chosen.
    cv_results: tuple[dict[str, object], ...] = ()
    notes: tuple[str, ...] = ()  # sentences for the summary
    warnings: tuple[str, ...] = ()  # sentences for the summary that are also warned


def secondary_arms(sample: Sample, rules: Sequence[Decision | None]) -> list[Ints]:
    """Return what each secondary rule recommends: the learned one, or else the given one."""
    arms = []
    for secondary, rule in zip(sample.secondary, rules, strict=True):
        arm = secondary.given if rule is None else rule.arms(sample.x, sample.allowed)
        assert arm is not None
        arms.append(arm)
    return arms
