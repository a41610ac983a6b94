"""Cross-validation: first lam with SepL, then mu and kappa with lam fixed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, product
from typing import TypeVar

import joblib
import numpy as np

from fitr.arrays import Floats
from fitr.learn import criteria
from fitr.learn.budget import budget_cutoff
from fitr.learn.folds import most_folds, split
from fitr.learn.fusion import Fusion, Training
from fitr.learn.learned import Tuning, secondary_arms
from fitr.learn.sample import Sample
from fitr.learn.separate import Separate
from fitr.learn.settings import Settings
from fitr.parallel import run_tasks

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def sepl_candidates(settings: Settings) -> list[Tuning]:
    """List the candidates so that a tie goes to the simpler: linear, then more penalised."""
    kernels = ("linear", "gaussian") if settings.kernel == "auto" else (settings.kernel,)
    candidates = []
    for kernel in kernels:
        # A Gaussian rule has no coefficients to select.
        penalty = "l2" if (kernel, settings.penalty) == ("gaussian", "l1") else settings.penalty
        free_width = kernel == "gaussian" and settings.bandwidth is None
        lams = settings.lam or settings.defaults.lams[kernel, penalty]
        for width, lam in product(settings.defaults.widths if free_width else (1.0,), lams[::-1]):
            candidates.append(Tuning(kernel, penalty, lam, width=width))
    return candidates


@dataclass(frozen=True)
class _Fold:
    """Models of the training rows, which have seen nothing of the test rows."""

    training: Training
    test: Sample


class Tuner:
    """Chooses among candidates, and keeps a table of how they scored."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        self.table: list[dict[str, object]] = []

    @cached_property
    def _folds(self) -> list[_Fold]:
        count = max(2, min(self.settings.cv, most_folds(self.sample)))
        take = self.sample.take
        return [
            _Fold(Training(take(train), self.settings, rough=True), take(test))
            for train, test in split(self.sample, count, self.settings.seed)
        ]

    def tune(self) -> Tuning:
        """Run both stages."""
        secondary = tuple(
            None if one.given is not None else self.tune_sepl(k)
            for k, one in enumerate(self.sample.secondary)
        )
        tuning = replace(self.tune_sepl(), secondary=secondary)
        return tuning if self.settings.method == "sepl" else self._tune_fusion(tuning)

    def tune_sepl(self, secondary: int | None = None) -> Tuning:
        """Choose the kernel and lam of the primary outcome, or of a secondary one."""
        candidates = sepl_candidates(self.settings)
        if len(candidates) == 1:
            return candidates[0]
        parts = [_outcome_of(fold, secondary) for fold in self._folds]
        scores = np.hstack(self._each(lambda part: _sepl_scores(*part, candidates), parts, "lam"))
        held_out = criteria.HeldOut(parts)
        if self.settings.defaults.tune_by_value:
            verdict = criteria.by_ipw_value(scores, held_out)
        else:
            verdict = criteria.by_penalty_evidence(scores, held_out, candidates)
        if secondary is None:
            self._record("lam", candidates, verdict, np.full(len(candidates), np.nan))
        return candidates[verdict.best]

    def _tune_fusion(self, tuning: Tuning) -> Tuning:
        settings = self.settings
        candidates = [
            replace(tuning, mu=mu, kappa=kappa)
            for mu, kappa in product(settings.mus, settings.kappas[::-1])
        ]
        if len(candidates) == 1 and settings.min_agreement is None:
            return candidates[0]
        parts = self._each(lambda fold: _fused_scores(fold, candidates), self._folds, "mu")
        scores, budgeted, arms = (np.hstack(part) for part in zip(*parts, strict=True))
        held_out = criteria.HeldOut([_outcome_of(fold, None) for fold in self._folds])
        agreement = criteria.least_agreement(budgeted, arms, held_out.share)
        allowed = None
        if settings.min_agreement is not None:
            allowed = agreement >= min(settings.min_agreement, agreement.max())
        if settings.defaults.tune_by_value:
            verdict = criteria.by_ipw_value(budgeted, held_out, allowed)
        else:
            verdict = criteria.by_fusion_evidence(scores, held_out, candidates, allowed)
        self._record("mu", candidates, verdict, agreement)
        return candidates[verdict.best]

    def _each(
        self, function: Callable[[_Item], _Result], items: Sequence[_Item], name: str
    ) -> list[_Result]:
        # Threads, because the folds keep their models for the next stage.
        with joblib.parallel_config(backend="threading"):
            n_jobs, progress = self.settings.n_jobs or 1, self.settings.progress
            label = f"Tuning {name}"
            return list(run_tasks(function, items, n_jobs=n_jobs, progress=progress, label=label))

    def _record(
        self, stage: str, candidates: list[Tuning], verdict: criteria.Verdict, agreement: Floats
    ) -> None:
        rows: list[dict[str, object]] = [
            {
                "stage": stage,
                "kernel": one.kernel,
                "penalty": one.penalty,
                "width": one.width,
                "lam": one.lam,
                "mu": one.mu,
                "kappa": one.kappa,
                "criterion": verdict.criterion,
                "score": float(verdict.scores[i]),
                "agreement": float(agreement[i]),
                "chosen": i == verdict.best,
            }
            for i, one in enumerate(candidates)
        ]
        keys = ("kernel", "width", "lam", "mu", "kappa")
        self.table += sorted(rows, key=lambda row: [row[key] or 0 for key in keys])


def _outcome_of(fold: _Fold, secondary: int | None) -> tuple[Separate, Sample]:
    if secondary is None:
        return fold.training.primary, fold.test
    separate = fold.training.secondary[secondary]
    assert separate is not None
    return separate, fold.test.for_secondary(secondary)


def _sepl_scores(separate: Separate, test: Sample, candidates: list[Tuning]) -> Floats:
    scores = []
    for space, path in groupby(candidates, separate.space):
        solution, coefs = None, []
        for tuning in path:
            solution = separate.solution(tuning, start=solution)
            coefs.append(solution.coef)
        scores.append(space.evaluate(np.array(coefs), test.x))
    return np.vstack(scores)


def _fused_scores(fold: _Fold, candidates: list[Tuning]) -> tuple[Floats, Floats, Floats]:
    """Return the test rows' scores, those scores within the budget, and their secondary arms."""
    training, budget = fold.training, fold.training.settings.budget
    rules = training.secondary_scores(candidates[0])
    fusion = Fusion(training, secondary_arms(training.sample, rules))
    fits = [fusion.solve(tuning) for tuning in candidates]
    scores = np.vstack(
        [
            space.evaluate(np.array([fit.solution.coef for fit in group]), fold.test.x)
            for space, group in groupby(fits, lambda fit: fit.space)
        ]
    )
    cutoffs = np.zeros((len(fits), 1))
    if budget is not None:
        weights = training.sample.weights
        cutoffs[:, 0] = [budget_cutoff(fit.fitted_scores(), weights, budget) for fit in fits]
    return scores, scores - cutoffs, np.array(secondary_arms(fold.test, rules))
