"""A learned sequence of rules beside each fixed sequence of arms, held out or on new patients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from fitr.arrays import Ints
from fitr.data.stages import Cohort
from fitr.inference.estimate import Estimate
from fitr.inference.fit import warn_if_unconverged
from fitr.inference.fitted_propensity import FittedPropensity
from fitr.learn.decision import Decision
from fitr.learn.learned import Learned
from fitr.learn.settings import Settings
from fitr.parallel import run_tasks
from fitr.rewards.completion import Completion, complete
from fitr.rewards.folds import Fold
from fitr.rewards.propensity import logit_design
from fitr.stages.course import Course
from fitr.stages.induction import learn_stages
from fitr.stages.regimes import MOST_SEQUENCES, Arms, Regime, fixed_sequences
from fitr.stages.values import Models, SequenceEstimator


class Compared(NamedTuple):
    """On one outcome, with higher as better: the rules' value, and each rival's value and gain."""

    value: Estimate
    values: dict[Arms, Estimate]
    gains: dict[Arms, Estimate]


class SequenceEvaluation:
    """Without `rules`, all stages are learned afresh in each fold. With them, `cohort` is new."""

    def __init__(
        self,
        cohort: Cohort,
        settings: Sequence[Settings],
        rules: Sequence[Decision] | None = None,
        training: Course | None = None,
    ) -> None:
        self.cohort, self.course = cohort, Course.of(cohort)
        self._settings, self._rules, self._training = settings, rules, training or self.course
        self._compared: dict[tuple[str, str], Compared] = {}

    @cached_property
    def folds(self) -> list[Fold]:
        """The training and test patients."""
        return self.course.folds(self._settings[0])

    @cached_property
    def completion(self) -> Completion:
        """The patients with pseudo-values for missing outcomes. No fold's rule has seen those."""
        return complete(self.course.patients, self._settings[0].seed)

    @cached_property
    def rivals(self) -> list[Arms]:
        """The fixed sequences; none if they are too many."""
        found = list(islice(fixed_sequences(self.course), MOST_SEQUENCES + 1))
        return found if len(found) <= MOST_SEQUENCES else []

    def compared(self, outcome: str, estimator: str) -> Compared:
        """Return the estimates on this outcome. IPW comes free with AIPW's models."""
        if (outcome, estimator) not in self._compared:
            models = Models(self.course, self.completion.sample.outcomes[outcome], self._fold)
            for name in {"ipw", estimator}:
                self._compared[outcome, name] = self._compare(models, name == "aipw")
        return self._compared[outcome, estimator]

    def _compare(self, models: Models, augmented: bool) -> Compared:
        earlier = self._training.patients.outcomes[models.outcome.name].recorded
        estimator = SequenceEstimator(models, self._regime, augmented, self._propensities, earlier)
        compared = Compared(estimator.value_of(estimator.rules), {}, {})
        for arms in self.rivals:
            rival = estimator.judge(Regime.of_arms(self.course, arms, len(self.folds)))
            compared.values[arms] = estimator.value_of(rival)
            compared.gains[arms] = estimator.gain_over(rival)
        return compared

    @cached_property
    def _fold(self) -> Ints:
        """The fold that leaves each patient out."""
        fold = np.empty(len(self.course.patients), dtype=np.intp)
        for number, (_, test) in enumerate(self.folds):
            fold[test] = number
        return fold

    @cached_property
    def _regime(self) -> Regime:
        if self._rules is not None:
            return Regime.of_rules(self.course, [self._rules] * len(self.folds))
        first = self._settings[0]
        in_task = [replace(one, n_jobs=1, progress=False) for one in self._settings]
        by_fold = list(
            run_tasks(
                partial(_learn_fold, self.course, in_task),
                [train for train, _ in self.folds],
                n_jobs=first.n_jobs,
                progress=first.progress,
                label="Cross-validating",
            )
        )
        converged = [all(one.converged for one in rules) for rules in by_fold]
        warn_if_unconverged(converged, "folds", "values")
        return Regime.of_rules(self.course, [[one.decision for one in rules] for rules in by_fold])

    @cached_property
    def _propensities(self) -> list[FittedPropensity | None]:
        return [
            FittedPropensity(study.sample, logit_design(study.sample))
            if study.propensity_kind in ("formula", "share")
            else None
            for study in self.cohort.studies
        ]


def _learn_fold(course: Course, settings: Sequence[Settings], train: Ints) -> list[Learned]:
    return [one.learned for one in learn_stages(course.take(train), settings)]
