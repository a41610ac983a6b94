"""How candidates are judged on held-out patients.

Scores are candidates x contrasts x patients, and the patients come fold after fold.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitr.arms import NO_ARM, earned, recommend
from fitr.arrays import Floats, Ints
from fitr.core.contrasts import evenly, plain, sizes
from fitr.learn.forms import FORMS
from fitr.learn.learned import Tuning
from fitr.learn.objective import Objective
from fitr.learn.settings import Settings
from fitr.plans import withheld
from fitr.sample import Sample

# In units of log-likelihood. Held-out differences are noisy, so they count for half, and a
# Gaussian or fused rule has to earn its place.
_TEMPERATURE = 2.0
_GAUSSIAN_HURDLE = 2.0
_FUSION_HURDLE = 0.5
# The CATE model has weighed the evidence already, so its candidate stays unless clearly beaten.
_MODEL_HURDLE = 4.0


@dataclass(frozen=True)
class Verdict:
    """Each candidate's score, where higher is better, and the position of the one chosen."""

    criterion: str
    scores: Floats
    best: int


class TestRows:
    """The test rows of every fold, each with the model that did not see it."""

    def __init__(self, parts: Sequence[tuple[Objective, Sample]]) -> None:
        parts = [(model, test) for model, test in parts if len(test)]
        self.constraint = parts[0][0].settings.constraint
        self.sizes = [len(test) for _, test in parts]
        self.arm = np.concatenate([test.arm for _, test in parts])
        rewards = [model.outcome.rewards_of(test) for model, test in parts]
        weights, outcome, self.residual, self.inverse_weights = np.hstack(
            [
                (
                    fold.sample.weights,
                    fold.sample.outcome.values,
                    fold.centered,
                    fold.inverse_weights,
                )
                for fold in rewards
            ]
        )
        self._contrasts = np.hstack(
            [withheld(fold.effects.T, fold.sample.allowed, 0.0) for fold in rewards]
        )
        self.share = weights / weights.sum()
        self.mean_baseline = float(self.share @ (outcome - self.residual))

    @cached_property
    def effects(self) -> Floats:
        """Each patient's unbiased estimate of the effects, in even coordinates of variance 1."""
        return evenly(self._contrasts) / self._spread

    @cached_property
    def _spread(self) -> float:
        effects = evenly(self._contrasts)
        squares = np.square(effects - (effects @ self.share)[:, None])
        return float(np.sqrt(np.mean(squares @ self.share))) or 1.0

    @property
    def effective_size(self) -> float:
        """The number of equally weighted patients that would be as informative."""
        return float(1 / (self.share @ self.share))

    def ipw_values(self, scores: Floats) -> Floats:
        """Return normalized IPW values. As in the objective, E(R|X) is taken out of the outcome.

        Its mean is put back. A rule that nobody followed gets the worst residual.
        """
        followed = (recommend(scores) == self.arm) * (self.share * self.inverse_weights)
        mass = followed.sum(axis=1)
        # Summed row by row, so that candidates with the same recommendations tie exactly.
        total = (followed * self.residual).sum(axis=1)
        worst = np.full(len(mass), self.residual.min())
        return self.mean_baseline + np.divide(total, mass, out=worst, where=mass > 0)

    def gain(self, scores: Floats) -> float:
        """Return the AIPW gain of one candidate over the control for all."""
        return earned(self.share * self._contrasts, scores)

    def evidence(self, scores: Floats) -> Floats:
        """Return the log-likelihood ratio of "the effects follow the scores" against "no effect".

        Scores count up to their scale, as they do in a rule. Every patient informs this, whereas
        a difference in value rests on the few whom two candidates treat differently.
        """
        binds = self.constraint and self.constraint.is_exceeded(recommend(scores), self.share)
        scores = evenly(scores)
        spread = size = self._fold_size(scores)
        if binds:
            # Under a budget that binds, only the ranking of patients counts.
            scores = scores - self._fold_means(scores)
            spread = self._fold_size(scores)
        unit_scores = scores / np.where(spread > 1e-9 * size, spread, np.inf)
        slopes = np.tensordot(unit_scores, self.share * self.effects)
        slope = max(slopes.max(), self.effective_size**-0.5)
        return self.effective_size * slope * (slopes - slope / 2)

    def _fold_size(self, scores: Floats) -> Floats:
        return np.sqrt(self._fold_means(np.square(scores).sum(axis=1, keepdims=True)))

    def _fold_means(self, values: Floats) -> Floats:
        starts = np.cumsum([0, *self.sizes[:-1]])
        totals = np.add.reduceat(values * self.share, starts, axis=-1)
        return np.repeat(totals / np.add.reduceat(self.share, starts), self.sizes, axis=-1)

    def squared_evidence(self, scores: Floats) -> Floats:
        """Return minus the squared loss, on the scale of a log-likelihood."""
        implied = evenly(scores) * (self.share @ sizes(plain(self._contrasts))) / self._spread / 2
        return -self.effective_size / 2 * (np.square(self.effects - implied) @ self.share).sum(1)


@dataclass(frozen=True)
class HeldOutScores:
    """One outcome's held-out scores under each fusion candidate."""

    held_out: TestRows
    scores: Floats
    budgeted: Floats  # the scores, lowered to keep the budget
    agreement: Floats  # with the secondary rule that each candidate agrees with least


