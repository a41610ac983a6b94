"""The words for arms, terms and numbers."""

from fitr.arms import CONTROL
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input
from fitr.formula.labels import meaning
from fitr.formula.variables import Factor, Missing, Variable
from fitr.messages import joined, say

DIGITS = 6
_ANSWERS = {"yes", "no", "y", "n"}  # like numbers, they say nothing without the treatment's name


def arm_name(coding: Coding, arm: int) -> str:
    """Name an arm by its label, after the treatment's name unless the labels speak alone."""
    labels = coding.labels
    speak = all(isinstance(meaning(v), str) and str(v).lower() not in _ANSWERS for v in labels)
    label = coding.shown(arm)
    return label if speak else f"{coding.name} = {label}"


def rounded(value: float, digits: int) -> float:
    """Keep this many significant digits."""
    return float(f"{value:.{digits}g}") + 0.0  # and never -0


def fills(encoder: Encoder, digits: int, where: str = "") -> list[str]:
    """Say what stands in for a missing value, if anything does."""
    found = []
    for place, component in dict.fromkeys(
        p for feature in encoder.features for p in feature.product
    ):
        variable = encoder.variables[place]
        if type(variable) is Factor and 1.0 in (fill := variable.fill or ()):
            found.append(f"{variable_name(variable)} as {level_name(variable, fill.index(1.0))}")
        elif variable.fill is not None and not isinstance(variable, Missing):
            name, value = _component(variable, component), variable.fill[component]
            found.append(
                f"{name} as {significant(value, digits)}" if name else f"{variable.name} as typical"
            )
    return [f"If missing{where}, count {joined(list(dict.fromkeys(found)))}."] if found else []


def term_name(encoder: Encoder, feature: Feature) -> str:
    """Name a column of the design, in words where its parts have any."""
    parts = [_component(encoder.variables[place], k) for place, k in feature.product]
    return " * ".join(parts) if all(parts) else feature.name


def _component(variable: Variable, component: int) -> str:
    """A column of a basis or of a contrast has no name in words."""
    if type(variable) is Factor:
        return f"({variable_name(variable)} is {level_name(variable, component)})"
    if type(variable) is Missing:
        return f"({variable_name(variable)} is missing)"
    return variable.name if type(variable) is Variable else ""


def level_name(factor: Factor, code: int) -> str:
    """Name a level as the caller's language writes it."""
    level = factor.levels[code]
    return say.value(level) if isinstance(level, bool) else str(level)


def variable_name(variable: Variable) -> str:
    """Name a variable by its column, unless it is calculated."""
    return variable.expression.column if isinstance(variable.expression, Input) else variable.name


def significant(value: float, digits: int) -> str:
    """Write this many significant digits."""
    return f"{rounded(value, digits):.15g}"


def choice(coding: Coding) -> str:
    """Say how scores become a recommendation."""
    control = arm_name(coding, CONTROL)
    if len(coding.labels) == 2:
        return f"Give {arm_name(coding, 1)} if the score is above 0, and otherwise {control}."
    return f"Give the arm with the highest score, or {control} if no score is above 0."
