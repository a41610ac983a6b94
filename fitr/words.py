"""A rule in words, in the user's own labels and units."""

from collections.abc import Sequence
from itertools import combinations, groupby, pairwise

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input
from fitr.formula.labels import meaning
from fitr.formula.variables import Factor, Missing, Variable
from fitr.learn.decision import Decision
from fitr.learn.forms.linear import LinearScore
from fitr.sample import CONTROL

DIGITS = 6
_ANSWERS = {"yes", "no", "y", "n"}  # like numbers, they say nothing without the treatment's name


def describe(encoder: Encoder, coding: Coding, decision: Decision, digits: int = DIGITS) -> str:
    """Return the rule as lines of text, with its numbers rounded to `digits` significant ones."""
    score = decision.folded
    if isinstance(score, LinearScore):
        return "\n".join(_linear(encoder, coding, score, digits))
    scores = "score is a smooth function" if len(coding.labels) == 2 else "scores are functions"
    return f"{choice(coding)}\nThe {scores} of {joined(encoder.inputs)} ({score.label} kernel)."


def choice(coding: Coding) -> str:
    """Say how scores become a recommendation."""
    control = arm_name(coding, CONTROL)
    if len(coding.labels) == 2:
        return f"Give {arm_name(coding, 1)} if the score is above 0, and otherwise {control}."
    return f"Give the arm with the highest score, or {control} if no score is above 0."


def arm_name(coding: Coding, arm: int) -> str:
    """Name an arm by its label, after the treatment's name unless the labels speak alone."""
    speak = all(
        isinstance(meaning(one), str) and str(one).lower() not in _ANSWERS for one in coding.labels
    )
    return str(coding.labels[arm]) if speak else f"{coding.name} = {coding.labels[arm]}"


def joined(names: Sequence[object], last: str = "and") -> str:
    """Return "a, b and c"."""
    *others, final = map(str, names)
    return f"{', '.join(others)} {last} {final}" if others else final


def rounded(value: float, digits: int) -> float:
    """Keep this many significant digits."""
    return float(f"{value:.{digits}g}") + 0.0  # and never -0


def _linear(encoder: Encoder, coding: Coding, score: LinearScore, digits: int) -> list[str]:
    intercepts, coefs = np.atleast_1d(score.intercept), np.atleast_2d(score.coef)
    used = np.flatnonzero(coefs.any(axis=0)).tolist()
    if not used:
        return [f"Give everyone {arm_name(coding, _best(intercepts[:, None])[0])}."]
    encoder, coefs = encoder.select(used), coefs[:, used]
    variable, *others = encoder.variables
    alone = not others and all(len(feature.product) == 1 for feature in encoder.features)
    if not alone or type(variable) not in (Factor, Variable):
        return [*_scores(encoder, coding, intercepts, coefs, digits), *_fills(encoder, digits)]
    slopes = np.zeros((len(coefs), variable.width))
    slopes[:, [feature.product[0][1] for feature in encoder.features]] = coefs
    if isinstance(variable, Factor):
        lines = _by_level(variable, coding, _best(intercepts[:, None] + slopes))
    else:
        lines = _by_threshold(variable.name, coding, intercepts, slopes[:, 0], digits)
    if variable.fill is not None and len(lines) > 1:
        (arm,) = _best((intercepts + slopes @ variable.fill)[:, None])
        lines.append(f"Give {arm_name(coding, arm)} if {_name(variable)} is missing.")
    return lines


def _scores(
    encoder: Encoder, coding: Coding, intercepts: Floats, coefs: Floats, digits: int
) -> list[str]:
    terms = [_term(encoder, feature) for feature in encoder.features]
    lines = [choice(coding)]
    for arm, (intercept, slopes) in enumerate(zip(intercepts, coefs, strict=True), 1):
        parts = [
            f" {'-' if slope < 0 else '+'} {_number(abs(slope), digits)} * {term}"
            for slope, term in zip(slopes, terms, strict=True)
            if slope
        ]
        name = "Score =" if len(coefs) == 1 else f"Score for {arm_name(coding, arm)}:"
        lines.append(f"{name} {_number(intercept, digits)}{''.join(parts)}")
    return lines


def _by_level(factor: Factor, coding: Coding, arms: Ints) -> list[str]:
    if np.ptp(arms) == 0:
        return [f"Give everyone {arm_name(coding, arms[0])}."]
    return [
        f"Give {arm_name(coding, arm)} if {_name(factor)} is "
        f"{joined([factor.levels[k] for k in np.flatnonzero(arms == arm)], 'or')}."
        for arm in dict.fromkeys(arms.tolist())
    ]


def _by_threshold(
    name: str, coding: Coding, intercepts: Floats, slopes: Floats, digits: int
) -> list[str]:
    """The best arm changes only where two of the scores, or one and zero, cross."""
    lines = [(0.0, 0.0), *zip(intercepts, slopes, strict=True)]
    cuts = np.unique([(a - c) / (d - b) for (a, b), (c, d) in combinations(lines, 2) if b != d])
    reach = 1 + np.abs(cuts).max()
    edges = np.array([cuts[0] - reach, *cuts, cuts[-1] + reach])

    def arm_at(value: float) -> int:
        return int(_best((intercepts + slopes * value)[:, None])[0])

    def limit(edge: float, arm: int, including: str, excluding: str) -> str:
        # A budget's threshold lies a hair from a patient's value, so the side matters.
        side = including if arm_at(rounded(edge, digits + 1)) == arm else excluding
        return f"{side} {_number(edge, digits + 1)}"

    sentences = []
    for arm, run in groupby(pairwise(edges), key=lambda ends: arm_at(sum(ends) / 2)):
        low, *_, high = np.ravel(list(run))
        limits = [limit(low, arm, "at least", "above")] if low > edges[0] else []
        limits += [limit(high, arm, "at most", "below")] if high < edges[-1] else []
        sentences.append(f"Give {arm_name(coding, arm)} if {name} is {joined(limits)}.")
    return sentences


def _best(margins: Floats) -> Ints:
    return np.vstack([np.zeros(margins.shape[1]), margins]).argmax(axis=0)


def _fills(encoder: Encoder, digits: int) -> list[str]:
    found = []
    for place, component in dict.fromkeys(p for one in encoder.features for p in one.product):
        variable = encoder.variables[place]
        if type(variable) is Factor and 1.0 in (fill := variable.fill or ()):
            found.append(f"{_name(variable)} as {variable.levels[fill.index(1.0)]}")
        elif variable.fill is not None and not isinstance(variable, Missing):
            name, value = _component(variable, component), variable.fill[component]
            found.append(
                f"{name} as {_number(value, digits)}" if name else f"{variable.name} as typical"
            )
    return [f"If missing, count {joined(list(dict.fromkeys(found)))}."] if found else []


def _term(encoder: Encoder, feature: Feature) -> str:
    parts = [_component(encoder.variables[place], k) for place, k in feature.product]
    return " * ".join(parts) if all(parts) else feature.name


def _component(variable: Variable, component: int) -> str:
    """A column of a basis or of a contrast has no name in words."""
    if type(variable) is Factor:
        return f"({_name(variable)} is {variable.levels[component]})"
    if type(variable) is Missing:
        return f"({_name(variable)} is missing)"
    return variable.name if type(variable) is Variable else ""


def _name(variable: Variable) -> str:
    return variable.expression.column if isinstance(variable.expression, Input) else variable.name


def _number(value: float, digits: int) -> str:
    return f"{rounded(value, digits):.15g}"
