"""A fitted rule in words, with what it recommends to the study's patients."""

import math

import numpy as np

from fitr.analysis.fitted import FittedLinear, FittedRule, FittedTree
from fitr.arrays import Floats, Ints
from fitr.checks.repeats import count_patients
from fitr.data.study import Study
from fitr.messages import joined
from fitr.report.names import plan_words
from fitr.report.typesetting import patients, percent
from fitr.rules.linear import LinearScore
from fitr.rules.names import DIGITS, arm_name, choice, rounded
from fitr.rules.restriction_words import restriction_lines
from fitr.rules.score import Decision

_MOST_TERMS = 12  # in the scores that are written out; more are read from the table
_MOST_ROWS = 2_000
_FEWEST_DIGITS = 3
_ROUNDING_MAY_MOVE = 0.002  # the share of patients to another arm


def rule_lines(fitted: FittedRule, elsewhere: str = "the next table") -> list[str]:
    """Write out the rule, or if it is long say that its coefficients are `elsewhere`."""
    study = fitted.study
    restriction, coding = study.restriction, study.coding
    if fitted.plan is not None:
        lines = [f"Give everyone {arm_name(coding, fitted.arms[0])}."]
        if np.ptp(fitted.arms) > 0:
            lines = [f"Give {plan_words(study, fitted.plan)}."]
        return [*lines, *restriction_lines(restriction, coding)]
    if isinstance(fitted, FittedTree):
        lines = _leaf_lines(fitted)
    elif isinstance(fitted, FittedLinear):
        lines = _linear_lines(fitted, elsewhere)
    else:
        return fitted.rule.describe().splitlines()
    return [*lines, *restriction_lines(restriction, coding, fitted.fit.learned.decision.folded)]


def _leaf_lines(fitted: FittedTree) -> list[str]:
    lines, sizes = fitted.tree.describe(fitted.meaning, fitted.study.coding), fitted.leaf_sizes
    # A line that follows the leaves' says how gaps are filled.
    counted = [f"{line[:-1]}: {patients(size)}." for line, size in zip(lines, sizes, strict=False)]
    return [*counted, *lines[len(sizes) :]]


def _linear_lines(fitted: FittedLinear, elsewhere: str) -> list[str]:
    study, shown = fitted.study, fitted.shown
    x = study.written_x[:: math.ceil(len(study.sample) / _MOST_ROWS)]
    written, digits = study.in_user_terms(study.written), _digits(fitted, shown, x)
    encoder, score = LinearScore.of(shown).over_levels(written)
    if encoder is not written:  # sums of coefficients, for which those digits may be too few
        digits = max(digits, DIGITS)
    lines = score.describe(encoder, study.coding, digits)
    if "".join(lines).count(" * ") <= _MOST_TERMS:
        return lines
    slopes = np.atleast_2d(shown)[:, 1:]
    spread = np.vstack([np.zeros(x.shape[1]), slopes]).std(axis=0) * x.std(axis=0)
    largest = np.argsort(-spread, kind="stable")[:3]
    leading = [fitted.terms[1 + k] for k in largest if spread[k] >= 0.1 * spread.max()]
    text = f"The choice depends most on {joined(leading)}; {elsewhere} has the coefficients."
    return [f"{choice(study.coding)} {text}"]


def _digits(fitted: FittedLinear, coefficients: Floats, x: Floats) -> int:
    """Return the fewest digits at which the rule, as written, still gives the same arms."""
    exact = fitted.decision.arms(x)
    for digits in range(_FEWEST_DIGITS, 15):
        written = Decision(LinearScore.of(np.vectorize(rounded)(coefficients, digits)))
        if np.mean(written.arms(x) != exact) <= _ROUNDING_MAY_MOVE:
            break
    return digits


def recommended(study: Study, arms: Ints) -> str:
    """Say how many of the study's patients get each arm."""
    coding, weights = study.coding, study.sample.weights
    counts = np.bincount(arms, minlength=len(coding.labels))
    shares = np.bincount(arms, weights, len(coding.labels))
    repeats = count_patients(study.kept.table, study.request.groups) < len(arms)
    unit = " rows" if repeats else " patients"
    if np.ptp(arms) == 0:
        return f"{arm_name(coding, arms[0])} to all {counts.sum()}{unit}"
    weighted = " by weight" if np.ptp(weights) else ""
    order = coding.order
    parts = [
        f"{arm_name(coding, arm)} to {counts[arm]}{unit * (k == 0)} "
        f"({percent(shares[arm] / shares.sum())}{weighted})"
        for k, arm in enumerate(arm for arm in order if counts[arm])
    ]
    if unused := [arm_name(coding, arm) for arm in order if not counts[arm]]:
        parts.append(f"{joined(unused)} to nobody")
    return "; ".join(parts)
