"""Fitting poly(), bs() and cr() to a covariate."""

import ast
import math
from typing import Any

import numpy as np

from fitr.arrays import Floats
from fitr.formula.degeneracy import check_magnitudes, is_constant
from fitr.formula.translate import Translator
from fitr.formula.variables import (
    MAX_DEGREE,
    MAX_KNOTS,
    BSpline,
    NaturalSpline,
    Polynomial,
    Variable,
    knots_are_usable,
)

_ARGUMENTS = {
    "poly": ("x", "degree", "raw"),
    "bs": ("x", "df", "knots", "degree", "include_intercept", "lower_bound", "upper_bound"),
    "cr": ("x", "df", "knots", "lower_bound", "upper_bound"),
}
BASES = tuple(_ARGUMENTS)


def fit_basis(kind: str, call: ast.Call, term: Translator) -> tuple[Variable, dict[int, str]]:
    """Return the variable, and the suffix of each of its components that enters the design."""
    nodes = term.arguments(call, *_ARGUMENTS[kind])
    expression = term.expression(nodes.pop("x"))
    options = {name: term.literal(node) for name, node in nodes.items()}
    values = term.values(expression)
    check_magnitudes([term.name], values.min(keepdims=True), values.max(keepdims=True))
    if is_constant(values.min(), values.max()):
        term.refuse("its covariate is constant. Leave it out.")
    variable: Variable
    if kind == "poly":
        degree = _whole(term, options, "degree", 1, 1, MAX_DEGREE)
        variable = Polynomial(term.name, expression, *_recurrence(term, values, degree, options))
    elif kind == "cr":
        variable = NaturalSpline(term.name, expression, _knots(term, values, options, 2))
    else:
        degree = _whole(term, options, "degree", 3, 1, 5)
        first = 0 if options.get("include_intercept") else 1
        knots = _knots(term, values, options, degree + 1 - first)
        variable = BSpline(term.name, expression, knots, degree)
        return variable, {k: f"[{k}]" for k in range(first, variable.width)}
    return variable, {k: f"[{k + 1}]" for k in range(variable.width)}


def _whole(
    term: Translator, options: dict[str, Any], name: str, default: int, least: int, most: int
) -> int:
    value = options.get(name, default)
    if type(value) is not int or not least <= value <= most:
        term.refuse(f"{name} must be a whole number from {least} to {most}.")
    return value


def _recurrence(
    term: Translator, values: Floats, degree: int, options: dict[str, Any]
) -> tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]:
    """Return shifts, lags and scales. The orthogonal columns have unit length, as in R."""
    if options.get("raw"):
        return (0.0,) * degree, (0.0,) * degree, (1.0,) * degree
    if len(np.unique(values)) <= degree:
        term.refuse("the degree must be less than the number of distinct values. Lower it.")
    shifts, lags, scales = [], [], []
    before, current = np.zeros_like(values), np.ones_like(values)
    for order in range(degree):
        shifts.append(float((values * current) @ current / (current @ current)))
        following = (values - shifts[-1]) * current
        lags.append(float(following @ before / (before @ before)) if order else 0.0)
        following -= lags[-1] * before
        scales.append(float(np.linalg.norm(following)))
        before, current = current, following / scales[-1]
    return tuple(shifts), tuple(lags), tuple(scales)


def _knots(
    term: Translator, values: Floats, options: dict[str, Any], least_df: int
) -> tuple[float, ...]:
    """Place knots at quantiles, rounded so that the rule does not hold a patient's value."""
    if "df" in options and "knots" in options:
        term.refuse("give df or knots, not both.")
    digits = 1 - math.floor(math.log10(np.ptp(values)))
    step = 10.0**-digits
    below, above = math.ceil(values.min() / step - 1e-6), math.floor(values.max() / step + 1e-6)
    lower = options.get("lower_bound", round(step * (below - 1), digits))
    upper = options.get("upper_bound", round(step * (above + 1), digits))
    inner = options.get("knots")
    if inner is None:
        count = _whole(term, options, "df", least_df, least_df, MAX_KNOTS - 2) - least_df
        quantiles = np.quantile(np.unique(values), np.linspace(0, 1, count + 2))
        inner = _coarsen(quantiles)
    try:
        knots = tuple(float(knot) for knot in (lower, *sorted(inner), upper))
    except (TypeError, ValueError, OverflowError):
        term.refuse("knots must be a list of numbers, and each bound a number.")
    if len(knots) > MAX_KNOTS or not knots_are_usable(knots):
        term.refuse(
            f"it needs at most {MAX_KNOTS} distinct knots, between {lower:g} and {upper:g}. "
            "Use fewer, or move them."
        )
    return knots


def _coarsen(quantiles: Floats) -> list[float]:
    """Round the inner quantiles to a grid well finer than the gaps between them."""
    gaps = np.diff(quantiles)
    digits = 1 - np.floor(np.log10(np.maximum(np.minimum(gaps[1:], gaps[:-1]), 1e-300)))
    return [round(float(q), int(d)) for q, d in zip(quantiles[1:-1], digits, strict=True)]
