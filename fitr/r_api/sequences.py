"""A sequence of decisions that R keeps as plain data.

R learns each stage's design from that stage's own patients, so it comes twice. First it brings
the `steps`, which are inputs over the user's own columns, and is told each stage's rows. Then it
brings each stage's inputs, as for a single fit.
"""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from fitr.arrays import Ints
from fitr.data import stage_checks
from fitr.data.stages import Cohort, Encoded, Step, at_stage, join, select
from fitr.frames import as_table
from fitr.learn.settings import Settings
from fitr.r_api import state
from fitr.r_api.fits import RFit, has_rule
from fitr.r_api.inputs import Record, over_sources, prepared, request_of, study_of
from fitr.stages.analysis import SequenceAnalysis, analyse_stages, prepare_stages
from fitr.stages.api import check_count, refuse_others
from fitr.stages.induction import learn_stages
from fitr.stages.results import SequenceResults


class RSequence:
    """`results` has the public interface, and `stages` a fit for each decision."""

    refuse_others = staticmethod(refuse_others)
    check_count = staticmethod(check_count)

    def __init__(self, analysis: SequenceAnalysis, inputs: Sequence[Record]) -> None:
        self._analysis = analysis
        self.results = SequenceResults(analysis)
        self.stages = [
            RFit(*pair, None if analysis.is_as_recorded(place) else place + 1)
            for place, pair in enumerate(zip(analysis.stages, inputs, strict=True))
        ]

    @staticmethod
    def rows(steps: list[Record]) -> list[Ints]:
        """Return the rows of the patients who are kept and face each stage, counted from 1."""
        return _rows(_steps(steps))

    @classmethod
    def learn(cls, steps: list[Record], inputs: list[Record], estimators: Record) -> RSequence:
        """Learn the rules, and warn as `fitr.fit_stages` does."""
        return cls(analyse_stages(*_cohort(steps, inputs, estimators)), inputs)

    @classmethod
    def reopen(cls, stored: Record, estimators: Record) -> RSequence:
        """Rebuild the results around each stage's stored rule."""
        inputs = [stage["inputs"] for stage in stored["stages"]]
        cohort, settings = _cohort(stored["steps"], inputs, estimators)
        pairs = zip(stored["stages"], cohort.studies, strict=True)
        rules = [state.read(stage["rule"], stage["learned"], study) for stage, study in pairs]
        return cls(SequenceAnalysis(cohort, settings, rules), inputs)

    def record(self) -> Record:
        """Return what R keeps that the stages do not tell."""
        analysis = self._analysis
        return {
            "nobs": self.results.nobs,
            "n_dropped": analysis.cohort.kept.n_dropped,
            "is_single": analysis.is_single,
        }

    def new_rows(self, given: list[pd.DataFrame]) -> list[Ints]:
        """Return the `rows` of new patients, from each step's table of them."""
        return _rows(self._analysis.cohort.steps_on([as_table(frame) for frame in given]))

    @staticmethod
    def new_patients(given: list[pd.DataFrame], encoded: list[pd.DataFrame]) -> Encoded:
        """Return what `results` takes as data. `encoded` has each stage's `new_rows`."""
        return Encoded([as_table(frame) for frame in given], [as_table(frame) for frame in encoded])

    def is_reproduced(self) -> bool:
        """Whether learning again, here and now, gives the same rules."""
        analysis = self._analysis
        again = learn_stages(analysis.held_out.trajectories, analysis.settings)
        return all(has_rule(a, b.learned) for a, b in zip(analysis.stages, again, strict=True))

    def add_note(self, note: str) -> None:
        """Put one more sentence among the summary's notes."""
        self.stages[0].add_note(note)


def _steps(records: list[Record]) -> list[Step]:
    steps, traced = [], []
    earlier: list[str] = []
    for place, record in enumerate(records):
        with at_stage(place):
            stage_checks.check_named(record["designs"]["rule"]["unnamed"])
            table, inputs = as_table(record["table"]), record["eligible_inputs"]
            request = request_of(record, table, {})
        source = inputs[0] if len(inputs) == 1 else None
        steps.append(Step(request, record["eligible"], table, source))
        traced.append(over_sources(request, record, earlier))
        earlier += [name for formula in request.formulas for name in formula.columns]
    stage_checks.check_order(traced)
    return steps


def _rows(steps: list[Step]) -> list[Ints]:
    chosen = select(steps)
    return [chosen.used[rows] + 1 for rows in chosen.rows]


def _cohort(
    steps: list[Record], inputs: list[Record], estimators: Record
) -> tuple[Cohort, tuple[Settings, ...]]:
    def own(place: int) -> Record:
        return {k: estimators[f"stage {place + 1} {k}"] for k in inputs[place]["estimators"]}

    cohort = join(_steps(steps), lambda place, _: study_of(inputs[place], own(place)))
    return prepare_stages(cohort, lambda place, study: prepared(study, inputs[place], own(place)))
