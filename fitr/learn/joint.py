"""The rules of all outcomes, learned together under the Laplacian penalty.

With the other rules held fixed, that penalty is the fusion penalty toward them. So the rules take
turns at fusing toward each other, starting from SepL, until no recommendation changes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitr.learn.criteria import HeldOutScores
from fitr.learn.forms import check_memory
from fitr.learn.fusion import fusion_of
from fitr.learn.learned import Learned, Tuning, secondary_arms
from fitr.learn.learner import as_learned, conclude
from fitr.learn.objective import Minimum
from fitr.learn.settings import Settings
from fitr.learn.training import Training
from fitr.learn.tuning import TestScores, Tuner, TuningFold, pool_folds, score_fold
from fitr.parallel import single_threaded_blas
from fitr.rules.score import Decision
from fitr.sample import Sample, Secondary

_MOST_ROUNDS = 30


class _Rules(NamedTuple):
    fits: list[Minimum]
    decisions: list[Decision]
    settled: bool

    def others(self, k: int) -> tuple[Decision, ...]:
        return (*self.decisions[:k], *self.decisions[k + 1 :])


def rotate(sample: Sample, k: int) -> Sample:
    """Return the patients who have outcome `k`, with it as primary. The primary is outcome 0."""
    if k == 0:
        return sample
    chosen = sample.secondary[k - 1]
    assert chosen.outcome is not None
    # The user's omega links each outcome to the primary. Among the others it is estimated.
    primary = Secondary(sample.outcome.name, sample.outcome, omega=chosen.omega)
    others = (replace(other, omega=None) for other in sample.secondary if other is not chosen)
    return replace(sample.with_outcome(chosen.outcome), secondary=(primary, *others)).observed()


def learn_joint(sample: Sample, settings: Settings) -> tuple[Learned, ...]:
    """Tune each outcome's lam, then one mu for all, and fit. `cost` is the primary's alone."""
    check_memory(sample, settings)
    with single_threaded_blas():
        sample = as_learned(sample, settings)
        tuners = [Tuner(rotated, settings) for rotated in _rotations(sample)]
        unfused = [tuner.tune_sepl() for tuner in tuners]
        judged: list[HeldOutScores] = []

        def judge(candidates: list[Tuning]) -> list[HeldOutScores]:
            if not judged:
                judged.extend(_judge(tuners[0], unfused, candidates))
            return judged

        # The same scores give every outcome the same choice, in its own table.
        tunings = [t.tune_fusion(own, judge) for t, own in zip(tuners, unfused, strict=True)]
        rules = _fit(sample, settings, tunings, rough=False)
    return tuple(tuner.reported(rule) for tuner, rule in zip(tuners, rules, strict=True))


def relearn_joint(
    sample: Sample, settings: Settings, tunings: Sequence[Tuning]
) -> tuple[Learned, ...]:
    """Repeat every step of `learn_joint` but the tuning."""
    with single_threaded_blas():
        return _fit(as_learned(sample, settings), settings, tunings, rough=True)


def _rotations(sample: Sample) -> list[Sample]:
    return [rotate(sample, k) for k in range(1 + len(sample.secondary))]


def _fit(
    sample: Sample, settings: Settings, tunings: Sequence[Tuning], rough: bool
) -> tuple[Learned, ...]:
    trainings = [Training(rotated, settings, rough) for rotated in _rotations(sample)]
    rules = _take_turns(trainings, tunings)
    learned = [
        conclude(training, tunings[k], rules.fits[k], rules.others(k))
        for k, training in enumerate(trainings)
    ]
    sepl = [
        None if rough else training.decision(training.primary.score(tuning))
        for training, tuning in zip(trainings, tunings, strict=True)
    ]
    return tuple(
        replace(rule, sepl=own, converged=rule.converged and rules.settled)
        for rule, own in zip(learned, sepl, strict=True)
    )


def _take_turns(trainings: Sequence[Training], tunings: Sequence[Tuning]) -> _Rules:
    starts = [training.unfused(tuning) for training, tuning in zip(trainings, tunings, strict=True)]
    fits = [start.solved(tuning) for start, tuning in zip(starts, tunings, strict=True)]
    # The least certain rule gives way first, whichever outcome was named as primary.
    doubt = [start.doubt(tuning) for start, tuning in zip(starts, tunings, strict=True)]
    decisions = [trainings[k].decision(fit.score()) for k, fit in enumerate(fits)]
    rules = _Rules(fits, decisions, settled=False)
    seen = set()
    for _ in range(_MOST_ROUNDS):
        state = b"".join(rule.arms(trainings[0].sample.x).tobytes() for rule in rules.decisions)
        # Besides a fixed point, this ends a cycle among a few patients on the boundary.
        if state in seen:
            return rules._replace(settled=True)
        seen.add(state)
        for k in sorted(range(len(fits)), key=lambda k: -doubt[k]):
            arms = secondary_arms(trainings[k].sample, rules.others(k))
            rules.fits[k] = fusion_of(trainings[k], arms).solve(tunings[k])
            rules.decisions[k] = trainings[k].decision(rules.fits[k].score())
    return rules


def _judge(
    tuner: Tuner, unfused: Sequence[Tuning], candidates: list[Tuning]
) -> list[HeldOutScores]:
    def fit_fold(patients: tuple[Sample, Sample]) -> list[tuple[TuningFold, TestScores]]:
        folds = [
            TuningFold(Training(train, tuner.in_folds, rough=True), test)
            for train, test in zip(*map(_rotations, patients), strict=True)
        ]
        path = [
            _take_turns(
                [fold.training for fold in folds],
                [replace(own, mu=shared.mu, kappa=shared.kappa) for own in unfused],
            )
            for shared in candidates
        ]
        scored = []
        for k, fold in enumerate(folds):
            arms = np.array([secondary_arms(fold.test, rules.others(k)) for rules in path])
            scored.append((fold, score_fold(fold, [rules.fits[k] for rules in path], arms)))
        return scored

    by_outcome = zip(*tuner.each(fit_fold, tuner.partition, "mu"), strict=True)
    return [pool_folds(*zip(*scored, strict=True)) for scored in by_outcome]
