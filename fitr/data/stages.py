"""One row for each patient, read as a study for each decision in a sequence."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitr.arrays import Bools, Floats, Ints
from fitr.data import stage_checks
from fitr.data.advice import lost_arm_warnings
from fitr.data.arguments import make_request
from fitr.data.by_arm import numbers
from fitr.data.outcomes import Measure, fit_measures, read_outcomes
from fitr.data.reading import needed_columns
from fitr.data.request import Request
from fitr.data.rows import Kept, cluster_codes, keep_complete
from fitr.data.study import Study, fit_study
from fitr.formula.parsing import parse
from fitr.frames import Table, as_table
from fitr.messages import InputError, brief, warn
from fitr.messages.errors import collect_warnings
from fitr.outcomes.outcome import Outcome


@dataclass(frozen=True)
class Step:
    """What was asked of one stage, and the data with that stage's arrays attached."""

    request: Request
    eligible: str | None
    table: Table
    eligible_source: str | None = None  # the one column from which R computed `eligible`

    def columns(self) -> tuple[list[str], list[str]]:
        """List what a patient who faces it needs, and those of them that can be made up for."""
        covariates = [name for formula in self.request.formulas for name in formula.columns]
        return needed_columns(self.request, covariates, observed=True)


class Encoded(NamedTuple):
    """New patients from R, by stage: all of them as given, and its own with their design."""

    given: Sequence[Table]
    encoded: Sequence[Table]


@dataclass(frozen=True)
class Cohort:
    """The patients who are kept, the same for all stages, and who among them faces each."""

    steps: tuple[Step, ...]
    studies: tuple[Study, ...]
    rows: tuple[Ints, ...]
    measures: tuple[Measure, ...]
    outcomes: tuple[Outcome, ...]  # of all the patients, the primary first
    weights: Floats
    groups: Ints | None
    kept: Kept
    warnings: tuple[str, ...]

    def on(self, data: Any, read: Callable[[int, Table], Study]) -> Cohort:
        """Read new patients in the same way. `read` makes a stage's study of its own patients."""
        if isinstance(data, Encoded):
            steps = self.steps_on(data.given)
            return join(steps, lambda place, _: read(place, data.encoded[place]), self.measures)
        table = as_table(data)
        for step in self.steps:
            if absent := [name for name in step.table.attached if name not in table]:
                raise InputError(
                    f"The fit took {absent[0]!r} from an array, which does not cover new patients. "
                    "Pass a data frame that has a column of that name."
                )
        return join(self.steps_on([table] * len(self.steps)), read, self.measures)

    def steps_on(self, tables: Sequence[Table]) -> list[Step]:
        """Return the same requests of other patients."""
        return [replace(step, table=own) for step, own in zip(self.steps, tables, strict=True)]


@contextmanager
def at_stage(place: int) -> Iterator[None]:
    """Name the stage in every error and warning from within."""
    try:
        with collect_warnings() as messages:
            yield
    except InputError as error:
        raise InputError(f"Stage {place + 1}: {error}") from None
    for message in messages:
        warn(f"Stage {place + 1}: {message}")


def read_cohort(
    outcome: str, data: Any, stages: Sequence[Mapping[str, Any]], shared: Mapping[str, Any]
) -> Cohort:
    """Check the data, given each stage's own data arguments and those that all share."""
    table = as_table(data)
    if not isinstance(outcome, str) or ("~" in outcome and outcome not in table):
        raise InputError(
            f"outcome must be a column, or the left side of a formula, not {brief(outcome)}. "
            "The covariates go in each Stage."
        )
    steps = []
    for place, stage in enumerate(stages):
        with at_stage(place):
            steps.append(_step(outcome, table.unshared(), **stage, **shared))
    stage_checks.check_order([step.request for step in steps])
    return join(steps, lambda place, rows: fit_study(steps[place].request, rows))


def _step(outcome: str, table: Table, formula: Any, eligible: Any, **arguments: Any) -> Step:
    if not isinstance(formula, str) or not formula.lstrip().startswith("~"):
        raise InputError(
            f"The formula must list covariates alone, as in '~ age + sex', not {brief(formula)}. "
            "The outcome is the first argument of fit_stages."
        )
    text = f"{outcome} {formula.lstrip()}"
    parsed = parse(text, table)
    stage_checks.check_named(parsed.unnamed)
    request = make_request(text, parsed, table, **arguments)
    if isinstance(eligible, str):
        table.require(eligible, "given as eligible")
    elif eligible is not None:
        eligible = table.attach(eligible, "eligible", "eligible")
    return Step(request, eligible, table)


