"""How candidates are judged on held-out patients.

Scores come fold after fold, with one row for each candidate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.learn.learned import Tuning
from fitr.learn.sample import Sample
from fitr.learn.separate import Separate

# In units of log-likelihood. Held-out differences are noisy, so they count for half, and a
# Gaussian or fused rule has to earn its place.
_TEMPERATURE = 2.0
_GAUSSIAN_HURDLE = 1.0
_FUSION_HURDLE = 0.5


@dataclass(frozen=True)
class Verdict:
    """Each candidate's score, where higher is better, and the position of the one chosen."""

    criterion: str
    scores: Floats
    best: int


class HeldOut:
    """The test rows of every fold, each with the model that did not see it."""

    def __init__(self, parts: Sequence[tuple[Separate, Sample]]) -> None:
        parts = [(model, test) for model, test in parts if len(test)]
        self.sizes = [len(test) for _, test in parts]
        weights, self.arm, outcome, self.residual, self.probability = np.hstack(
            [
                (
                    test.weights,
                    test.arm,
                    test.outcome,
                    model.residual_of(test),
                    test.received_probability,
                )
                for model, test in parts
            ]
        )
        self.share = weights / weights.sum()
        self.mean_baseline = float(self.share @ (outcome - self.residual))

    @cached_property
    def effects(self) -> Floats:
        """Each patient's unbiased estimate of the effect of treatment, with variance 1."""
        effects = self.arm * self.residual / self.probability
        return effects / (np.sqrt(self.share @ np.square(effects - self.share @ effects)) or 1.0)

    @property
    def effective_size(self) -> float:
        """The number of equally weighted patients that would be as informative."""
        return float(1 / (self.share @ self.share))

    def ipw_values(self, scores: Floats) -> Floats:
        """Return normalized IPW values. As in the objective, E(R|X) is taken out of the outcome.

        Its mean is put back. A rule that nobody followed gets the worst residual.
        """
        followed = ((scores > 0) == (self.arm > 0)) * (self.share / self.probability)
        mass = followed.sum(axis=1)
        # Summed row by row, so that candidates with the same recommendations tie exactly.
        total = (followed * self.residual).sum(axis=1)
        worst = np.full(len(mass), self.residual.min())
        return self.mean_baseline + np.divide(total, mass, out=worst, where=mass > 0)

    def evidence(self, scores: Floats) -> Floats:
        """Return the log-likelihood ratio of "the effects follow the scores" against "no effect".

        Scores count up to their scale, as they do in a rule. Every patient informs this, whereas
        a difference in value rests on the few whom two candidates treat differently.
        """
        starts = np.cumsum([0, *self.sizes[:-1]])
        squares = np.add.reduceat(np.square(scores) * self.share, starts, axis=1)
        spread = np.sqrt(squares / np.add.reduceat(self.share, starts))
        unit_scores = scores / np.repeat(np.where(spread > 0, spread, 1), self.sizes, axis=1)
        slopes = unit_scores @ (self.share * self.effects)
        slope = max(slopes.max(), self.effective_size**-0.5)
        return self.effective_size * slope * (slopes - slope / 2)

    def logistic_evidence(self, scores: Floats) -> Floats:
        """Return minus SepL's own loss, on about the scale of a log-likelihood."""
        losses = np.abs(self.effects) * np.logaddexp(0, -np.sign(self.effects) * scores)
        return -2 * self.effective_size * (losses @ self.share)


def by_ipw_value(scores: Floats, held_out: HeldOut, allowed: Bools | None = None) -> Verdict:
    """Take the largest normalized IPW value, as the paper does."""
    return _highest("IPW value", held_out.ipw_values(scores), allowed)


def by_penalty_evidence(scores: Floats, held_out: HeldOut, candidates: list[Tuning]) -> Verdict:
    """Take each kernel's central candidate, and the linear one unless the Gaussian fits better."""
    evidence = held_out.evidence(scores)
    finalists = []
    for kernel in dict.fromkeys(one.kernel for one in candidates):
        rows = [i for i, one in enumerate(candidates) if one.kernel == kernel]
        grid = [(candidates[i].lam, candidates[i].width) for i in rows]
        finalists.append(rows[_central(evidence[rows], np.array(grid))])
    first, last = held_out.logistic_evidence(scores[[finalists[0], finalists[-1]]])
    return Verdict("evidence", evidence, finalists[-1 if last > first + _GAUSSIAN_HURDLE else 0])


def by_fusion_evidence(
    scores: Floats, held_out: HeldOut, candidates: list[Tuning], allowed: Bools | None
) -> Verdict:
    """Take the central candidate, or the first and least fused if none clearly improves on it."""
    evidence = held_out.evidence(scores)
    if allowed is not None:
        return _highest("evidence", evidence, allowed)
    if evidence.max() <= evidence[0] + _FUSION_HURDLE:
        return Verdict("evidence", evidence, 0)
    grid = np.array([(one.mu, one.kappa or 0) for one in candidates])
    return Verdict("evidence", evidence, _central(evidence, grid))


def _highest(criterion: str, scores: Floats, allowed: Bools | None) -> Verdict:
    eligible = scores if allowed is None else np.where(allowed, scores, -np.inf)
    return Verdict(criterion, scores, int(np.argmax(eligible)))


def _central(evidence: Floats, grid: Floats) -> int:
    """Return the candidate nearest to the evidence-weighted mean position on the grid.

    The top score jumps about with the noise, and this does not.
    """
    steps = np.array([np.unique(axis, return_inverse=True)[1] for axis in grid.T])
    weights = np.exp((evidence - evidence.max()) / _TEMPERATURE)
    center = steps @ weights / weights.sum()
    # Rounded, so that candidates with the same scores tie whatever the last bits are.
    return int(np.argmin(np.square(steps.T - center).sum(axis=1).round(6)))


def least_agreement(scores: Floats, arms: Floats, weights: Floats) -> Floats:
    """Return each candidate's agreement with the secondary rule that it agrees with least."""
    treats = scores > 0
    agreeing = treats @ ((arms > 0) * weights).T + ~treats @ ((arms < 0) * weights).T
    shares = agreeing / np.maximum((arms != 0) @ weights, np.finfo(float).tiny)
    return shares.min(axis=1).round(12)
