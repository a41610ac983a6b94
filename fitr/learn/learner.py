"""The one function from arrays to a rule."""

import numpy as np

from fitr.learn import notes
from fitr.learn.budget import within_budget
from fitr.learn.decision import Decision
from fitr.learn.fusion import Fused, Fusion, Training
from fitr.learn.learned import Learned, Tuning, secondary_arms
from fitr.learn.limits import check_memory
from fitr.learn.settings import Settings
from fitr.learn.tuning import Tuner
from fitr.parallel import single_threaded_blas
from fitr.rewards.cross_fit import with_regressor_predictions
from fitr.rewards.table import net_of_cost
from fitr.sample import Sample


def learn(sample: Sample, settings: Settings) -> Learned:
    """Tune by cross-validation, then fit on every patient."""
    check_memory(sample, settings)
    with single_threaded_blas():
        sample = as_learned(sample, settings)
        tuner = Tuner(sample, settings)
        tuning, report = tuner.tune(), tuner.report()
        del tuner  # the folds' features would otherwise sit beside the final fit's
        return report.added_to(_fit(Training(sample, settings, rough=False), tuning))


def relearn(sample: Sample, settings: Settings, tuning: Tuning) -> Learned:
    """Repeat every step of `learn` but the tuning, to the accuracy that resampling needs."""
    with single_threaded_blas():
        return _fit(Training(as_learned(sample, settings), settings, rough=True), tuning)


def as_learned(sample: Sample, settings: Settings) -> Sample:
    """Return the sample as the objectives take it: net of cost, with a regressor's E(R|X)."""
    return net_of_cost(with_regressor_predictions(sample, settings.outcome_model, settings.seed))


def _fit(training: Training, tuning: Tuning) -> Learned:
    secondary = training.secondary_rules(tuning)
    fusion = Fusion(training, secondary_arms(training.sample, secondary))
    if tuning.penalty == "auto" and not fusion.is_idle(tuning):
        # The fused rule gets features of its own, so SepL's need not stay beside them.
        training.primary.score(tuning)
        training.primary.release_features()
    return conclude(training, tuning, fusion.solve(tuning), secondary)


def conclude(
    training: Training, tuning: Tuning, fused: Fused, secondary: tuple[Decision | None, ...]
) -> Learned:
    """Turn a solution into rules within the budget, and say what was decided."""
    sample, settings = training.sample, training.settings
    about_omega = tuple(notes.omega_sentences(training))
    flipped = settings.defaults.flip_negative_omega
    decision = within_budget(fused.score(), sample, settings.budget)
    return Learned(
        decision=decision,
        sepl=within_budget(training.primary.score(tuning), sample, settings.budget),
        secondary=secondary,
        omega=tuple(float(np.mean(omega)) for omega in training.omegas),
        tuning=tuning,
        objective=fused.solution.objective,
        converged=fused.solution.converged and training.converged,
        low_rank=fused.space.low_rank,
        notes=() if flipped else about_omega,
        warnings=(
            *(about_omega if flipped else ()),
            *notes.saturation_sentences(training),
            *notes.tie_sentences(decision, training),
        ),
    )
