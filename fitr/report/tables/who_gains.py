"""Who gains, and how much: subgroups, the benefit curve and the sites as data frames."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.analysis.validation import LeaveOneOut
from fitr.data.grouping import grouping
from fitr.data.study import Study
from fitr.evaluation.benefit_curve import BenefitCurve
from fitr.evaluation.estimate import check_alpha
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.heterogeneity import HeterogeneityTest, heterogeneity
from fitr.evaluation.subgroups import Subgroup, by_level, by_recommendation, levels_differ
from fitr.formula.labels import listing
from fitr.messages import InputError, say, warn
from fitr.nuisance.folds import most_folds
from fitr.outcomes.events import FEWEST_IN_ARM
from fitr.report.tables.values import ESTIMATE_COLUMNS, VALUE_COLUMNS, cells, in_order
from fitr.report.text.few_events import shortage_sentence

_FEWEST_UNITS = 5  # in each arm: the signs of fewer can be flipped in too few ways


def subgroup_frame(evaluation: Evaluation, by: Any, alpha: float) -> pd.DataFrame:
    """One row for each group, outcome and arm but the control."""
    check_alpha(alpha)
    if by is None:
        coding = evaluation.study.coding
        groups = by_recommendation(evaluation, list(evaluation.outcomes))
        ordered = sorted(groups, key=lambda group: coding.order.index(group.code))
        return _group_rows(evaluation, ordered, coding.labels, alpha)
    if (several := several_columns(by, evaluation.study)) is None:
        return _level_rows(evaluation, by, alpha)
    frames = {name: _level_rows(evaluation, own, alpha) for name, own in several.items()}
    # The levels of different columns must not be cast to one type, as True would be to 1.0.
    frames = {name: frame.astype({"group": object}) for name, frame in frames.items()}
    return pd.concat(frames, names=["by"]).reset_index("by").reset_index(drop=True)


def several_columns(by: Any, study: Study) -> dict[Any, Any] | None:
    """Return each grouping by its name, if `by` is a list of columns or a dict of groupings."""
    if isinstance(by, Mapping):
        several = dict(by)
    elif isinstance(by, list | tuple) and all(isinstance(name, str) for name in by):
        table = study.kept.table.unshared()
        if len(by) == len(table) and not all(name in table for name in by):
            return None  # a label for each row
        if len(by) > len(set(by)) + 1 and not any(name in table for name in by):
            return None  # the same, but too few or too many
        several = {name: name for name in by}
    else:
        return None
    if not several:
        raise InputError("by is empty. Name at least one column, or leave it out.")
    return several


def _level_rows(evaluation: Evaluation, by: Any, alpha: float) -> pd.DataFrame:
    study = evaluation.study
    levels = grouping(by, study.kept.table, study.request)
    groups = list(by_level(evaluation, list(evaluation.outcomes), levels.codes))
    tests = [
        levels_differ(evaluation, levels.codes, groups, name, arm)
        for name in evaluation.outcomes
        for arm in range(1, study.sample.n_arms)
    ]
    frame = _group_rows(evaluation, groups, levels.levels, alpha)
    return frame.assign(p_interaction=tests * len(groups))


def _group_rows(
    evaluation: Evaluation, groups: list[Subgroup], labels: Sequence[Any], alpha: float
) -> pd.DataFrame:
    arms = evaluation.study.coding.labels
    rows = [
        (labels[group.code], group.n, name, arms[arm], *cells(group.effects[name, arm], alpha))
        for group in groups
        for name in evaluation.outcomes
        for arm in range(1, len(arms))
    ]
    frame = pd.DataFrame(rows, columns=["group", "n", "outcome", "arm", *ESTIMATE_COLUMNS])
    warn_if_thin(frame, "group", evaluation.study)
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
    warn_if_thin(frame, "share", evaluation.study)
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
    warn_if_thin(frame, "group", study)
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


def warn_if_thin(frame: pd.DataFrame, key: str, study: Study) -> None:
    """Say which rows, named by their `key`, have no estimate or no interval."""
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
