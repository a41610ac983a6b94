"""A linear rule in words."""

from itertools import combinations, groupby, pairwise

import numpy as np

from fitr.arms import recommend
from fitr.arrays import Floats, Ints
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.formula.variables import Factor, Variable
from fitr.messages import joined
from fitr.rules.names import (
    arm_name,
    choice,
    fills,
    level_name,
    rounded,
    significant,
    term_name,
    variable_name,
)


def linear_lines(encoder: Encoder, coding: Coding, coefficients: Floats, digits: int) -> list[str]:
    """State thresholds or levels if there is one covariate, and otherwise the scores."""
    intercepts, coefs = coefficients[:, 0], coefficients[:, 1:]
    used = np.flatnonzero(coefs.any(axis=0)).tolist()
    if not used:
        return [f"Give everyone {arm_name(coding, recommend(intercepts[:, None])[0])}."]
    encoder, coefs = encoder.select(used), coefs[:, used]
    variable, *others = encoder.variables
    alone = not others and all(len(feature.product) == 1 for feature in encoder.features)
    if not alone or type(variable) not in (Factor, Variable):
        return [*_scores(encoder, coding, intercepts, coefs, digits), *fills(encoder, digits)]
    slopes = np.zeros((len(coefs), variable.width))
    slopes[:, [feature.product[0][1] for feature in encoder.features]] = coefs
    if isinstance(variable, Factor):
        lines = _by_level(variable, coding, recommend(intercepts[:, None] + slopes))
    elif encoder.names[0] in encoder.flags:
        flag = Factor(variable.name, variable.expression, (0, 1))
        lines = _by_level(flag, coding, recommend(intercepts[:, None] + slopes * [0, 1]))
    else:
        lines = _by_threshold(variable.name, coding, intercepts, slopes[:, 0], digits)
    if variable.fill is not None and len(lines) > 1:
        (arm,) = recommend((intercepts + slopes @ variable.fill)[:, None])
        lines.append(f"Give {arm_name(coding, arm)} if {variable_name(variable)} is missing.")
    return lines


def _scores(
    encoder: Encoder, coding: Coding, intercepts: Floats, coefs: Floats, digits: int
) -> list[str]:
    terms = [term_name(encoder, feature) for feature in encoder.features]
    lines = [choice(coding)]
    for arm, (intercept, slopes) in enumerate(zip(intercepts, coefs, strict=True), 1):
        parts = [
            f" {'-' if slope < 0 else '+'} {significant(abs(slope), digits)} * {term}"
            for slope, term in zip(slopes, terms, strict=True)
            if slope
        ]
        name = "Score =" if len(coefs) == 1 else f"Score for {arm_name(coding, arm)}:"
        lines.append(f"{name} {significant(intercept, digits)}{''.join(parts)}")
    return lines


def _by_level(factor: Factor, coding: Coding, arms: Ints) -> list[str]:
    if np.ptp(arms) == 0:
        return [f"Give everyone {arm_name(coding, arms[0])}."]
    return [
        f"Give {arm_name(coding, arm)} if {variable_name(factor)} is "
        f"{joined([level_name(factor, int(k)) for k in np.flatnonzero(arms == arm)], 'or')}."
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
        return int(recommend((intercepts + slopes * value)[:, None])[0])

    def limit(edge: float, arm: int, including: str, excluding: str) -> str:
        # A budget's threshold lies a hair from a patient's value, so the side matters.
        side = including if arm_at(rounded(edge, digits + 1)) == arm else excluding
        return f"{side} {significant(edge, digits + 1)}"

    sentences = []
    for arm, run in groupby(pairwise(edges), key=lambda ends: arm_at(sum(ends) / 2)):
        low, *_, high = np.ravel(list(run))
        limits = [limit(low, arm, "at least", "above")] if low > edges[0] else []
        limits += [limit(high, arm, "at most", "below")] if high < edges[-1] else []
        sentences.append(f"Give {arm_name(coding, arm)} if {name} is {joined(limits)}.")
    return sentences
