"""The share of patients who would be free of the event at each time, under each policy."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from fitr.arrays import Floats
from fitr.evaluation.evaluation import Evaluation
from fitr.messages import InputError
from fitr.nuisance.censoring import PatientCurves
from fitr.nuisance.missing import response_weights
from fitr.nuisance.positivity import reweighting_folds
from fitr.outcomes.survival import TimeToEvent
from fitr.parallel import single_threaded_blas
from fitr.rewards import Rewards

_POINTS = 200


class Curves(NamedTuple):
    """Step functions from time 0 to the horizon. A policy that nobody followed has NaN."""

    times: Floats
    survival: dict[str, Floats]  # by policy, from each time until the next


def survival_curves(evaluation: Evaluation, name: str) -> Curves:
    """Average the patients' doubly robust curves, with the weights of the IPW value."""
    sample = evaluation.study.sample
    sample = sample.with_outcome(sample.outcomes[name])
    if not isinstance(outcome := sample.outcome, TimeToEvent):
        raise InputError(
            f"The outcome {name!r} has no survival curve. Write it as Surv(time, event) if it is a "
            "time to an event."
        )
    folds = reweighting_folds(sample, evaluation.rewards.cross_fitting.seed)
    steps = np.unique(outcome.time[outcome.event & (outcome.time < outcome.horizon)])
    if len(steps) > _POINTS:
        steps = np.linspace(0, outcome.horizon, _POINTS)
    with single_threaded_blas():
        weights = sample.weights * Rewards.without_model(sample).inverse_weights
        if name in evaluation.rewards.pseudo.gaps:
            weights = weights * response_weights(sample, folds)[0]
        policies = evaluation.policies.values()
        followed = np.array([sample.received(policy.chances) for policy in policies])
        followed *= weights
        patients = PatientCurves(sample, folds, np.append(0.0, steps))
        sums = np.sum([followed[:, block.rows] @ block.curves.T for block in patients], axis=0)
    curves = map(_as_survival, sums, followed.sum(axis=1))
    return Curves(patients.times, dict(zip(evaluation.policies, curves, strict=True)))


def _as_survival(sums: Floats, total: float) -> Floats:
    """A doubly robust mean can rise a little, or leave [0, 1], which a survival curve cannot."""
    if total == 0:
        return np.full(len(sums), np.nan)
    return np.clip(isotonic_regression(sums / total, increasing=False).x, 0, 1)
