"""A linear score over contrasts, restated over the factors' own levels."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from fitr.arrays import Floats
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.variables import Factor, Lookup, Variable
from fitr.rules.names import variable_name

_ROUNDING = 1e-12  # of the parts that a coefficient is the sum of

_Part = tuple[Variable, int]


def over_levels(encoder: Encoder, coefficients: Floats) -> tuple[Encoder, Floats]:
    """Return the same score with each contrast as its first level's value plus indicators."""
    if not any(isinstance(variable, Lookup) for variable in encoder.variables):
        return encoder, coefficients
    terms: dict[frozenset[_Part], tuple[_Part, ...]] = {frozenset(): ()}
    amounts: dict[frozenset[_Part], list] = {frozenset(): [coefficients.T[0]]}
    for feature, coef in zip(encoder.features, coefficients.T[1:], strict=True):
        for choice in product(*(_summands(encoder, *part) for part in feature.product)):
            parts = tuple(part for part, _ in choice if part is not None)
            terms.setdefault(frozenset(parts), parts)
            amounts.setdefault(frozenset(parts), []).append(coef * np.prod([w for _, w in choice]))
    sums = np.array([np.sum(parts, axis=0) for parts in amounts.values()])
    sizes = np.array([np.abs(parts).sum(axis=0) for parts in amounts.values()])
    sums[np.abs(sums) <= _ROUNDING * sizes] = 0
    places: dict[Variable, int] = {}
    features = tuple(
        Feature(
            ":".join(_name(*part) for part in parts),
            tuple((places.setdefault(part, len(places)), k) for part, k in parts),
        )
        for parts in list(terms.values())[1:]
    )
    return Encoder(tuple(places), features), sums.T


def _summands(encoder: Encoder, place: int, component: int) -> Iterator[tuple[_Part | None, float]]:
    variable = encoder.variables[place]
    factor = _factor(encoder, variable) if isinstance(variable, Lookup) else None
    if factor is None or not isinstance(variable, Lookup):
        yield (variable, component), 1.0
        return
    first = variable.values[0]
    yield None, first
    yield from (((factor, k), value - first) for k, value in enumerate(variable.values) if k)


def _factor(encoder: Encoder, contrast: Lookup) -> Factor | None:
    """Return the factor behind a contrast, unless a gap counts as none of its levels."""
    own = [variable for variable in encoder.variables if variable.expression == contrast.expression]
    for part in own:
        if type(part) is Factor and part.levels == contrast.levels:
            return part
    name = variable_name(contrast)
    if contrast.fill is None:
        return Factor(name, contrast.expression, contrast.levels)
    filled = [part for part in own if isinstance(part, Lookup) and part.fill]
    for k, row in enumerate(np.eye(len(contrast.levels)).tolist()):
        if all(part.fill == part.values[k : k + 1] for part in filled):
            return Factor(name, contrast.expression, contrast.levels, fill=tuple(row))
    return None


def _name(variable: Variable, component: int) -> str:
    if type(variable) is Factor:
        return f"{variable.name}[{variable.levels[component]}]"
    return variable.name if variable.width == 1 else f"{variable.name}[{component}]"
