"""What policies and costs are called in words. In frames a policy has a fixed name."""

from collections.abc import Sequence

import numpy as np

from fitr.arms import CONTROL
from fitr.data.by_arm import ByArm, describe
from fitr.data.study import Study
from fitr.data.treatment import Coding
from fitr.evaluation.evaluation import Evaluation
from fitr.evaluation.evaluator import Evaluator
from fitr.messages import joined
from fitr.outcomes.outcome import Outcome
from fitr.report.typesetting import percent
from fitr.rules.names import arm_name

_RULES = {"fitted": "the rule", "sepl": "the unfused rule", "lottery": "the lottery"}


def policy_words(coding: Coding, name: str) -> str:
    """Put the name that a policy has in frames into words."""
    arm = coding.single_treatments.get(name)
    return _RULES.get(name, name) if arm is None else f"{arm_name(coding, arm)} for all"


def on_whom(evaluation: Evaluation) -> str:
    """Say, for the end of a title, how the patients relate to the rule."""
    if evaluation.is_cross_validated:
        return ", held out"
    return ", on new patients" * evaluation.study.request.learns


def titled(evaluator: Evaluator, what: str) -> str:
    """Start a title with "value" or "gain"."""
    return f"Cross-validated {what}" if evaluator.is_cross_validated else what.capitalize()


def mixture_words(coding: Coding, shares: Sequence[float]) -> str:
    """Describe the policy that deals out the arms in these shares, whoever the patient is."""
    given = [arm for arm, share in enumerate(shares) if share > 0]
    if len(given) == 1:
        return f"{arm_name(coding, given[0])} for all"
    named = [arm for arm in given if arm != CONTROL or len(shares) > 2]
    return f"{joined([f'{arm_name(coding, k)} for {percent(shares[k])}' for k in named])} at random"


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
