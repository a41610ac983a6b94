"""Each outcome's CATE and prognosis as functions of the covariates, for answers about a patient."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fitr.arrays import Floats, Ints, row_blocks
from fitr.cate.function import CateFunction, smoothed, smoothed_rows
from fitr.cate.prognosis import Prognosis
from fitr.constraints.constraint import UNCONSTRAINED
from fitr.learn.joint import rotate
from fitr.learn.learned import Tuning
from fitr.learn.learner import as_learned
from fitr.learn.outcome_fit import OutcomeFit
from fitr.learn.settings import Settings
from fitr.learn.training import Training
from fitr.nuisance.folds import Fold
from fitr.nuisance.pseudo_outcomes import pseudo_outcomes
from fitr.outcomes.boost import Boost
from fitr.outcomes.outcome import Outcome
from fitr.parallel import single_threaded_blas
from fitr.sample import Sample

_BLOCK_ROWS = 50_000


class Cates:
    """Models each outcome that has data. If the method fuses, the outcomes inform each other.

    `grown` are any trees that a curved rule has already grown on these patients.
    """

    def __init__(self, sample: Sample, settings: Settings, grown: Mapping[str, Boost]) -> None:
        pooled = settings.method != "sepl" and max(settings.mus) > 0
        self._tuning = Tuning("gaussian", "auto", lam=0.0, mu=float(pooled))
        self._settings = replace(
            settings, recipe="auto", penalty="auto", kernel="gaussian", constraint=UNCONSTRAINED
        )
        with single_threaded_blas():
            sample = pseudo_outcomes(replace(sample, cost=None, allowed=None), settings.seed).sample
            sample = sample.with_each_outcome(lambda own: replace(own, boost=grown.get(own.name)))
            self._sample = sample = self._with_means(as_learned(sample, self._settings))
            outcomes = [sample.outcome, *(other.outcome for other in sample.secondary)]
            self.functions = {
                outcome.name: self._function(rotate(sample, k))
                for k, outcome in enumerate(outcomes)
                if outcome is not None
            }

    def _with_means(self, sample: Sample) -> Sample:
        """Fit each outcome model once, if every outcome's regression has the same patients."""
        if any(own.n_missing or own.is_constant for own in sample.outcomes.values()):
            return sample

        def modelled(outcome: Outcome) -> Outcome:
            fit = OutcomeFit(sample.with_outcome(outcome), self._settings, rough=False)
            return replace(outcome, means=fit.means)

        return sample.with_each_outcome(modelled)

    def _function(self, sample: Sample) -> CateFunction:
        training = Training(sample, self._settings, rough=False)
        outcome = training.primary.outcome
        if np.ptp(sample.outcome.values) == 0:
            return CateFunction.zero(outcome.covariates, sample.n_arms)
        rows = smoothed_rows(len(sample), self._settings.seed)
        auxiliaries = training.unfused(self._tuning).auxiliaries
        posterior = outcome.cate_model.fit(auxiliaries, curved=True, rough=False, rows=rows)
        return smoothed(posterior, outcome.rewards, outcome.covariates, rows)

    @cached_property
    def prognoses(self) -> dict[str, Prognosis]:
        """Each outcome's mean over the arms."""
        sample = self._sample
        with single_threaded_blas():
            return {
                name: Prognosis.fit(sample.with_outcome(outcome).observed(), self._settings.seed)
                for name, outcome in sample.outcomes.items()
            }


def effects_by_fold(sample: Sample, settings: Settings, folds: list[Fold]) -> dict[str, Floats]:
    """Return, by outcome, the (folds, K - 1, n) effects that each training fold gives everyone."""
    task = partial(_fold_effects, sample, settings.in_task)
    found = settings.run(task, [train for train, _ in folds], "Held-out effects")
    return {name: np.array([effects[name] for effects in found]) for name in sample.outcomes}


def _fold_effects(sample: Sample, settings: Settings, train: Ints) -> dict[str, Floats]:
    return {
        name: np.hstack([function(sample.x[rows]) for rows in row_blocks(len(sample), _BLOCK_ROWS)])
        for name, function in Cates(sample.take(train), settings, {}).functions.items()
    }
