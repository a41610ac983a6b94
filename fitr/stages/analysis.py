"""A cohort, the rule of each stage, and the resampling that has been done on them so far."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from fitr.analysis.analysis import Analysis
from fitr.data.new_study import new_data_warnings
from fitr.data.options import with_propensities
from fitr.data.stages import Cohort, at_stage
from fitr.data.study import Study
from fitr.frames import Table
from fitr.learn.fit import Fit
from fitr.learn.learned import Learned
from fitr.learn.settings import Settings
from fitr.messages import warn
from fitr.stages.evaluation import SequenceComparison
from fitr.stages.induction import learn_stages
from fitr.stages.trajectories import Trajectories


class SequenceAnalysis:
    """Learns the rules. Each of `stages` holds the outcomes that its rule was learned from."""

    def __init__(
        self, cohort: Cohort, settings: tuple[Settings, ...], stored: Sequence[Learned] = ()
    ) -> None:
        self.cohort, self.settings = cohort, settings
        trajectories = Trajectories.of(cohort)
        solved = learn_stages(trajectories, settings, stored)
        self.stages = tuple(
            Analysis(replace(study, sample=fit.sample), Fit(own, (fit.learned,)))
            for study, own, fit in zip(cohort.studies, settings, solved, strict=True)
        )
        self.held_out = SequenceComparison(cohort, trajectories, [one.fit for one in self.stages])
        if self.is_single:  # its own summary then counts who was left out
            kept, (only,) = cohort.kept, self.stages
            counted = only.study.kept.after(kept.n_dropped, kept.dropped)
            study = replace(only.study, kept=counted, notes=(*kept.notes, *only.study.notes))
            self.stages = (Analysis(study, only.fit),)

    @property
    def is_single(self) -> bool:
        """Whether this is one decision that everyone faces."""
        return self.held_out.trajectories.is_single

    def is_as_recorded(self, place: int) -> bool:
        """Whether a stage learned from its patients' own outcomes, as a fit of its own would."""
        outcomes = self.stages[place].study.sample.outcomes.values()
        return not any(outcome.is_pseudo for outcome in outcomes)

    @cached_property
    def warnings(self) -> list[str]:
        """What the analyst must know about the data and the fits."""
        if self.is_single:
            return [*self.cohort.warnings, *self.stages[0].warnings]
        return _warnings(self.held_out, [stage.warnings for stage in self.stages])

    def evaluation(self, data: Any) -> SequenceComparison:
        """Return the evaluation on new data, or without any the cross-validated one."""
        if data is None:
            return self.held_out
        cohort = self.cohort.on(data, self._read)
        fits, earlier = [stage.fit for stage in self.stages], self.held_out.trajectories.patients
        evaluation = SequenceComparison(cohort, Trajectories.of(cohort), fits, earlier)
        for message in (
            *new_data_warnings(cohort.studies[0], cohort.kept, self.cohort.studies[0]),
            *_warnings(evaluation, [list(study.warnings) for study in cohort.studies]),
        ):
            warn(message)
        return evaluation

    def _read(self, place: int, patients: Table) -> Study:
        study = self.stages[place].fitted.read_new(patients)
        return with_propensities(study, self.settings[place].seed)


def prepare_stages(
    cohort: Cohort, prepare: Callable[[int, Study], tuple[Study, Settings]]
) -> tuple[Cohort, tuple[Settings, ...]]:
    """Have `prepare` take in each stage's fitting arguments, given its place and its study."""
    prepared = []
    for place, study in enumerate(cohort.studies):
        with at_stage(place):
            prepared.append(prepare(place, study))
    studies, settings = zip(*prepared, strict=True)
    return replace(cohort, studies=studies), settings


def analyse_stages(cohort: Cohort, settings: tuple[Settings, ...]) -> SequenceAnalysis:
    """Learn the rules, and issue their warnings."""
    analysis = SequenceAnalysis(cohort, settings)
    for message in analysis.warnings:
        warn(message)
    return analysis


def _warnings(evaluation: SequenceComparison, by_stage: list[list[str]]) -> list[str]:
    """Give each warning once, after the first stage that has it."""
    named: dict[str, str] = {}
    for number, messages in enumerate(by_stage, 1):
        for message in messages:
            named.setdefault(message, f"Stage {number}: {message}")
    return [*evaluation.cohort.warnings, *evaluation.pseudo.warnings(), *named.values()]
