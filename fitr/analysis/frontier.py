"""What each cap on a harm buys: the held-out benefit and harm of the best rule under it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fitr.analysis.analysis import Analysis
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluation import Evaluation
from fitr.policy import Policy

_STEPS = 8
_ROUND_STEPS = np.array([1, 2, 2.5, 5, 10])


class FrontierPoint(NamedTuple):
    """Against the control for all, where more benefit is better and more harm is worse."""

    cap: float
    share: float  # who get any other arm
    benefit: Estimate
    harm: Estimate
    lottery: float  # the benefit of the best policy under the cap that ignores the covariates


def frontier(analysis: Analysis, name: str, caps: Sequence[float]) -> Iterator[FrontierPoint]:
    """Learn the rule of each fold again at each cap on the outcome `name`. Other limits stay."""
    held_out, validation, own = analysis.held_out, analysis.cross_validation, analysis.settings
    others = [cap for cap in caps if cap != own.max_harm.get(name)]
    fits = validation.at_caps([{**own.max_harm, name: cap} for cap in others]) if others else []
    policies = dict(zip(others, map(validation.policy, fits), strict=True))
    sample, primary = analysis.study.sample, analysis.primary

    def benefit(policy: Policy) -> Estimate:
        return held_out.harm(primary, policy).negated()

    for cap in caps:
        policy, limits = policies.get(cap, held_out.rule.policy), {**own.max_harm, name: cap}
        capped = Evaluation(
            analysis.study, analysis.rewards, held_out.rules, primary, own.constraint, limits
        )
        lottery = Policy.at_random(sample, max(capped.rivals, key=capped.arm_values.dot))
        share = float(policy.shares(sample.weights)[1:].sum())
        harm = held_out.harm(name, policy)
        yield FrontierPoint(cap, share, benefit(policy), harm, benefit(lottery).estimate)


def default_caps(analysis: Analysis, name: str) -> list[float]:
    """Return round caps from 0 to beyond the harm of any arm for all, and the fit's own."""
    held_out, sample = analysis.held_out, analysis.study.sample
    policies = (held_out.rule.policy, *(Policy.of_arm(sample, k) for k in range(1, sample.n_arms)))
    harms = [held_out.harm(name, policy) for policy in policies]
    most = np.nanmax([0.0, *(max(harm.estimate, 0) + harm.std_err for harm in harms)]) or 1.0
    steps = _ROUND_STEPS * 10 ** np.floor(np.log10(most / _STEPS))
    step = steps[np.argmax(steps * _STEPS >= most)]
    caps = {float(f"{k * step:.3g}") for k in range(int(np.ceil(most / step)) + 1)}
    own = analysis.settings.max_harm.get(name)
    return sorted(caps if own is None else {*caps, own})
