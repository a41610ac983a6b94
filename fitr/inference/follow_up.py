"""How much of an outcome was censored or missing, for the summary."""

from typing import NamedTuple

import numpy as np

from fitr.inference.analysis import Analysis
from fitr.rewards.reweighting import weight_cap


class CensoringFacts(NamedTuple):
    """Counts are of patients, up to the horizon."""

    horizon: float
    estimand: str
    events: int
    censored: int
    censored_share: float  # of the patients who have a time
    clipped: int  # whose weight was lowered to `weight_cap`
    weight_cap: float
    fewest_at_risk: int  # at the horizon, in any arm


class MissingFacts(NamedTuple):
    """Counts are of patients."""

    missing: int
    clipped: int  # whose weight was lowered to `weight_cap`
    weight_cap: float


def censoring_facts(analysis: Analysis, name: str) -> CensoringFacts | None:
    """Describe the follow-up of a survival outcome. Any other has none."""
    sample = analysis.study.sample
    outcome = sample.outcomes.get(name)
    if outcome is None or (follow_up := outcome.follow_up) is None:
        return None
    time, horizon, censored = follow_up.time, follow_up.horizon, int(follow_up.censored.sum())
    strain = analysis.held_out.completion.censoring.get(name)
    return CensoringFacts(
        horizon=horizon,
        estimand=follow_up.estimand,
        events=int(np.sum(follow_up.event & (time <= horizon))),
        censored=censored,
        censored_share=censored / len(outcome.known),
        clipped=strain.clipped if strain else 0,
        weight_cap=weight_cap(censored),
        fewest_at_risk=int(np.bincount(sample.arm[time >= horizon], minlength=sample.n_arms).min()),
    )


def missing_facts(analysis: Analysis, name: str) -> MissingFacts | None:
    """Describe the missing values of an outcome, if any were made up for."""
    strain, sample = analysis.held_out.completion.gaps.get(name), analysis.study.sample
    if strain is None:
        return None
    return MissingFacts(len(sample) - len(sample.outcomes[name].known), strain.clipped, strain.cap)
