"""A design restated so that no level of a factor is the reference.

A penalty shrinks each level towards the one that has no column, so a rule would depend on how the
levels sort. Here a term with a factor has a column for every cell: `site[a]`, `site[a]:age`,
`site[a]:sex[F]`. The cells are linear in the columns as written, so coefficients fold back.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.formula.degeneracy import is_constant
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.source import Source
from fitr.formula.variables import Factor, Variable

_ROUNDING = 1e-9  # as a share of a cell's range
_NULL = 1e-14  # an eigenvalue this small beside the largest is rounding error

Term = frozenset[int]  # the formula's variables in it, by any numbering


class Layout(NamedTuple):
    """A design's terms, and their cells."""

    variables: tuple[Variable, ...]  # the encoder's own, then any that only cells use
    terms: Sequence[Term]  # of each of the encoder's columns
    cells: dict[Term, list[Feature]]


@dataclass(frozen=True)
class Restated:
    """The `kept` columns of the design as written, followed by further cells."""

    written: Encoder
    encoder: Encoder
    kept: Ints
    mixing: Floats  # the further cells are [1, written columns] @ mixing in the training rows

    def implied(self, written: Floats) -> Floats:
        """Return the restated columns as the linear function of the written ones."""
        return np.hstack([written[:, self.kept], self.mixing[0] + written @ self.mixing[1:]])

    def fold(self, coefs: Floats) -> Floats:
        """Turn an intercept and restated coefficients, along axis 0, into the written ones."""
        own = np.concatenate([[0], 1 + self.kept])
        folded = self.mixing @ coefs[len(own) :]
        folded[own] += coefs[: len(own)]
        return folded


def layout_of(encoder: Encoder) -> Layout:
    """Find the cells of the terms that have one of the encoder's own factors."""
    variables = encoder.variables
    terms = [frozenset(place for place, _ in feature.product) for feature in encoder.features]
    products: dict[Term, dict[tuple[tuple[int, int], ...], None]] = {}
    seen = set()
    for term, feature in zip(terms, encoder.features, strict=True):
        factors = {place for place in term if isinstance(variables[place], Factor)}
        numbers = (term, *(pair for pair in feature.product if pair[0] not in factors))
        # On its own, a factor of two levels only changes its sign and origin with the reference.
        if not factors or numbers in seen or (len(term) == 1 and variables[min(term)].width < 3):
            continue
        seen.add(numbers)
        choices = [
            [(place, k) for k in (range(variables[place].width) if place in factors else [own])]
            for place, own in feature.product
        ]
        products.setdefault(term, {}).update(dict.fromkeys(itertools.product(*choices)))
    cells = {
        term: [Feature(_name(variables, product), product) for product in found]
        for term, found in products.items()
    }
    return Layout(variables, terms, cells)


def _name(variables: tuple[Variable, ...], product: tuple[tuple[int, int], ...]) -> str:
    parts = []
    for place, k in product:
        one = variables[place]
        label = one.levels[k] if isinstance(one, Factor) else k
        parts.append(f"{one.name}[{label}]" if one.width > 1 else one.name)
    return ":".join(parts)


def restate(
    written: Encoder, x: Floats, table: Source, layout: Layout
) -> tuple[Restated, Floats] | None:
    """Return the restatement of the design `x` and its matrix, or None if it has nothing to add."""
    own = {feature.product for feature in written.features}
    replaced: set[int] = set()
    further: list[Feature] = []
    blocks, mixings = [], []
    for term, cells in layout.cells.items():
        columns = [j for j, one in enumerate(layout.terms) if one == term]
        new = [cell for cell in cells if cell.product not in own]
        if not columns or not new:  # a term that was left out whole stays out
            continue
        encoder = Encoder(layout.variables, tuple(new)).select(range(len(new)))
        values = encoder.matrix(table)
        varying = ~is_constant(values.min(axis=0), values.max(axis=0))
        values = values[:, varying]
        # With more columns than rows anything fits, so the term and its margins are tried first.
        margins = np.flatnonzero([other <= term for other in layout.terms])
        mixing = _mixing(x, margins, values)
        if mixing is None:
            mixing = _mixing(x, np.arange(x.shape[1]), values)
        if mixing is None:  # the cells would allow rules that the formula does not
            continue
        products = {cell.product for cell in cells}
        replaced |= {j for j in columns if written.features[j].product not in products}
        further += itertools.compress(new, varying)
        blocks.append(values)
        mixings.append(mixing)
    if not further:
        return None
    kept = np.array([j for j in range(x.shape[1]) if j not in replaced], dtype=np.intp)
    features = (*(written.features[j] for j in kept), *further)
    encoder = replace(written, variables=layout.variables, features=features)
    restated = Restated(written, encoder.select(range(len(features))), kept, np.hstack(mixings))
    return restated, np.hstack([x[:, kept] if replaced else x, *blocks])


def _mixing(x: Floats, columns: Ints, cells: Floats) -> Floats | None:
    """Express the cells in a constant and these columns of `x`, if that can be done exactly."""
    basis = x[:, columns]
    center, size, scale = basis.mean(axis=0), np.ptp(basis, axis=0), np.ptp(cells, axis=0)
    basis = (basis - center) / size
    inverse = np.linalg.pinv(basis.T @ basis, _NULL, hermitian=True)
    left, slopes = cells - cells.mean(axis=0), np.zeros((len(columns), cells.shape[1]))
    for _ in range(3):  # each pass regains digits that the normal equations lose
        step = inverse @ (basis.T @ left)
        slopes += step
        left -= basis @ step
    if (np.abs(left).max(axis=0) > _ROUNDING * scale).any():
        return None
    mixing = np.zeros((1 + x.shape[1], cells.shape[1]))
    slopes = _whole_if_near(slopes / size[:, None], scale / size[:, None])
    mixing[0] = _whole_if_near(cells.mean(axis=0) - center @ slopes, scale)
    mixing[1 + columns] = slopes
    return mixing


def _whole_if_near(values: Floats, units: Floats) -> Floats:
    """Treatment coding mixes by whole numbers. Exact ones keep a lasso's zeros at zero."""
    whole = np.round(values)
    return np.where(np.abs(values - whole) <= _ROUNDING * units, whole, values)
