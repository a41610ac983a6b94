"""Answers for single patients as data frames, and the check of them against the study."""

from typing import Any

import numpy as np
import pandas as pd

from fitr.analysis.patients import Patients
from fitr.data.grouping import MOST_GROUPS, grouping
from fitr.evaluation.estimate import check_alpha
from fitr.messages import InputError, say
from fitr.messages.arguments import whole_number
from fitr.report.tables.values import ESTIMATE_COLUMNS, cells, chosen_outcome
from fitr.report.tables.who_gains import several_columns, warn_if_thin

_EXPECTED_COLUMNS = [
    *(f"{name}{limit}" for name in ("mean", "effect") for limit in ("", "_lower", "_upper")),
    "chance_best",
]


def effect_frame(patients: Patients, data: Any) -> pd.DataFrame:
    """One row for each patient, and a column for each outcome; with more arms, for each arm too."""
    study, names = patients.analysis.study, list(patients.analysis.held_out.outcomes)
    table, arms = study.to_score(data), study.coding.labels[1:]
    effects = np.full((len(names), len(arms), len(table)), np.nan)
    for rows, block in study.encoder.blocks(table):
        for found, name in zip(effects, names, strict=True):
            found[:, rows] = patients.effects(name, block)
    columns = pd.Index(names, name="outcome")
    if len(arms) > 1:
        keys = [(name, arm) for name in names for arm in arms]
        columns = pd.MultiIndex.from_tuples(keys, names=["outcome", study.coding.name])
    return pd.DataFrame(effects.reshape(len(columns), -1).T, table.index, columns)


def expected_frame(patients: Patients, data: Any, alpha: float) -> pd.DataFrame:
    """One row for each patient, outcome and arm."""
    check_alpha(alpha)
    study, names = patients.analysis.study, list(patients.analysis.held_out.outcomes)
    table, arms = study.to_score(data), study.coding.labels
    numbers = np.full((len(_EXPECTED_COLUMNS), len(table), len(names), len(arms)), np.nan)
    for rows, block in study.encoder.blocks(table):
        for k, name in enumerate(names):
            means, effects, chance = patients.expected(name, block, alpha)
            numbers[:, :, k][:, rows] = np.vstack([means, effects, [chance]]).swapaxes(1, 2)
    index = table.index.repeat(len(names) * len(arms))
    frame = pd.DataFrame(numbers.reshape(len(numbers), -1).T, index, _EXPECTED_COLUMNS, copy=False)
    places = np.arange(len(frame))
    frame.insert(0, "outcome", pd.Index(names).take(places // len(arms) % len(names)))
    frame.insert(1, "arm", pd.Index(arms).take(places % len(arms)))
    return frame


def held_out_frame(patients: Patients, outcome: str | None) -> pd.DataFrame:
    """One row for each of the study's patients."""
    study, evaluation = patients.analysis.study, patients.analysis.held_out
    name, labels = chosen_outcome(evaluation, outcome), study.coding.labels
    effects, (arms, scores) = patients.held_out_effects(name), patients.held_out_rule
    columns = {"recommendation": study.coding.decode(arms, study.index).array}
    for stem, rows in (("score", scores), ("effect", effects)):
        names = [f"{stem}_{say.bare(label)}" for label in labels[1:]] if len(rows) > 1 else [stem]
        columns |= zip(names, rows, strict=True)
    rewards = evaluation.rewards.of(name, "aipw")
    table = np.where(rewards.observed, study.outcome(name).sign * rewards.table.T + 0.0, np.nan)
    columns |= zip((f"reward_{say.bare(label)}" for label in labels), table, strict=True)
    return pd.DataFrame(columns | {"fold": 1 + patients.folds.tested_in[0]}, study.index)


def calibration_frame(patients: Patients, groups: int, alpha: float) -> pd.DataFrame:
    """One row for each outcome, arm but the control, and group."""
    check_alpha(alpha)
    study, groups = patients.analysis.study, whole_number("groups", groups, 2)
    if groups > MOST_GROUPS:
        raise InputError(
            f"groups must be at most {MOST_GROUPS}, not {groups}. Use 4 for quartiles."
        )
    rows = [
        (number, group.n, name, label, group.predicted, *cells(group.effect, alpha))
        for name in patients.analysis.held_out.outcomes
        for arm, label in enumerate(study.coding.labels[1:], start=1)
        for number, group in enumerate(patients.calibration(name, arm, groups), start=1)
    ]
    columns = ["group", "n", "outcome", "arm", "predicted", *ESTIMATE_COLUMNS]
    frame = pd.DataFrame(rows, columns=columns)
    warn_if_thin(frame, "group", study)
    return frame


def circularity(patients: Patients, by: Any) -> str | None:
    """Say if any grouping of `by` was made from the fit's own results for these patients."""
    study = patients.analysis.study
    for own in () if by is None else (several_columns(by, study) or {"by": by}).values():
        codes = grouping(own, study.kept.table, study.request).codes
        if source := patients.source_of(codes, getattr(own, "name", None)):
            cause = (
                "A fold that did well by chance gets low predictions from the other folds, so "
                "groups that mix the folds are biased"
                if source.startswith("held-out")
                else "The patients' own outcomes put them in their groups, so the effects are "
                "not held out, and look further apart than they are"
            )
            return (
                f"These groups follow this fit's own {source}. {cause}. Use "
                f"{say.result('calibration')} for groups of predicted effect, or pass no "
                "groups for those that the rule recommends."
            )
    return None
