"""The one function from arrays to a rule."""

from dataclasses import replace

import numpy as np

from fitr.learn import notes
from fitr.learn.budget import net_of_cost, within_budget
from fitr.learn.folds import thin
from fitr.learn.fusion import Fused, Fusion, Training
from fitr.learn.learned import Learned, Tuning, secondary_arms
from fitr.learn.limits import check_memory
from fitr.learn.nuisance import cross_fit_baselines
from fitr.learn.sample import Sample
from fitr.learn.scores import Score
from fitr.learn.settings import Settings
from fitr.learn.tuning import Tuner
from fitr.parallel import single_threaded_blas

_MOST_TUNING_ROWS = {"linear": 30_000, "gaussian": 5_000, "auto": 5_000}


def learn(sample: Sample, settings: Settings) -> Learned:
    """Tune by cross-validation, then fit on every patient."""
    check_memory(sample, settings)
    with single_threaded_blas():
        sample = as_learned(sample, settings)
        tuning_sample = thin(sample, _MOST_TUNING_ROWS[settings.kernel], settings.seed)
        tuner = Tuner(tuning_sample, settings)
        tuning, table = tuner.tune(), tuple(tuner.table)
        del tuner  # the folds' features would otherwise sit beside the final fit's
        learned = _fit(Training(sample, settings, rough=False), tuning)
    thinned = f"Tuning used a random {len(tuning_sample):,} of the {len(sample):,} patients."
    return replace(
        learned,
        cv_results=table,
        notes=(*learned.notes, *([thinned] if table and tuning_sample is not sample else [])),
        warnings=(*learned.warnings, *notes.agreement_sentences(table, settings.min_agreement)),
    )


def relearn(sample: Sample, settings: Settings, tuning: Tuning) -> Learned:
    """Repeat every step of `learn` but the tuning, to the accuracy that resampling needs."""
    with single_threaded_blas():
        return _fit(Training(as_learned(sample, settings), settings, rough=True), tuning)


def as_learned(sample: Sample, settings: Settings) -> Sample:
    """Return the sample as the objectives take it: net of cost, with a regressor's E(R|X)."""
    return net_of_cost(cross_fit_baselines(sample, settings), settings.cost)


def _fit(training: Training, tuning: Tuning) -> Learned:
    secondary = training.secondary_scores(tuning)
    fusion = Fusion(training, secondary_arms(training.sample, secondary))
    return conclude(training, tuning, fusion.solve(tuning), secondary)


def conclude(
    training: Training, tuning: Tuning, fused: Fused, secondary: tuple[Score | None, ...]
) -> Learned:
    """Turn a solution into decision functions within the budget, and say what was decided."""
    sample, settings = training.sample, training.settings
    about_omega = tuple(notes.omega_sentences(training))
    flipped = settings.defaults.flip_negative_omega
    return Learned(
        score=within_budget(fused.space.score(fused.solution.coef), sample, settings.budget),
        sepl=within_budget(training.primary.score(tuning), sample, settings.budget),
        secondary=secondary,
        omega=tuple(float(np.mean(omega)) for omega in training.omegas),
        tuning=tuning,
        objective=fused.solution.objective,
        converged=fused.solution.converged and training.converged,
        low_rank=fused.space.low_rank,
        notes=() if flipped else about_omega,
        warnings=(*(about_omega if flipped else ()), *notes.saturation_sentences(training)),
    )
