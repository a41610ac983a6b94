"""Checks on a study as a whole: too few patients, and what the analyst should be told."""

from collections.abc import Iterable, Iterator
from numbers import Real

import numpy as np

from fitr.arms import NO_ARM
from fitr.arrays import Bools, Floats
from fitr.checks.arm_order import (
    Assignment,
    could_be_reversed,
    guess_warning,
    is_guessed,
    propensity_warnings,
)
from fitr.checks.identifiers import identifier_warnings
from fitr.checks.missing_codes import Quantities, code_warnings
from fitr.checks.randomization import randomization_warnings
from fitr.checks.repeats import count_warnings, repeat_warnings
from fitr.checks.strays import stray_warnings
from fitr.core.fences import Fences
from fitr.data.by_arm import ByArm, columns_in
from fitr.data.request import Request
from fitr.data.rows import Kept, missing_counts
from fitr.data.strata import site_warnings
from fitr.data.treatment import Coding
from fitr.formula.label_checks import flag_warnings, missing_marks
from fitr.formula.labels import listing, mention, plain
from fitr.frames import Table
from fitr.messages import InputError, say
from fitr.outcomes.outcome import Outcome
from fitr.sample import Sample

_LOST_ARM = 0.1  # a share of patients without a treatment that may be a whole arm
_SMALL_ARM, _AMPLE_ARM = 10, 30


def check_folds(sample: Sample, coding: Coding, cv: int, groups: str | None) -> None:
    """Refuse an arm that cannot have a patient, or a cluster, in every fold."""
    observed: dict[str, Bools] = {"": np.ones(len(sample), dtype=bool)}
    observed[f" with the outcome {sample.outcome.name!r}"] = ~np.isnan(sample.outcome.values)
    for other in sample.secondary:
        if other.given is None:
            seen = np.zeros(len(sample), bool)
            if other.outcome is not None:
                seen[other.outcome.known] = True
            observed[f" with the secondary outcome {other.name!r}"] = seen
    unit = "patients" if sample.groups is None else f"clusters of {groups!r}"
    for having, rows in observed.items():
        for arm, label in reversed(list(enumerate(coding.labels))):
            if (count := _units(sample, rows & (sample.arm == arm))) < cv:
                fix = f"Pass {say.argument('cv', count)}, or add" if count >= 2 else "Add"
                part = "outcome" if "secondary" in having else "arm" if sample.n_arms > 2 else ""
                raise InputError(
                    f"Arm {mention(label)} of the treatment {coding.name!r} has too few {unit}"
                    f"{having} for {cv} folds: {count}. {fix} more data"
                    f"{part and f', or leave that {part} out'}."
                )


def small_arm_warnings(sample: Sample, coding: Coding) -> list[str]:
    """Point out one of several arms that is tiny, or small and far smaller than the others."""
    if sample.n_arms == 2:
        return []
    counts = np.bincount(sample.arm, minlength=sample.n_arms)
    least = np.clip(np.median(counts) / 5, _SMALL_ARM, _AMPLE_ARM)
    small = [f"{mention(coding.labels[k])} ({counts[k]})" for k in np.flatnonzero(counts < least)]
    if not small:
        return []
    return [
        f"The treatment {coding.name!r} has too few patients to learn much from in the "
        f"arm{'s' * (len(small) > 1)} {', '.join(small)}, and values that rest on them are "
        "unreliable. Check the labels, and consider merging arms or leaving one out."
    ]


def _units(sample: Sample, rows: Bools) -> int:
    return int(rows.sum()) if sample.groups is None else len(np.unique(sample.groups[rows]))


def notes(request: Request, sample: Sample) -> list[str]:
    """Say what was missing without costing a row, and what a rule cannot see of a cost."""
    found = []
    for other in sample.secondary:
        gaps = 0 if other.outcome is None else np.isnan(other.outcome.values).sum()
        if gaps:
            found.append(
                f"The secondary outcome {other.name!r} is missing for {gaps} patients, who still "
                "count for the primary outcome."
            )
        if other.given is not None and np.any(other.given == NO_ARM):
            found.append(
                f"The secondary rule {other.name!r} has no recommendation for "
                f"{np.sum(other.given == NO_ARM)} patients, who still count for the primary "
                "outcome."
            )
    found += [
        f"The cost {name!r} is not a covariate, so the rule follows it only as far as the "
        "covariates predict it."
        for name in dict.fromkeys(columns_in(request.cost))
        if request.learns and name not in request.covariates.columns
    ]
    return found


def wild_value_notes(designs: Iterable[tuple[list[str], Floats]]) -> Iterator[str]:
    """Name the columns, of each design's names and matrix, whose far values no model follows."""
    found = {}
    for names, x in designs:
        fences = Fences.of(x)
        for k in np.flatnonzero(counts := fences.beyond(x)):
            limits = f"{fences.least[k]:.4g} to {fences.most[k]:.4g}"
            found[names[k]] = f"{counts[k]} of {names[k]!r}, outside {limits}"
    if found:
        yield (
            f"Some values lie far from the rest of their column: {'; '.join(found.values())}. "
            "Models take each as the nearest value in that range, so that it cannot steer them. A "
            "rule scores every patient by their own values. Check these for typing errors."
        )


