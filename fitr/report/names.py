"""What policies and costs are called in words. In frames a policy has a fixed name."""

from collections.abc import Sequence

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Bools
from fitr.data.by_arm import ByArm, describe
from fitr.data.study import Study
from fitr.data.treatment import Coding
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.evaluator import Evaluator
from fitr.messages import joined
from fitr.outcomes.outcome import Outcome
from fitr.plans import Plan, plans
from fitr.report.typesetting import percent
from fitr.rules.names import arm_name

_RULES = {"fitted": "the rule", "sepl": "the unfused rule", "lottery": "the lottery"}


def policy_words(study: Study, name: str) -> str:
    """Put the name that a policy has in frames into words."""
    arm = study.coding.single_treatments.get(name)
    return _RULES.get(name, name) if arm is None else plan_words(study, arm)


def _plan_words(coding: Coding, plan: Plan, whom: str, allowed: Bools | None) -> str:
    first, *others = (arm_name(coding, arm) for arm in plan.order(allowed))
    if not others:
        return f"{first} for {whom}"
    whom += " who may have it" if whom == "all" else " if allowed"
    return ", else ".join([f"{first} for {whom}", *others[: plan.second != CONTROL]])


def on_whom(evaluation: Evaluation) -> str:
    """Say, for the end of a title, how the patients relate to the rule."""
    if evaluation.is_cross_validated:
        return ", held out"
    return ", on new patients" * evaluation.study.request.learns


def titled(evaluator: Evaluator, what: str) -> str:
    """Start a title with "value" or "gain"."""
    return f"Cross-validated {what}" if evaluator.is_cross_validated else what.capitalize()


def mixture_words(study: Study, shares: Sequence[float]) -> str:
    """Describe the policy that deals out the plans in these shares, whoever the patient is."""
    coding, allowed = study.coding, study.sample.allowed
    pairs = zip(plans(allowed, study.sample.n_arms), shares, strict=False)
    given = {plan: share for plan, share in pairs if share > 0}
    if len(given) == 1:
        return _plan_words(coding, next(iter(given)), "all", allowed)
    named = [plan for plan in given if plan.first != CONTROL or len(shares) > 2]
    parts = [_plan_words(coding, plan, percent(given[plan]), allowed) for plan in named]
    return f"{joined(parts)}{',' * (allowed is not None)} at random"


def plan_words(study: Study, place: int) -> str:
    """Describe the policy that follows one of `plans` for everyone."""
    return mixture_words(study, [*[0] * place, 1])


def cost_label(study: Study, primary: str) -> str | None:
    """Name the cost. It is in units of the formula's outcome, so no other joint rule bears it."""
    if study.sample.cost is None or primary != study.outcomes[0].name:
        return None
    cost, charged = study.request.cost, study.sample.cost[:, 1]
    if isinstance(cost, ByArm):
        return f"({describe(cost, study.coding, 'cost')})"
    if not isinstance(cost, str):
        return f"{charged[0]:g}"
    return f"{cost} (by patient, mean {np.average(charged, weights=study.sample.weights):.3g})"


def with_cost(outcome: Outcome) -> str:
    """Say how the cost is charged to an outcome."""
    return f"{'less' if outcome.sign > 0 else 'plus'} cost"
