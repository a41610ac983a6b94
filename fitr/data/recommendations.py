"""What a given rule says of a study's patients, in that study's arms."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fitr.arms import CONTROL, NO_ARM, recommend, votes
from fitr.arrays import Floats, Ints
from fitr.checks.ranges import range_warnings
from fitr.core.contrasts import plain
from fitr.data.given_rules import ArmScores, GivenRule, ScoringRule
from fitr.data.request import Request
from fitr.data.treatment import Coding
from fitr.formula.labels import locate, mention
from fitr.frames import Column, Table
from fitr.messages import InputError, say

_MOSTLY = 0.9  # with this share of labels, a column's other numbers are typing errors
_SHARED = 0.1  # of the patients, whose scores the rule gave in training too


class Recommendation(NamedTuple):
    """Each patient's arm, and the contrasts by which the rule ranks them."""

    arms: Ints
    margins: Floats
    form: str  # "labels", "score" for one column of numbers, or "scores" by arm
    in_sample: bool = False  # the rule was learned from some of these patients


def secondary_arms(rule: GivenRule, table: Table, coding: Coding, name: str) -> Ints:
    """Return a secondary rule's arms, with `NO_ARM` where it has none."""
    source = f"Secondary rule {name!r}"
    answer = rule.apply(table, source)
    if isinstance(answer, Column):
        return coding.arms(answer, source)
    return _by_scores(answer, coding, source).arms


def recommendations(request: Request, table: Table, coding: Coding) -> dict[str, Recommendation]:
    """Apply the rules that are to be judged. Each must answer for every patient."""
    found = {}
    taken = ["lottery", *coding.single_treatments, *(("fitted", "sepl") if request.learns else ())]
    for name, rule in request.compared.items():
        source = f"Rule {name!r}"
        if name in taken:
            raise InputError(f"{source} has the name of a policy that fitr reports. Rename it.")
        answer = rule.apply(table, source)
        if isinstance(answer, ArmScores):
            found[name] = _by_scores(answer, coding, source)
        elif _holds_scores(answer, coding):
            found[name] = _by_one_score(answer, coding, source)
        else:
            found[name] = _by_labels(coding.arms(answer, source), len(coding.labels))
        if gaps := int(np.sum(found[name].arms == NO_ARM)):
            raise InputError(
                f"{source} has no recommendation for {gaps} of the {len(table)} patients, because "
                "its value or a covariate that it needs is missing. A rule is judged on everyone: "
                "say which arm those patients get, or leave their rows out of the data."
            )
    return found


def stranger_warnings(rules: Mapping[str, GivenRule], table: Table) -> Iterator[str]:
    """Name the patients who lie far outside the study behind a fitted rule."""
    for name, rule in rules.items():
        ranges = rule.ranges if isinstance(rule, ScoringRule) else {}
        yield from (f"For the rule {name!r}: {text}" for text in range_warnings(table, ranges))


def rule_warnings(found: dict[str, Recommendation], coding: Coding) -> list[str]:
    """Point out a rule that has seen these patients, and a score that is no rule as it stands."""
    warnings = []
    for name, rule in found.items():
        if rule.in_sample:
            warnings.append(
                f"Rule {name!r} was learned from some or all of these patients, so its value on "
                "them is too good. Judge it on other patients, or use its own fit's "
                f"{say.name('value()')}, which is cross-validated."
            )
        if rule.form == "score" and np.ptp(rule.arms) == 0:
            warnings.append(
                f"Rule {name!r} is a score, which treats where it is above 0, so it gives everyone "
                f"{mention(coding.labels[rule.arms[0]])}. Its benefit curve uses only the ranks. "
                "For values and gains, subtract the threshold at which you would treat."
            )
    return warnings


def _holds_scores(column: Column, coding: Coding) -> bool:
    if column.kind != "number":
        return False
    values = column.numbers()
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) <= len(coding.labels) and not np.any(distinct % 1):
        return False  # labels, perhaps coded in another way, which is then refused
    commonest = np.argsort(-counts)[: len(coding.labels)]
    is_label = np.array(locate(distinct[commonest].tolist(), coding.labels)) >= 0
    return bool(np.any(distinct % 1) or counts[commonest] @ is_label < _MOSTLY * counts.sum())


def _by_one_score(column: Column, coding: Coding, source: str) -> Recommendation:
    if len(coding.labels) > 2:
        example = say.value({str(label): ... for label in coding.labels[1:3]})
        raise InputError(
            f"{source} is one column of scores, but {coding.name!r} has {len(coding.labels)} arms. "
            f"Give each arm's score against the control, as in {example}, or treatment labels."
        )
    scores = column.finite_numbers("The score")
    return Recommendation(recommend(scores), scores, "score")


def _by_labels(arms: Ints, n_arms: int) -> Recommendation:
    # On a benefit curve, those whom the rule leaves untreated come last, and get its usual arm.
    usual = 1 + np.bincount(arms[arms > CONTROL], minlength=n_arms)[1:].argmax()
    margins = votes(np.where(arms > CONTROL, arms, usual), n_arms) - 2 * (arms == CONTROL)
    return Recommendation(arms, margins, "labels")


def _by_scores(answer: ArmScores, coding: Coding, source: str) -> Recommendation:
    codes, scores = coding.codes(answer.labels, source), answer.scores
    if len(set(codes)) < len(codes):
        raise InputError(f"{source} has two scores for one arm. Keep one.")
    if answer.are_contrasts and CONTROL not in codes:
        codes, scores = np.append(CONTROL, codes), np.vstack([np.zeros(scores.shape[1]), scores])
    arms = np.append(codes, NO_ARM)[recommend(scores[1:] - scores[0])]
    # An arm that the rule does not know ranks below all that it does.
    lowest = -1 - 2 * np.nanmax(np.abs(scores), initial=0.0)
    table = np.full((len(coding.labels), scores.shape[1]), lowest)
    table[codes] = scores
    seen = answer.trained_on is not None and _has_seen(answer.trained_on, scores[-1])
    return Recommendation(arms, plain(table[1:] - table[CONTROL]), "scores", seen)


def _has_seen(trained_on: Floats, scores: Floats) -> bool:
    """Scores that hardly ever repeat identify patients. Others do so only as a whole sequence."""
    if not (is_open := np.isfinite(trained_on)).all():  # the others' arm was withheld
        trained_on, scores = trained_on[is_open], scores[scores > scores.min()]
    distinct = np.unique(trained_on)
    if len(distinct) < (1 - _SHARED / 10) * len(trained_on):
        return len(distinct) > 1 and np.array_equal(trained_on, scores)
    return bool(np.isin(scores, distinct).sum() >= _SHARED * max(len(scores), 1))
