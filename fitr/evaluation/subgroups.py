"""Held-out effects within the groups that a rule recommends, or that a column defines."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fitr.arrays import Ints
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.groups import Group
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
