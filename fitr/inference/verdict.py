"""Whether personalising beats every policy that ignores who the patient is."""

import numpy as np

from fitr.inference.estimate import Estimate
from fitr.inference.evaluation import Evaluation


def rival_shares(evaluation: Evaluation) -> tuple[float, float]:
    """Return the least and the most that a policy without covariates may treat.

    Value is linear in the share treated at random, so a rule that beats these two beats all
    between them. A held-out rule can overshoot its budget, and its rival may then spend as much.
    """
    budget = evaluation.fit.settings.budget
    if budget is None:
        return 0.0, 1.0
    treat = evaluation.policies["fitted"].treat
    return 0.0, max(budget, float(np.average(treat, weights=evaluation.study.sample.weights)))


def net_benefits(evaluation: Evaluation) -> dict[float, Estimate]:
    """Return the rule's AIPW gain over each rival share, net of cost; positive is better."""
    outcome = evaluation.study.outcomes[evaluation.fit.position]
    fitted, cost = evaluation.policies["fitted"], evaluation.fit.cost
    benefits = {}
    for share in rival_shares(evaluation):
        gain = evaluation.gain(outcome.name, fitted, evaluation.at_random(share), "aipw", cost)
        benefits[share] = gain._replace(estimate=outcome.sign * gain.estimate + 0.0)
    return benefits


def personalising_helps(benefits: dict[float, Estimate], alpha: float) -> bool:
    """A gain is claimed only if the interval against every rival lies above zero."""
    return all(benefit.interval(alpha)[0] > 0 for benefit in benefits.values())
