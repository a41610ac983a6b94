"""Whether a study can learn and judge a rule under its restriction."""

from collections.abc import Iterator, Mapping

import numpy as np

from fitr.data.recommendations import Recommendation
from fitr.data.restriction import Restriction
from fitr.data.treatment import Coding
from fitr.formula.labels import mention
from fitr.messages import InputError, say
from fitr.sample import Sample

_BY_CHANCE = 0.001  # that nobody in a group was randomized to an arm


def check_choosers(sample: Sample, restriction: Restriction, coding: Coding, cv: int) -> None:
    """Refuse an arm for which too few of those who may have it can be compared with the control."""
    for arm, condition in restriction.conditions.items():
        assert sample.allowed is not None
        rows = sample.allowed[:, arm]
        counts = [len(np.unique(sample.units[rows & (sample.arm == k)])) for k in (arm, 0)]
        if min(counts) < cv:
            unit = "patients" if sample.groups is None else "clusters"
            raise InputError(
                f"Of the {rows.sum()} patients who meet {condition.name}, and so may have "
                f"{mention(coding.labels[arm])}, {counts[0]} {unit} had it and {counts[1]} had the "
                f"control. {cv} folds need {cv} of each. Check the condition and its units."
            )


def restriction_warnings(
    sample: Sample,
    restriction: Restriction,
    coding: Coding,
    compared: Mapping[str, Recommendation],
) -> Iterator[str]:
    """Point out arms that were not randomized for everyone, and given rules that break it."""
    for arm, condition in restriction.conditions.items():
        assert sample.allowed is not None
        barred, label = ~sample.allowed[:, arm], mention(coding.labels[arm])
        chance = np.prod(1 - sample.propensity[barred, arm])
        is_assumed = sample.confounders is None and np.ptp(sample.propensity[:, arm]) == 0
        if is_assumed and chance < _BY_CHANCE and not np.any(sample.arm[barred] == arm):
            yield (
                f"Not one of the {barred.sum()} patients who fail {condition.name} had {label}, so "
                "its chance was not the same for all, as the propensity assumes. Values may be "
                "biased. Keep only the patients who could be given every arm, or pass each "
                f"patient's own {say.argument('propensity')}, or a formula for it."
            )
        for name, rule in compared.items():
            if count := np.sum(rule.arms[barred] == arm):
                yield (
                    f"Rule {name!r} gives {label} to {count} patients who fail {condition.name}. "
                    "It is judged as it stands, although the other policies keep to allowed."
                )
