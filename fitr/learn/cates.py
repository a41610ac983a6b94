"""Each outcome's CATE as a function of the covariates, for `effects()`."""

from dataclasses import replace

import numpy as np

from fitr.cate.function import CateFunction, smoothed
from fitr.constraints.constraint import UNCONSTRAINED
from fitr.learn.fit import Fit
from fitr.learn.joint import rotate
from fitr.learn.learned import Tuning
from fitr.learn.learner import as_learned
from fitr.learn.training import Training
from fitr.nuisance.pseudo_outcomes import pseudo_outcomes
from fitr.parallel import single_threaded_blas
from fitr.sample import Sample


def cate_functions(sample: Sample, fit: Fit) -> dict[str, CateFunction]:
    """Model each outcome that has data. If the method fuses, the outcomes inform each other."""
    settings, grown = fit.settings, fit.learned.boosts
    pooled = settings.method != "sepl" and max(settings.mus) > 0
    tuning = Tuning("gaussian", "auto", lam=0.0, mu=float(pooled))
    settings = replace(
        settings, recipe="auto", penalty="auto", kernel="gaussian", constraint=UNCONSTRAINED
    )
    outcomes = [sample.outcome, *(other.outcome for other in sample.secondary)]
    with single_threaded_blas():
        sample = pseudo_outcomes(replace(sample, cost=None), settings.seed).sample
        sample = sample.with_each_outcome(lambda own: replace(own, boost=grown.get(own.name)))
        sample = as_learned(sample, settings)
        return {
            outcome.name: _model(Training(rotate(sample, k), settings, rough=False), tuning)
            for k, outcome in enumerate(outcomes)
            if outcome is not None
        }


def _model(training: Training, tuning: Tuning) -> CateFunction:
    outcome = training.primary.outcome
    if np.ptp(training.sample.outcome.values) == 0:
        return CateFunction.zero(outcome.covariates, training.sample.n_arms)
    posterior = training.unfused(tuning).effects(tuning)
    return smoothed(posterior, outcome.rewards, outcome.covariates, training.settings.seed)
