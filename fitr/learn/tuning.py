"""Cross-validation: first lam with SepL, then mu and kappa with lam fixed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, product
from typing import TypeVar

import joblib
import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.contrasts import less
from fitr.learn.capping import Capper
from fitr.learn.criteria import (
    HeldOutScores,
    TestRows,
    Verdict,
    by_fidelity,
    choose_fusion,
    choose_penalty,
    favourite,
    least_agreement,
    least_pooled,
)
from fitr.learn.forms import forms_tried
from fitr.learn.fusion import fusion_of
from fitr.learn.learned import Learned, Tuning, secondary_arms
from fitr.learn.notes import agreement_sentences
from fitr.learn.objective import Minimum, Objective
from fitr.learn.settings import Settings
from fitr.learn.training import Training
from fitr.nuisance.folds import most_folds, split, subsample
from fitr.parallel import run_tasks
from fitr.sample import Sample

TestScores = tuple[Floats, Floats, Ints]  # scores, those within the budget, secondary arms
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def sepl_candidates(settings: Settings) -> list[Tuning]:
    """List the candidates so that a tie goes to the simpler: linear, then more penalised."""
    return [tuning for form in forms_tried(settings) for tuning in form.candidates()]


def fusion_candidates(tuning: Tuning, settings: Settings) -> list[Tuning]:
    """List the candidates from the least fused to the most."""
    if settings.method == "sepl":
        return [tuning]
    grid = product(settings.mus, settings.kappas[::-1])
    return [replace(tuning, mu=mu, kappa=kappa) for mu, kappa in grid]


def needed_no_folds(tuning: Tuning, settings: Settings) -> bool:
    """Whether this is what `Tuner` gives without them: the only candidate, or the favourite."""
    unfused, fused = sepl_candidates(settings), fusion_candidates(tuning, settings)
    if settings.min_agreement is not None:
        return False
    if not settings.shrinks_rewards:
        return len(unfused) == len(fused) == 1
    first = next(one for one in by_fidelity(unfused) if one.kernel == tuning.kernel)
    fused = fusion_candidates(replace(first, secondary=tuning.secondary), settings)
    return tuning == fused[least_pooled(fused)]


@dataclass(frozen=True)
class TuningFold:
    """Models of the training rows, which have seen nothing of the test rows."""

    training: Training
    test: Sample

    def outcome(self, secondary: int | None = None) -> tuple[Objective, Sample]:
        """Return the model and the test rows of the primary outcome, or of a secondary one."""
        if secondary is None:
            return self.training.primary, self.test
        objective = self.training.secondary[secondary]
        assert objective is not None
        return objective, self.test.for_secondary(secondary)


class Tuner:
    """Chooses among candidates, and keeps a table of how they scored."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        most_rows = min(form.most_tuning_rows for form in forms_tried(settings))
        self.sample = subsample(sample, most_rows, settings.seed)
        self.settings = settings
        # A rule's boosted trees have seen the test rows, so its candidates are judged without them.
        self.in_folds = (
            replace(settings, kernel="gaussian") if settings.kernel == "auto" else settings
        )
        self._patients = len(sample)
        self._table: list[dict[str, object]] = []

    @property
    def partition(self) -> list[tuple[Sample, Sample]]:
        """The training and test patients of each fold."""
        count = max(2, min(self.settings.cv, most_folds(self.sample)))
        rows = split(self.sample, count, self.settings.seed)
        return [(self.sample.take(train), self.sample.take(test)) for train, test in rows]

    @cached_property
    def folds(self) -> list[TuningFold]:
        """The folds, whose models are fitted once for both stages."""
        folds, settings = self.partition, self.in_folds
        return [TuningFold(Training(train, settings, rough=True), test) for train, test in folds]

    def tune(self) -> Tuning:
        """Run both stages."""
        secondary = tuple(
            None if other.given is not None else self.tune_sepl(k)
            for k, other in enumerate(self.sample.secondary)
        )
        return self.tune_fusion(replace(self.tune_sepl(), secondary=secondary), self._judge)

    def tune_sepl(self, secondary: int | None = None) -> Tuning:
        """Choose the kernel and lam of the primary outcome, or of a secondary one."""
        candidates = sepl_candidates(self.settings)
        if len(candidates) == 1:
            return candidates[0]
        favoured = None
        if self.settings.shrinks_rewards:
            favoured = favourite(candidates, lambda candidate: self._whole(secondary, candidate))
            # The check is not worth its time for a rule that only pulls.
            if secondary is not None or not self.settings.checks_favourite:
                return favoured
        parts = [fold.outcome(secondary) for fold in self.folds]
        by_fold = self.each(lambda part: _sepl_scores(*part, candidates), parts, "lam")
        scores, budgeted = map(np.dstack, zip(*by_fold, strict=True))
        judged = HeldOutScores(TestRows(parts), scores, budgeted, np.full(len(candidates), np.nan))
        verdict = choose_penalty(judged, candidates, self.settings, favoured)
        if secondary is None:
            self._record("lam", candidates, verdict, judged.agreement)
        return candidates[verdict.best]

    @cached_property
    def _training(self) -> Training:
        return Training(self.sample, self.settings, rough=True)

    def _whole(self, secondary: int | None, tuning: Tuning) -> Objective:
        """Return an outcome's objective on all the tuning rows, pooled if it is to be fused."""
        if secondary is not None:
            return TuningFold(self._training, self.sample).outcome(secondary)[0]
        own = self._training.unfused(fusion_candidates(tuning, self.settings)[-1])
        if caps := self.settings.max_harm:  # a harm may be curved where the benefit is not
            return Capper(self._training, tuning, list(caps)).net_of_harm(own, caps)
        return own

    def tune_fusion(
        self, tuning: Tuning, judge: Callable[[list[Tuning]], list[HeldOutScores]]
    ) -> Tuning:
        """Choose mu and kappa by the held-out scores that `judge` finds."""
        candidates = fusion_candidates(tuning, self.settings)
        if len(candidates) == 1 and self.settings.min_agreement is None:
            return candidates[0]
        if not self.settings.checks_favourite:
            return candidates[least_pooled(candidates)]
        outcomes = judge(candidates)
        verdict = choose_fusion(outcomes, candidates, self.settings)
        self._record("mu", candidates, verdict, np.min([o.agreement for o in outcomes], axis=0))
        return candidates[verdict.best]

    def _judge(self, candidates: list[Tuning]) -> list[HeldOutScores]:
        def fit_fold(fold: TuningFold) -> TestScores:
            rules = fold.training.secondary_rules(candidates[0])
            fusion = fusion_of(fold.training, secondary_arms(fold.training.sample, rules))
            fits = [fusion.solve(tuning) for tuning in candidates]
            return score_fold(fold, fits, np.array([secondary_arms(fold.test, rules)]))

        return [pool_folds(self.folds, self.each(fit_fold, self.folds, "mu"))]

    def reported(self, learned: Learned) -> Learned:
        """Return the fit with the table of candidates, and what the user should know of them."""
        table, rows = tuple(self._table), len(self.sample)
        sampled = f"Tuning used a random {rows:,} of the {self._patients:,} patients."
        return replace(
            learned,
            cv_results=table,
            notes=learned.notes + ((sampled,) if table and rows < self._patients else ()),
            warnings=(*learned.warnings, *agreement_sentences(table, self.settings.min_agreement)),
        )

    def release_folds(self) -> None:
        """Free their features, which would otherwise sit beside the final fit's."""
        for name in ("folds", "_training"):
            vars(self).pop(name, None)

    def each(
        self, function: Callable[[_Item], _Result], items: Sequence[_Item], name: str
    ) -> list[_Result]:
        """Run one task for each fold, in threads, so that the folds keep their models."""
        with joblib.parallel_config(backend="threading"):
            n_jobs, progress = self.settings.n_jobs or 1, self.settings.progress
            label = f"Tuning {name}"
            return list(run_tasks(function, items, n_jobs=n_jobs, progress=progress, label=label))

    def _record(
        self, stage: str, candidates: list[Tuning], verdict: Verdict, agreement: Floats
    ) -> None:
        rows: list[dict[str, object]] = [
            {
                "stage": stage,
                "kernel": tuning.kernel,
                "penalty": tuning.penalty,
                "width": tuning.width,
                "lam": tuning.lam,
                "mu": tuning.mu,
                "kappa": tuning.kappa,
                "criterion": verdict.criterion,
                "score": float(verdict.scores[i]),
                "agreement": float(agreement[i]),
                "chosen": i == verdict.best,
            }
            for i, tuning in enumerate(candidates)
        ]
        keys = ("kernel", "width", "lam", "mu", "kappa")
        self._table += sorted(rows, key=lambda row: [row[key] or 0 for key in keys])


