"""How candidates are judged on held-out patients. `scores` has one row for each candidate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitr.arrays import Bools, Floats
from fitr.learn.learned import Tuning
from fitr.learn.sample import Sample
from fitr.learn.separate import Separate


@dataclass(frozen=True)
class HeldOut:
    """The test rows of every fold, each with the model that did not see it."""

    parts: Sequence[tuple[Separate, Sample]]
    weights: Floats
    arm: Floats
    outcome: Floats
    probability: Floats

    @classmethod
    def pool(cls, parts: Sequence[tuple[Separate, Sample]]) -> HeldOut:
        """Put the folds end to end."""
        columns = [(t.weights, t.arm, t.outcome, t.received_probability) for _, t in parts]
        return cls(parts, *np.hstack(columns))

    def effects(self) -> Floats:
        """Return each patient's unbiased estimate of the effect, scaled to a mean size of 1."""
        residual = np.concatenate([model.residual_of(test) for model, test in self.parts])
        effects = self.arm * residual / self.probability
        return effects / (np.average(np.abs(effects), weights=self.weights) or 1.0)


@dataclass(frozen=True)
class Verdict:
    """Each candidate's score, where higher is better, and the position of the one chosen."""

    criterion: str
    scores: Floats
    best: int


def by_ipw_value(scores: Floats, held_out: HeldOut, allowed: Bools | bool = True) -> Verdict:
    """Take the largest normalized IPW value, as the paper does."""
    followed = ((scores > 0) == (held_out.arm > 0)) * (held_out.weights / held_out.probability)
    mass = followed.sum(axis=1)
    # Summed row by row, so that candidates with the same recommendations tie exactly.
    total = (followed * held_out.outcome).sum(axis=1)
    values = np.divide(total, mass, out=np.full(len(mass), held_out.outcome.min()), where=mass > 0)
    return Verdict("IPW value", values, int(np.argmax(np.where(allowed, values, -np.inf))))


def by_surrogate_loss(scores: Floats, held_out: HeldOut, candidates: Sequence[Tuning]) -> Verdict:
    """Take the least weighted logistic loss."""
    effects = held_out.effects()
    gains = -np.abs(effects) * np.logaddexp(0, -np.sign(effects) * scores)
    means = np.average(gains, axis=1, weights=held_out.weights)
    return Verdict("minus logistic loss", means, int(np.argmax(means)))


def by_fusion_evidence(scores: Floats, held_out: HeldOut, allowed: Bools) -> Verdict:
    """Take the least weighted logistic loss."""
    means = by_surrogate_loss(scores, held_out, ()).scores
    return Verdict("minus logistic loss", means, int(np.argmax(np.where(allowed, means, -np.inf))))


def least_agreement(scores: Floats, arms: Floats, weights: Floats) -> Floats:
    """Return each candidate's agreement with the secondary rule that it agrees with least."""
    treats = scores > 0
    agreeing = treats @ ((arms > 0) * weights).T + ~treats @ ((arms < 0) * weights).T
    return (agreeing / np.maximum((arms != 0) @ weights, np.finfo(float).tiny)).min(axis=1)
