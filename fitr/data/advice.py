"""Checks on a study as a whole: too few patients, and what the analyst should be told."""

import numpy as np

from fitr.arrays import Bools
from fitr.data.arm_checks import could_be_reversed, guess_warning, is_guessed, propensity_warnings
from fitr.data.missing_codes import Quantities, code_warnings
from fitr.data.outcomes import Outcome
from fitr.data.repeats import count_warnings, repeat_warnings
from fitr.data.request import Request
from fitr.data.rows import Kept
from fitr.data.strays import stray_warnings
from fitr.data.table import Table
from fitr.data.treatment import READ_AS_MISSING, Coding
from fitr.errors import InputError
from fitr.formula.label_checks import missing_marks
from fitr.formula.labels import plain
from fitr.sample import NO_ARM, Sample

_LOST_ARM = 0.1  # a share of patients without a treatment that may be a whole arm


def check_folds(sample: Sample, coding: Coding, cv: int, groups: str | None) -> None:
    """Refuse an arm that cannot have a patient, or a cluster, in every fold."""
    observed: dict[str, Bools] = {"": np.ones(len(sample), dtype=bool)}
    for one in sample.secondary:
        if one.given is None:
            seen = np.zeros(len(sample), bool)
            if one.outcome is not None:
                seen[one.outcome.known] = True
            observed[f" with the secondary outcome {one.name!r}"] = seen
    unit = "patients" if sample.groups is None else f"clusters of {groups!r}"
    for having, rows in observed.items():
        for arm, label in reversed(list(enumerate(coding.labels))):
            inside = rows & (sample.arm == arm)
            count = inside.sum() if sample.groups is None else len(np.unique(sample.groups[inside]))
            if count < cv:
                fix = f"Pass cv={count}, or add" if count >= 2 else "Add"
                raise InputError(
                    f"Arm {plain(label)!r} of the treatment {coding.name!r} has too few {unit}"
                    f"{having} for {cv} folds: {count}. {fix} more data"
                    f"{', or leave that outcome out' if having else ''}."
                )


def notes(request: Request, sample: Sample) -> list[str]:
    """Say what was missing without costing a row, and what a rule cannot see of a cost."""
    found = []
    for one in sample.secondary:
        gaps = 0 if one.outcome is None else np.isnan(one.outcome.values).sum()
        if gaps:
            found.append(
                f"The secondary outcome {one.name!r} is missing for {gaps} patients, who still "
                "count for the primary outcome."
            )
        if one.given is not None and np.any(one.given == NO_ARM):
            found.append(
                f"The secondary rule {one.name!r} has no recommendation for "
                f"{(one.given == NO_ARM).sum()} patients, who still count for the primary outcome."
            )
    if request.cost is not None and request.cost not in request.covariates.columns:
        found.append(
            f"The cost {request.cost!r} is not a covariate, so the rule follows it only as far as "
            "the covariates predict it."
        )
    return found


def secondary_warnings(sample: Sample, outcomes: tuple[Outcome, ...]) -> list[str]:
    """Point out a useless secondary outcome or rule."""
    found = [
        f"The secondary outcome {one.name!r} is constant, so it says nothing about treatment."
        for one in outcomes[1:]
        if one.is_constant
    ]
    for one in sample.secondary:
        if one.given is not None and np.all(one.given == NO_ARM):
            raise InputError(
                f"Secondary rule {one.name!r} has no recommendation for any patient: its labels "
                "or its covariates are all missing. Fill them in, or leave the rule out."
            )
    return found


def patient_warnings(request: Request, coding: Coding, sample: Sample, kept: Kept) -> list[str]:
    """Check what holds for training and new patients alike: one row each, and their arms."""
    table, found = kept.table, []
    if isinstance(request.propensity, str | int | float):
        for arm in range(1, sample.n_arms):
            label = f"{coding.name} = {plain(coding.labels[arm])!r}"
            given = sample.propensity[:, arm]
            found += propensity_warnings(sample.arm == arm, given, sample.groups, label)
    if request.freq_weights is None:
        outcomes = np.column_stack([one.values for one in sample.outcomes.values()])
        own_rows = not request.encoded  # a host's table is numbered afresh
        found += repeat_warnings(
            table, sample.x, outcomes, sample.arm, sample.groups, name_rows=own_rows
        )
        if request.weights is not None:
            found += count_warnings(request.weights, sample.weights, sample.x, outcomes, sample.arm)
    for name in (request.treatment, request.groups):
        if name is None or kept.given[name].kind == "number":
            continue
        if marks := missing_marks(kept.given[name].labels()):
            found.append(
                f"Column {name!r} has the text {marks[0]!r}, which was used as one arm or cluster. "
                "If it means missing, replace it with None; if not, rename it."
            )
    return found


def lost_arm_warnings(treatment: str, others: list[str], table: Table, kept: Kept) -> list[str]:
    """Point out many patients who lack nothing but the name of their arm."""
    if treatment not in kept.dropped or table[treatment].kind == "number":
        return []
    complete = ~table.incomplete(name for name in others if name != treatment)
    lost = int((table[treatment].missing() & complete).sum())
    if lost < max(_LOST_ARM * complete.sum(), 5):
        return []
    return [
        f"{lost} rows were left out only because the treatment {treatment!r} is missing. "
        f"{READ_AS_MISSING} If they have no arm, drop them first."
    ]


def column_warnings(
    request: Request, numbers: Quantities, kept: Kept, training: Table | None = None
) -> list[str]:
    """Point out arguments that were realigned, codes for missing, and covariates that are none."""
    table = kept.given
    found = list(table.warnings)
    if request.encoded:
        return found
    plain_numbers = (
        *(*request.secondary, request.weights, request.cost, request.outcome_model),
        *request.omega.values(),
    )
    columns = {name: () for name in plain_numbers if isinstance(name, str)} | dict(numbers)
    found += code_warnings(table, columns, training)
    for formula in request.formulas if training is None else ():
        found += stray_warnings(
            table,
            formula.columns,
            formula.unnamed if request.text else frozenset(formula.columns),
            request.design_roles,
            dot=request.text is not None,
        )
    return found


def order_warnings(
    request: Request, coding: Coding, sample: Sample, table: Table, budget: float | None
) -> list[str]:
    """Point out arguments that depend on which arm is treated, where the alphabet decided."""
    if request.treated is not None or request.control is not None:
        return []
    resting = {
        "cost": sample.cost is not None,
        "budget": budget is not None and budget < 1,
        "propensity": isinstance(request.propensity, str | float)
        and could_be_reversed(sample.arm == 1, sample.propensity[:, 1], sample.groups),
    }
    arguments = [name for name, rests in resting.items() if rests]
    if not arguments or not is_guessed(table[request.treatment], coding.labels):
        return []
    return [guess_warning(coding.name, coding.labels, arguments)]
