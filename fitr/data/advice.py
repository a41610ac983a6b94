"""Checks on a study as a whole: too few patients, and what the analyst should be told."""

import re

import numpy as np

from fitr.arrays import Bools
from fitr.data.outcomes import Outcome
from fitr.data.request import Request
from fitr.data.treatment import Coding
from fitr.errors import InputError
from fitr.formula.labels import plain
from fitr.sample import NO_ARM, Sample

_IDENTIFIER = re.compile(r"(.*[ ._])?id|rownames|index|unnamed: 0", re.IGNORECASE)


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
    """Say what was missing without costing a row, and what "." took in that it may not mean."""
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
    design = {request.weights: "weights", request.groups: "groups"}
    if isinstance(request.propensity, str):
        design[request.propensity] = "propensity"
    for name in request.covariates.columns:
        if name in request.covariates.unnamed and (name in design or _IDENTIFIER.fullmatch(name)):
            role = f"is also the {design[name]}" if name in design else "may be an identifier"
            found.append(f"'.' made {name!r} a covariate, though it {role}.")
    return found


def warnings(
    request: Request, coding: Coding, sample: Sample, outcomes: tuple[Outcome, ...]
) -> list[str]:
    """Point out a useless secondary outcome or rule, and a propensity that the arms contradict."""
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
    if isinstance(request.propensity, str | float):
        for arm in range(1, sample.n_arms):
            found += _propensity_warnings(sample, coding, arm)
    return found


def _propensity_warnings(sample: Sample, coding: Coding, arm: int) -> list[str]:
    received, propensity = sample.arm == arm, sample.propensity[:, arm]
    excess = received - propensity
    variance = float(propensity @ (1 - propensity))
    if sample.groups is not None:
        variance = max(variance, float((np.bincount(sample.groups, excess) ** 2).sum()))
    if abs(excess.sum()) <= max(5 * variance**0.5, 0.05 * len(sample)):
        return []
    return [
        f"The propensity averages {propensity.mean():.2f}, but a share of "
        f"{received.mean():.2f} has {coding.name} = {plain(coding.labels[arm])!r}. "
        "It must be the probability of that arm: check propensity= and treated=."
    ]