class Eligibility(NamedTuple):
    """Who faces each decision, the rows that are `used`, and each stage's places among those."""

    facing: list[Bools]
    kept: Kept
    used: Ints
    rows: list[Ints]


def select(steps: list[Step]) -> Eligibility:
    """Decide which patients are kept, and which decisions they face."""
    facing, unknown = _facing(steps)
    kept = _keep(steps, facing, unknown)
    used = np.arange(len(facing[0])) if kept.table.rows is None else kept.table.rows
    rows = [np.flatnonzero(faces[used]) for faces in facing]
    for place, step in enumerate(steps):
        with at_stage(place):
            if not len(rows[place]):
                raise InputError(
                    f"No patient who was kept is eligible. Check the column {step.eligible!r}."
                )
    return Eligibility(facing, kept, used, rows)


def join(
    steps: list[Step], read: Callable[[int, Table], Study], measures: tuple[Measure, ...] = ()
) -> Cohort:
    """Select the patients, and have `read` make each stage's study of its own."""
    facing, kept, used, rows = select(steps)
    request, everyone = steps[0].request, steps[0].table.take(used)
    secondary = [name for atom in request.outcomes for name in atom.columns if name in everyone]
    studies, eligible = [], [step.eligible_source or step.eligible for step in steps]
    warnings = list(stage_checks.timing_warnings([step.request for step in steps], eligible))
    for place, step in enumerate(steps):
        with at_stage(place):
            needed = step.columns()[0]
            table = step.table.only(used[rows[place]], [*needed, *secondary])
            studies.append(read(place, table))
        before, after = step.table.take(np.flatnonzero(facing[place])), replace(kept, given=table)
        warnings += lost_arm_warnings(step.request.treatment, needed, before, after)
    stage_checks.check_choices(studies, rows)
    measures = measures or tuple(fit_measures(request, everyone)[0])
    first = studies[0]
    return Cohort(
        steps=tuple(steps),
        studies=tuple(studies),
        rows=tuple(rows),
        measures=measures,
        outcomes=read_outcomes(request, measures, everyone, first.coding, first.sample.arm),
        weights=numbers(request.weights or 1.0, everyone),
        groups=None if request.groups is None else cluster_codes(everyone[request.groups]),
        kept=kept,
        warnings=tuple(warnings),
    )


def _facing(steps: list[Step]) -> tuple[list[Bools], list[Bools]]:
    """Mark who faces each decision, and of whom that is not known."""
    n = len(steps[0].table)
    facing, unknown, skipped = [], [], np.zeros(n, dtype=bool)
    for place, step in enumerate(steps):
        with at_stage(place):
            untreated = step.table[step.request.treatment].missing()
            flags = np.ones(n)
            if step.eligible is None:
                stage_checks.check_everyone_faces(step.request.treatment, untreated, place)
            else:
                flags = stage_checks.eligibility(step.table[step.eligible])
        facing.append(flags == 1)
        # Whoever skipped an earlier decision may never have been assessed for this one.
        unknown.append(np.isnan(flags) & ~(skipped & untreated))
        skipped |= flags == 0
    stage_checks.check_shared_treatments([step.request for step in steps], facing)
    return facing, unknown


def _keep(steps: list[Step], facing: list[Bools], unknown: list[Bools]) -> Kept:
    """Leave out of every stage each patient who lacks what is needed at any."""
    request, table = steps[0].request, steps[0].table
    of_everyone = {*request.response.columns, request.weights, request.groups}
    gaps: dict[str, Bools] = {}
    needed_as_is: set[str] = set()
    for place, step in enumerate(steps):
        needed, fillable = step.columns()
        needed_as_is |= {*needed} - {*fillable}
        for name in needed:
            with at_stage(place):
                gap = step.table[name].missing() & (facing[place] | (name in of_everyone))
            if name in request.response.columns:
                stage_checks.check_outcome_of_all(name, gap, facing[place], place)
            elif not (request.imputes and name in fillable):
                stage_checks.check_recorded(name, gap, facing[: place + 1])
            gaps[name] = gaps.get(name, False) | gap
        if step.eligible is not None:
            gaps[step.eligible] = gaps.get(step.eligible, False) | unknown[place]
            needed_as_is.add(step.eligible)
    marks = {name: np.where(gap, np.nan, 1.0) for name, gap in gaps.items()}
    if request.weights is not None:
        marks[request.weights] = table[request.weights].values
    fillable = [name for name in gaps if name not in needed_as_is]
    return keep_complete(
        Table(pd.DataFrame(marks)), list(gaps), fillable, request.weights, None, request.missing
    )
