"""Whether personalising beats every policy that ignores who the patient is."""

from fitr.inference.estimate import Estimate
from fitr.inference.evaluation import Evaluation
from fitr.inference.policy import Policy, Shares


def net_benefits(evaluation: Evaluation) -> dict[Shares, Estimate]:
    """Return the rule's AIPW gain over each rival, net of cost; positive is better."""
    fitted, sample = evaluation.policies["fitted"], evaluation.study.sample
    return {
        shares: evaluation.net_benefit(fitted, Policy.at_random(sample, shares))
        for shares in evaluation.rivals
    }


def personalising_helps(benefits: dict[Shares, Estimate], alpha: float) -> bool:
    """A gain is claimed only if the interval against every rival lies above zero."""
    return all(benefit.interval(alpha)[0] > 0 for benefit in benefits.values())
