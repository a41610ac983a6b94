"""Held-out effects within groups: of a rule's recommendation, a column or the predicted effect."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.groups import Group, GroupEstimator
from fitr.evaluation.interaction import interaction_p_value
from fitr.nuisance.partitions import Partitions
from fitr.policy import ByFold


class Subgroup(NamedTuple):
    """A group's size, and the effect of each arm but the control, by outcome and arm."""

    code: int
    n: int
    effects: dict[tuple[str, int], Estimate]


def by_recommendation(evaluation: Evaluation, outcomes: list[str]) -> Iterator[Subgroup]:
    """Yield the patients who are recommended each arm when they are left out."""
    policy, sample = evaluation.rule.policy, evaluation.study.sample
    # Over several partitions a patient can be in both groups, and the sizes must still add up.
    sizes = np.diff(np.cumsum(policy.chances.sum(axis=0)).round(), prepend=0)
    final = policy.chances if policy.final is None else policy.final
    for code in np.flatnonzero((policy.chances + final).any(axis=0)).tolist():
        effects: dict[tuple[str, int], Estimate] = {}
        for arm in range(1, sample.n_arms):
            group = Group.of(policy.chances[:, code], arm, sample.n_arms)
            if policy.folds is not None:
                sign = 1.0 * (sample.arm == arm) - (sample.arm == 0)
                followed = (sign * (arms == code) for arms in policy.folds)
                group = group._replace(followed=ByFold(*followed))
            in_sample = Group.of(final[:, code], arm, sample.n_arms)
            for name in outcomes:
                held_out = evaluation.effect(name, group)
                effects[name, arm] = _reaching(held_out, evaluation.effect(name, in_sample))
        yield Subgroup(code, int(sizes[code]), effects)


def _reaching(held_out: Estimate, in_sample: Estimate) -> Estimate:
    """Widen the interval for the final rule's group, whose effect tends to lie between the two.

    The folds' rules sort patients less well than it does, and in sample it looks too good.
    """
    midway = (held_out.estimate + in_sample.estimate) / 2
    if math.isnan(midway):
        return held_out
    return held_out._replace(spanned=held_out._replace(estimate=midway))


def by_level(evaluation: Evaluation, outcomes: list[str], codes: Ints) -> Iterator[Subgroup]:
    """Yield the patients who have each code."""
    n_arms = evaluation.study.sample.n_arms
    for code in np.unique(codes).tolist():
        effects: dict[tuple[str, int], Estimate] = {}
        for arm in range(1, n_arms):
            group = Group.of(1.0 * (codes == code), arm, n_arms)
            effects |= {(name, arm): evaluation.effect(name, group) for name in outcomes}
        yield Subgroup(code, int(np.sum(codes == code)), effects)


def levels_differ(
    evaluation: Evaluation, codes: Ints, groups: Sequence[Subgroup], outcome: str, arm: int
) -> float:
    """Return the p-value of the test that these groups of `by_level` have one effect."""
    sample, terms = evaluation.study.sample, None
    if sample.groups is not None:
        nested = np.zeros(sample.groups.max() + 1, dtype=np.intp)
        nested[sample.groups] = codes
        if (nested[sample.groups] != codes).any():
            rewards = evaluation.rewards.of(outcome, "aipw")
            members = (Group.of(1.0 * (codes == own.code), arm, sample.n_arms) for own in groups)
            terms = np.array([GroupEstimator(rewards, group).terms for group in members])
    return interaction_p_value([group.effects[outcome, arm] for group in groups], terms)


class RankedGroup(NamedTuple):
    """Patients whose predicted effects are alike."""

    n: int
    predicted: float
    effect: Estimate
    members: Floats  # each patient's chance of belonging


def by_prediction(
    evaluation: Evaluation, outcome: str, arm: int, effects: Floats, folds: Partitions, count: int
) -> Iterator[RankedGroup]:
    """Yield `count` groups, from the lowest of the `effects` that each fold's model predicts.

    Each fold is cut at its own quantiles. A fold that did well by chance leaves the other folds,
    and so its own predictions, low. Cuts that all folds shared would sort the folds themselves.
    """
    sample = evaluation.study.sample
    predicted = folds.by_fold(effects).held_out[0]
    among_all = np.stack([_ranks(row, sample.weights) for row in effects], axis=1)
    in_fold = np.empty((2, len(sample)))
    for _, test in folds.drawn[0]:
        in_fold[:, test] = _ranks(predicted[test], sample.weights[test])
    sign, size = 1.0 * (sample.arm == arm) - (sample.arm == 0), 0.0
    for k in range(count):
        members, everyone = (
            _between(own, k / count, (k + 1) / count) for own in (in_fold, among_all)
        )
        followed = ByFold(sign * everyone[None], sign * members[None])
        group = Group.of(members, arm, sample.n_arms)._replace(followed=followed)
        n, size = round(size + members.sum()) - round(size), size + members.sum()
        mean = float(np.average(predicted, weights=members * sample.weights))
        yield RankedGroup(n, mean, evaluation.effect(outcome, group), members)


def _ranks(values: Floats, weights: Floats) -> Floats:
    """Return two rows: the shares of the patients whose values are lower, and the same."""
    _, place = np.unique(values, return_inverse=True)
    level = np.bincount(place, weights) / weights.sum()
    return np.array([np.cumsum(level) - level, level])[:, place]


def _between(ranks: Floats, low: float, high: float) -> Floats:
    """Return each patient's chance of lying between two quantiles. Ties draw lots."""
    start, end = (np.clip(((edge - ranks[0]) / ranks[1]).round(9), 0, 1) for edge in (low, high))
    return end - start
