"""Whether personalising beats every policy that ignores who the patient is."""

from typing import NamedTuple

from fitr.inference.estimate import Estimate
from fitr.inference.evaluation import Evaluation
from fitr.inference.policy import Policy
from fitr.sample import CONTROL


class Rival(NamedTuple):
    """A policy without covariates: `arm` for this share of patients, and control for the rest."""

    arm: int
    share: float


def rivals(evaluation: Evaluation) -> list[Rival]:
    """Return the control for all, and each other arm for as many as may have it.

    Value is linear in the shares given at random, so a rule that beats these beats all mixtures
    of them. A held-out rule can overshoot its budget, and its rival may then spend as much.
    """
    sample, budget, most = evaluation.study.sample, evaluation.fit.settings.budget, 1.0
    if budget is not None:
        most = max(budget, evaluation.policies["fitted"].treated_share(sample.weights))
    return [Rival(CONTROL, 0.0), *(Rival(arm, most) for arm in range(1, sample.n_arms))]


def net_benefits(evaluation: Evaluation) -> dict[Rival, Estimate]:
    """Return the rule's AIPW gain over each rival, net of cost; positive is better."""
    fitted, sample = evaluation.policies["fitted"], evaluation.study.sample
    return {
        rival: evaluation.net_benefit(fitted, Policy.at_random(sample, *rival))
        for rival in rivals(evaluation)
    }


def personalising_helps(benefits: dict[Rival, Estimate], alpha: float) -> bool:
    """A gain is claimed only if the interval against every rival lies above zero."""
    return all(benefit.interval(alpha)[0] > 0 for benefit in benefits.values())
