"""What the policies are called: by a fixed name in frames, and in words everywhere else."""

from __future__ import annotations

from collections.abc import Sequence

from fitr.data.treatment import Coding
from fitr.report.text import percent
from fitr.sample import CONTROL
from fitr.words import arm_name, joined

_RULES = {"fitted": "the rule", "sepl": "the unfused rule"}


def arm_order(coding: Coding) -> list[int]:
    """Return the codes as results list them: of two arms the treated first, else the control."""
    codes = list(range(len(coding.labels)))
    return codes[::-1] if len(codes) == 2 else codes


def single_treatments(coding: Coding) -> dict[str, int]:
    """Return the code of each arm, by the name of the policy that gives it to everyone."""
    return {f"all_{coding.roles[arm]}": arm for arm in arm_order(coding)}


def policy_words(coding: Coding, name: str) -> str:
    """Put the name that a policy has in frames into words."""
    arm = single_treatments(coding).get(name)
    return _RULES.get(name, f"the {name}") if arm is None else f"{arm_name(coding, arm)} for all"


def mixture_words(coding: Coding, shares: Sequence[float]) -> str:
    """Describe the policy that deals out the arms in these shares, whoever the patient is."""
    given = [arm for arm, share in enumerate(shares) if share > 0]
    if len(given) == 1:
        return f"{arm_name(coding, given[0])} for all"
    named = [arm for arm in given if arm != CONTROL or len(shares) > 2]
    return f"{joined([f'{arm_name(coding, k)} for {percent(shares[k])}' for k in named])} at random"