def by_fidelity(candidates: list[Tuning]) -> list[Tuning]:
    """Put first the candidates that change the CATE model's estimates least."""
    return sorted(candidates, key=lambda candidate: (candidate.lam, abs(candidate.width - 1)))


def least_pooled(candidates: list[Tuning]) -> int:
    """Return the place of the first fusion candidate that learns from every outcome, or else 0."""
    return int(np.argmax([tuning.mu > 0 for tuning in candidates]))


def favourite(candidates: list[Tuning], objective: Callable[[Tuning], Objective]) -> Tuning:
    """Return the candidate that best keeps the CATE model's estimates, in the form they need.

    `objective` gives a candidate's objective on all the tuning rows.
    """
    ranked = by_fidelity(candidates)
    straight, curved = (
        next((tuning for tuning in ranked if kind == FORMS[tuning.kernel].curved), None)
        for kind in (False, True)
    )
    if straight and curved:
        return curved if objective(curved).needs_curves(curved) else straight
    return ranked[0]


def choose_penalty(
    judged: HeldOutScores, candidates: list[Tuning], settings: Settings, favoured: Tuning | None
) -> Verdict:
    """Choose the kernel, then its lam and width. The kernel of a `favoured` candidate is kept."""
    if settings.defaults.tune_by_value:
        values = judged.held_out.ipw_values(judged.budgeted)
        return Verdict("IPW value", values, int(np.argmax(values)))
    evidence = judged.held_out.evidence(judged.scores)
    rows = np.arange(len(candidates))
    if favoured is not None:
        rows = rows[[tuning.kernel == favoured.kernel for tuning in candidates]]
        best = _kept(candidates.index(favoured), evidence, rows, judged)
        return Verdict("evidence", evidence, best)
    curved = np.array([FORMS[tuning.kernel].curved for tuning in candidates])
    if curved.any() and not curved.all():
        # Evidence expects effects in proportion to the scores, which favours a straight line.
        fit = judged.held_out.squared_evidence(judged.scores)
        rows = rows[curved == (fit[curved].max() > fit[~curved].max() + _GAUSSIAN_HURDLE)]
    grid = np.array([(candidates[i].lam, candidates[i].width) for i in rows])
    return Verdict("evidence", evidence, int(rows[_central(evidence[rows], grid)]))


def _kept(favoured: int, evidence: Floats, rows: Ints, judged: HeldOutScores) -> int:
    """Evidence favours scores that follow the effects, which a line with the best boundary may not.

    So a rival must also do no worse in value.
    """
    best = int(rows[np.argmax(evidence[rows].round(6))])
    if evidence[best] <= evidence[favoured] + _MODEL_HURDLE:
        return favoured
    rival, own = (judged.held_out.gain(judged.budgeted[k]) for k in (best, favoured))
    return best if rival >= own else favoured


def choose_fusion(
    outcomes: list[HeldOutScores], candidates: list[Tuning], settings: Settings
) -> Verdict:
    """Choose among candidates that run from the least fused to the most."""
    if not settings.defaults.tune_by_value:
        criterion = "evidence"
        parts = [judged.held_out.evidence(judged.scores) for judged in outcomes]
    else:
        criterion = "IPW value"
        parts = [judged.held_out.ipw_values(judged.budgeted) for judged in outcomes]
        if len(outcomes) > 1:  # each outcome has its own units
            spreads = [judged.held_out.residual.std() or 1.0 for judged in outcomes]
            parts = [part / spread for part, spread in zip(parts, spreads, strict=True)]
    scores = np.sum(parts, axis=0)
    if settings.min_agreement is not None:
        agreement = np.min([judged.agreement for judged in outcomes], axis=0)
        allowed = agreement >= min(settings.min_agreement, agreement.max())
        return Verdict(criterion, scores, int(np.argmax(np.where(allowed, scores, -np.inf))))
    if settings.defaults.tune_by_value:
        return Verdict(criterion, scores, int(np.argmax(scores)))
    least = best = 0
    if settings.shrinks_rewards:
        least = least_pooled(candidates)
        best = _kept(least, scores, np.arange(len(scores)), outcomes[0])
    elif scores.max() > scores[0] + _FUSION_HURDLE:
        best = _central(scores, np.array([(tuning.mu, tuning.kappa or 0) for tuning in candidates]))
    if best > least:
        # A pull that changes no recommendation is not worth having, and only flattens the score.
        treats = np.hstack([recommend(judged.budgeted) for judged in outcomes])[least:]
        best = least + int(np.argmax((treats == treats[best - least]).all(axis=1)))
    return Verdict(criterion, scores, best)


def _central(evidence: Floats, grid: Floats) -> int:
    """Return the candidate nearest to the evidence-weighted mean position on the grid.

    The top score jumps about with the noise, and this does not.
    """
    steps = np.array([np.unique(axis, return_inverse=True)[1] for axis in grid.T])
    weights = np.exp((evidence - evidence.max()) / _TEMPERATURE)
    center = steps @ weights / weights.sum()
    # Rounded, so that candidates with the same scores tie whatever the last bits are.
    return int(np.argmin(np.square(steps.T - center).sum(axis=1).round(6)))


def least_agreement(scores: Floats, arms: Ints, weights: Floats) -> Floats:
    """Return each candidate's agreement with the secondary rule that it agrees with least."""
    agreeing = (recommend(scores)[:, None] == arms) @ weights
    shares = agreeing / np.maximum((arms != NO_ARM) @ weights, np.finfo(float).tiny)
    return shares.min(axis=1).round(12)
