"""The one function from arrays to a rule."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitr.arrays import Ints
from fitr.learn import notes
from fitr.learn.capping import Capper
from fitr.learn.forms import check_memory
from fitr.learn.learned import Learned, Tuning, secondary_arms
from fitr.learn.objective import Minimum
from fitr.learn.outcome_fit import OutcomeFit
from fitr.learn.recipes import is_pulled
from fitr.learn.settings import Settings
from fitr.learn.training import Training
from fitr.learn.tuning import Tuner
from fitr.nuisance.cross_fit import with_regressor_predictions
from fitr.nuisance.models import choose_model
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.models.boosted import with_boosts
from fitr.nuisance.pseudo_outcomes import pseudo_outcomes
from fitr.outcomes.outcome import Outcome
from fitr.parallel import single_threaded_blas
from fitr.rules.score import Decision
from fitr.sample import Sample


def learn(sample: Sample, settings: Settings) -> Learned:
    """Tune by cross-validation, then fit on every patient."""
    check_memory(sample, settings)
    with single_threaded_blas():
        sample = as_learned(sample, settings)
        tuner = Tuner(sample, settings)
        tuning = tuner.tune()
        tuner.release_folds()
        training = Training(sample, settings, rough=False)
        secondary = training.secondary_rules(tuning)
        capper, caps = Capper(training, tuning, list(settings.max_harm)), settings.max_harm
        arms = secondary_arms(sample, secondary)
        sepl = training.decision(capper.solve(replace(tuning, mu=0.0), arms, caps).minimum.score())
        if training.unfused(tuning) is not training.primary:
            training.primary.release_features()  # the fused rule gets its own
        learned = replace(_fit(capper, tuning, secondary, arms, caps), sepl=sepl)
        if settings.kernel != "linear":
            boosts = {name: own.boost for name, own in sample.outcomes.items() if own.boost}
            learned = replace(learned, boosts=boosts)
        return tuner.reported(learned)


def relearn(
    sample: Sample, settings: Settings, learned: Learned, mu: float | None = None
) -> Learned:
    """Repeat `learn` without the tuning or SepL's rule, to the accuracy that resampling needs.

    `mu` replaces the tuned one. Secondary rules that hardly pull are not learned again.
    """
    tuning = learned.tuning if mu is None else replace(learned.tuning, mu=mu)
    return at_each_cap(sample, settings, replace(learned, tuning=tuning), [settings.max_harm])[0]


def at_each_cap(
    sample: Sample, settings: Settings, learned: Learned, caps: Sequence[Mapping[str, float]]
) -> list[Learned]:
    """Return what `relearn` does under each set of caps, which are all on the same outcomes."""
    tuning, settings = learned.tuning, replace(settings, max_harm=caps[0])
    pulled = is_pulled(tuning.mu, learned.omega)
    with single_threaded_blas():
        training = Training(as_learned(sample, settings), settings, rough=True)
        secondary = training.secondary_rules(tuning) if pulled else learned.secondary
        capper = Capper(training, tuning, list(caps[0]))
        arms = secondary_arms(training.sample, secondary)
        return [_fit(capper, tuning, secondary, arms, own) for own in caps]


def among_choosers(sample: Sample, settings: Settings) -> tuple[Sample, Settings]:
    """Leave out the patients who may have only the control. They spend nothing of any limit."""
    if (allowed := sample.allowed) is None:
        return sample, settings
    choose = allowed[:, 1:].any(axis=1)
    share = float(np.average(choose, weights=sample.weights))
    caps = {name: cap / share for name, cap in settings.max_harm.items()}
    settings = replace(settings, constraint=settings.constraint.among(share), max_harm=caps)
    sample = replace(sample, allowed=None if allowed[choose].all() else allowed)
    return sample if choose.all() else sample.take(np.flatnonzero(choose)), settings


def as_learned(sample: Sample, settings: Settings) -> Sample:
    """Add what objectives take as given: pseudo-values, trees and any regressor's means."""
    sample = pseudo_outcomes(sample, settings.seed).sample
    automatic = isinstance(choose_model(sample, settings.outcome_model, rough=True), Automatic)
    if settings.boosts and (automatic or settings.shrinks_rewards):
        boosted = with_boosts(sample.within_allowed(), settings.seed, settings.kernel != "linear")
        sample = replace(boosted, propensity=sample.propensity)
    return with_regressor_predictions(sample, settings.outcome_model, settings.seed)


def for_resampling(sample: Sample, settings: Settings, regrown: bool = False) -> Sample:
    """Fix each flexible outcome model, to whose errors the rewards are insensitive.

    If the trees are to be `regrown`, so is the model beneath them.
    """
    if regrown:
        return as_learned(sample, replace(settings, boosts=False))
    sample = as_learned(sample, settings)

    def fixed(outcome: Outcome) -> Outcome:
        modelled = OutcomeFit(sample.with_outcome(outcome).observed(), settings, rough=True)
        flexible = isinstance(modelled.model, Automatic)
        return replace(outcome, means=modelled.means) if flexible else outcome

    with single_threaded_blas():
        return sample.with_each_outcome(fixed)


def _fit(
    capper: Capper,
    tuning: Tuning,
    secondary: tuple[Decision | None, ...],
    arms: Sequence[Ints],
    caps: Mapping[str, float],
) -> Learned:
    training, fused, prices = capper.solve(tuning, arms, caps)
    return replace(conclude(training, tuning, fused, secondary), prices=prices)


def conclude(
    training: Training, tuning: Tuning, fused: Minimum, secondary: tuple[Decision | None, ...]
) -> Learned:
    """Turn a solution into rules within the budget, and say what was decided."""
    about_omega = tuple(notes.omega_sentences(training))
    flipped = training.settings.defaults.flip_negative_omega
    decision = training.decision(fused.score())
    return Learned(
        decision=decision,
        sepl=None,
        secondary=secondary,
        trust=training.trust(fused.used(tuning)),
        outcome_model=notes.outcome_model_name(training.primary.outcome),
        boosted=training.boosted(fused.used(tuning)),
        omega=tuple(float(np.mean(omega)) for omega in training.omegas),
        tuning=tuning,
        objective=fused.solution.objective,
        converged=fused.solution.converged and training.converged,
        low_rank=fused.space.low_rank,
        notes=(
            *(() if flipped else about_omega),
            *notes.weaker_pull_sentences(fused, tuning),
            *training.unfused(tuning).shortcuts(),
        ),
        warnings=(
            *(about_omega if flipped else ()),
            *notes.saturation_sentences(training),
            *notes.tie_sentences(decision, training),
        ),
    )