def secondary_warnings(sample: Sample, outcomes: tuple[Outcome, ...]) -> list[str]:
    """Point out a useless secondary outcome or rule."""
    found = [
        f"The secondary outcome {outcome.name!r} is constant, so it says nothing about treatment."
        for outcome in outcomes[1:]
        if outcome.is_constant
    ]
    for other in sample.secondary:
        if other.given is not None and np.all(other.given == NO_ARM):
            raise InputError(
                f"Secondary rule {other.name!r} has no recommendation for any patient: its labels "
                "or its covariates are all missing. Fill them in, or leave the rule out."
            )
    return found


def patient_warnings(request: Request, coding: Coding, sample: Sample, kept: Kept) -> list[str]:
    """Check what holds for training and new patients alike: one row each, and their arms."""
    table, found = kept.table, site_warnings(sample, request)
    if isinstance(request.propensity, float | str | ByArm):
        for arm in range(sample.n_arms == 2, sample.n_arms):
            label = f"{coding.name} = {mention(coding.labels[arm])}"
            found += propensity_warnings(Assignment.of(sample, arm), label)
    elif request.propensity is None and request.classifier is None:
        used = (name for formula in request.formulas for name in formula.columns)
        covariates = [name for name in dict.fromkeys(used) if name in table]
        found += randomization_warnings(sample, table, covariates, coding.name)
    if request.freq_weights is None:
        outcomes = np.column_stack([outcome.values for outcome in sample.outcomes.values()])
        own_rows = not request.encoded  # R's table is numbered afresh
        found += repeat_warnings(
            table, sample.x, outcomes, sample.arm, sample.groups, name_rows=own_rows
        )
        if request.weights is not None:
            found += count_warnings(request.weights, sample.weights, sample.x, outcomes, sample.arm)
    for name in (request.treatment, request.groups, request.strata):
        if name is None or kept.given[name].kind == "number":
            continue
        if marks := missing_marks(kept.given[name].labels()):
            found.append(
                f"Column {name!r} has the text {marks[0]!r}, which was used as one of its levels. "
                f"If it means missing, replace it with {say.name('None')}; if not, rename it."
            )
    return found


def lost_arm_warnings(treatment: str, others: list[str], table: Table, kept: Kept) -> list[str]:
    """Point out an arm that lost every row, and many patients who lack only their arm's name."""
    if kept.dropped:
        left = set(map(plain, kept.given[treatment].labels().levels))
        if gone := [
            level for level in table[treatment].labels().levels if plain(level) not in left
        ]:
            return [
                f"No row with {treatment} = {listing(gone)} is left, so the rule never recommends "
                f"that. Rows with missing values were left out ({missing_counts(kept.dropped)})."
            ]
    if treatment not in kept.dropped or table[treatment].kind == "number":
        return []
    complete = ~table.incomplete(name for name in others if name != treatment)
    lost = int((table[treatment].missing() & complete).sum())
    if lost < max(_LOST_ARM * complete.sum(), 5):
        return []
    return [
        f"{lost} rows were left out only because the treatment {treatment!r} is missing. "
        f"{say.arm_read_as_missing()} If they have no arm, drop them first."
    ]


def column_warnings(
    request: Request, numbers: Quantities, kept: Kept, training: Table | None = None
) -> list[str]:
    """Point out realigned arguments, doubtful values, and covariates that are none."""
    table = kept.given
    found = list(table.warnings)
    if request.encoded:
        return found
    plain_numbers = (request.weights, *request.option_columns)
    columns = {name: () for name in plain_numbers if isinstance(name, str)} | dict(numbers)
    found += code_warnings(table, columns, training)
    found += stray_warnings(table, columns)
    for formula in request.formulas if training is None else ():
        for name in filter(kept.dropped.__contains__, formula.columns):
            found += flag_warnings(name, table[name].labels(), kept.dropped[name])
        found += identifier_warnings(
            table,
            formula.columns,
            formula.unnamed if request.text else frozenset(formula.columns),
            request.design_roles,
            dot=request.text is not None,
        )
    return found


def order_warnings(
    request: Request, coding: Coding, sample: Sample, table: Table, budget: object
) -> list[str]:
    """Point out arguments that depend on which arm is treated, where the alphabet decided."""
    if request.treated is not None or request.control is not None:
        return []
    resting = {
        "cost": sample.cost is not None and not isinstance(request.cost, ByArm),
        "budget": isinstance(budget, Real) and float(budget) < 1,
        "propensity": isinstance(request.propensity, str | float)
        and sample.n_arms == 2
        and could_be_reversed(Assignment.of(sample, 1)),
    }
    arguments = [name for name, rests in resting.items() if rests]
    if not arguments or not is_guessed(table[request.treatment], coding.labels):
        return []
    return [guess_warning(table[request.treatment], coding.labels, arguments)]