def _sepl_scores(
    objective: Objective, test: Sample, candidates: list[Tuning]
) -> tuple[Floats, Floats]:
    fits = []
    for _, path in groupby(candidates, lambda candidate: replace(candidate, lam=0.0)):
        start = None
        for tuning in path:
            fits.append(objective.solved(tuning, start))
            start = fits[-1].solution
    return _test_scores(objective, test, fits)


def score_fold(fold: TuningFold, fits: Sequence[Minimum], arms: Ints) -> TestScores:
    """Score the test rows. `arms` holds the secondary recommendations, for each fit or for all."""
    return *_test_scores(*fold.outcome(), fits), arms


def _test_scores(
    objective: Objective, test: Sample, fits: Sequence[Minimum]
) -> tuple[Floats, Floats]:
    """Return the scores of the test rows, and the same less the budget's cutoffs."""
    x = objective.outcome.covariates.fences(test.x)
    scores = np.vstack(
        [
            space.evaluate(np.array([np.atleast_2d(fit.solution.coef) for fit in group]), x)
            for space, group in groupby(fits, lambda fit: fit.space)
        ]
    )
    constraint, weights = objective.settings.constraint, objective.outcome.sample.weights
    if not constraint:
        return scores, scores
    cutoffs = [constraint.cutoff(fit.fitted_scores(), weights) for fit in fits]
    return scores, less(scores, np.array(cutoffs).reshape(len(fits), -1))


def pool_folds(folds: Sequence[TuningFold], parts: Sequence[TestScores]) -> HeldOutScores:
    """Put the folds' scores end to end."""
    scores, budgeted, arms = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    held_out = TestRows([fold.outcome() for fold in folds])
    agreed = least_agreement(budgeted, arms, held_out.share)
    return HeldOutScores(held_out, scores, budgeted, agreed)
