"""Who gains, and how much: effects, subgroups and the benefit curve as data frames."""

import math
from typing import Any

import numpy as np
import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.analysis.validation import LeaveOneOut
from fitr.cate.function import CateFunction
from fitr.data.grouping import grouping
from fitr.data.study import Study
from fitr.evaluation.benefit_curve import BenefitCurve
from fitr.evaluation.estimate import check_alpha
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.heterogeneity import HeterogeneityTest, heterogeneity
from fitr.evaluation.subgroups import by_level, by_recommendation
from fitr.formula.labels import listing
from fitr.messages import say, warn
from fitr.nuisance.folds import most_folds
from fitr.outcomes.events import FEWEST_IN_ARM
from fitr.report.tables.values import ESTIMATE_COLUMNS, VALUE_COLUMNS, cells, in_order
from fitr.report.text.few_events import shortage_sentence

_FEWEST_UNITS = 5  # in each arm: the signs of fewer can be flipped in too few ways


def effect_frame(analysis: Analysis, models: dict[str, CateFunction], data: Any) -> pd.DataFrame:
    """One row for each patient, and a column for each outcome; with more arms, for each arm too."""
    study, names = analysis.study, list(analysis.held_out.outcomes)
    table, arms = study.to_score(data), study.coding.labels[1:]
    effects = np.full((len(names), len(arms), len(table)), np.nan)
    for rows, block in study.encoder.blocks(table):
        for found, name in zip(effects, names, strict=True):
            found[:, rows] = study.outcome(name).sign * models[name](block) + 0.0
    columns = pd.Index(names, name="outcome")
    if len(arms) > 1:
        keys = [(name, arm) for name in names for arm in arms]
        columns = pd.MultiIndex.from_tuples(keys, names=["outcome", study.coding.name])
    return pd.DataFrame(effects.reshape(len(columns), -1).T, table.index, columns)


def subgroup_frame(evaluation: Evaluation, by: Any, alpha: float) -> pd.DataFrame:
    """One row for each group, outcome and arm but the control."""
    check_alpha(alpha)
    study, coding, names = evaluation.study, evaluation.study.coding, list(evaluation.outcomes)
    if by is None:
        labels, order = coding.labels, coding.order
        groups = sorted(by_recommendation(evaluation, names), key=lambda g: order.index(g.code))
    else:
        levels = grouping(by, study.kept.table, study.request)
        labels, groups = levels.levels, list(by_level(evaluation, names, levels.codes))
    rows = [
        (
            labels[group.code],
            group.n,
            name,
            coding.labels[arm],
            *cells(group.effects[name, arm], alpha),
        )
        for group in groups
        for name in names
        for arm in range(1, len(coding.labels))
    ]
    frame = pd.DataFrame(rows, columns=["group", "n", "outcome", "arm", *ESTIMATE_COLUMNS])
    _warn_if_thin(frame, "group", study)
    return frame


def curve_frame(evaluation: Evaluation, alpha: float, outcome: str | None = None) -> pd.DataFrame:
    """One row for each outcome and share."""
    check_alpha(alpha)
    curve = BenefitCurve(evaluation)
    rows = [
        (point.share, name, *cells(point.gain, alpha), point.lottery)
        for name in (list(evaluation.outcomes) if outcome is None else [outcome])
        for point in curve.points(name)
    ]
    frame = pd.DataFrame(rows, columns=["share", "outcome", *ESTIMATE_COLUMNS, "lottery"])
    _warn_if_thin(frame, "share", evaluation.study)
    return frame


def qini_frame(evaluation: Evaluation, alpha: float) -> pd.DataFrame:
    """One row for each outcome."""
    check_alpha(alpha)
    curve = BenefitCurve(evaluation)
    areas = {name: curve.area(name) for name in evaluation.outcomes}
    rows = [(name, *cells(area, alpha), area.p_value) for name, area in areas.items()]
    return pd.DataFrame(rows, columns=["outcome", *ESTIMATE_COLUMNS, "p_value"])


def validation_frame(analysis: Analysis, by: Any, alpha: float) -> pd.DataFrame:
    """One row for each level, outcome and rival, and then the pooled rows."""
    check_alpha(alpha)
    study = analysis.study
    levels = grouping(by, study.kept.table, study.request)
    validation = LeaveOneOut(analysis, levels.codes)
    blocks = [
        *(
            (label, validation.sizes[k], validation.within[k])
            for k, label in enumerate(levels.levels)
        ),
        ("pooled", len(study.sample), validation.pooled()),
    ]
    rows = [
        (label, size, outcome, rival, *cells(gain, alpha))
        for label, size, gains in blocks
        for outcome, rival, gain in in_order([(*k, v) for k, v in gains.items()], study.compared)
    ]
    frame = pd.DataFrame(rows, columns=["group", "n", *VALUE_COLUMNS])
    _warn_if_thin(frame, "group", study)
    return frame


def heterogeneity_test(evaluation: Evaluation) -> HeterogeneityTest:
    """Test the rule's own outcome, or say why that cannot be done."""
    sample = evaluation.study.sample
    units = most_folds(sample.take(sample.outcomes[evaluation.primary].known))
    if evaluation.shortage is not None:
        warn(shortage_sentence(evaluation))
    elif units < _FEWEST_UNITS:
        warn(
            f"The data are too thin to test who benefits: an arm has {units} "
            f"{_units(evaluation.study)}, and each needs {_FEWEST_UNITS}."
        )
    else:
        rewards = evaluation.rewards.of(evaluation.primary, "aipw")
        return heterogeneity(rewards, evaluation.rewards.cross_fitting.seed)
    return HeterogeneityTest(math.nan, math.nan)


def _warn_if_thin(frame: pd.DataFrame, key: str, study: Study) -> None:
    empty = frame["estimate"].isna()
    if empty.any():
        warn(
            f"The data are too thin for an effect in the {key} "
            f"{listing(frame[key][empty].unique().tolist())}: an arm has fewer than "
            f"{FEWEST_IN_ARM} {_units(study)} with a known outcome there. Those rows are "
            f"{say.name('NaN')}."
        )
    if unbounded := frame["outcome"][frame["ci_lower"].isna() & ~empty].unique().tolist():
        warn(
            f"The data are too thin for intervals on {listing(unbounded)}: all patients have the "
            "same value, so nothing shows how large another would be."
        )


def _units(study: Study) -> str:
    return "patients" if study.sample.groups is None else "clusters"
