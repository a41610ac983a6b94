"""From columns to the design matrix: the same code for fitting, a fitted rule and a loaded one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.formula.expressions import Input, Membership, columns_of, walk
from fitr.formula.labels import Label
from fitr.formula.source import Source
from fitr.formula.variables import Factor, Variable
from fitr.messages import InputError

MAX_ORDER = 8  # of an interaction
_BLOCK_CELLS = 2**21


@dataclass(frozen=True)
class Feature:
    """One column of the design matrix: a product of (variable, component) pairs."""

    name: str
    product: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Encoder:
    """Fitted variables, and the columns that are made of them."""

    variables: tuple[Variable, ...]
    features: tuple[Feature, ...]
    array_columns: tuple[str, ...] | None = None  # what a bare array holds; None: frames only
    # Levels that one patient alone had, as (variable, level). Saving warns of them.
    lone_levels: tuple[tuple[str, Label], ...] = field(default=(), compare=False)
    # The features that were only ever 0 or 1, for the rule in words. No rule file holds them.
    flags: frozenset[str] = field(default=frozenset(), compare=False)

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @cached_property
    def inputs(self) -> list[str]:
        """The columns of the data that are needed."""
        used = (name for variable in self.variables for name in columns_of(variable.expression))
        return list(dict.fromkeys(used))

    @cached_property
    def essential(self) -> list[str]:
        """The columns in which a missing value leaves a patient without a score."""
        unfilled = (variable for variable in self.variables if variable.fill is None)
        names = (name for variable in unfilled for name in columns_of(variable.expression))
        return list(dict.fromkeys(names))

    @property
    def levels(self) -> dict[str, tuple[Label, ...]]:
        """The levels of each input that is read as labels."""
        levels = {}
        for variable in self.variables:
            if isinstance(variable, Factor) and isinstance(variable.expression, Input):
                levels[variable.expression.column] = variable.levels
            for part in walk(variable.expression):
                if isinstance(part, Membership):
                    levels[part.column] = part.levels
        return levels

    @property
    def factors(self) -> tuple[tuple[int, ...], ...]:
        """For each factor, the columns that are indicators of its levels."""
        columns: dict[int, list[int]] = {}
        for column, ((variable, _), *others) in enumerate(
            feature.product for feature in self.features
        ):
            if not others and type(self.variables[variable]) is Factor:
                columns.setdefault(variable, []).append(column)
        return tuple(map(tuple, columns.values()))

    def select(self, kept: Sequence[int]) -> Encoder:
        """Return the encoder of these columns, without the variables that only others use."""
        features = [self.features[place] for place in kept]
        used = sorted({variable for feature in features for variable, _ in feature.product})
        moved = {old: new for new, old in enumerate(used)}
        variables = tuple(self.variables[place] for place in used)
        names = {variable.name for variable in variables}
        return replace(
            self,
            variables=variables,
            features=tuple(
                Feature(feature.name, tuple((moved[v], k) for v, k in feature.product))
                for feature in features
            ),
            lone_levels=tuple(pair for pair in self.lone_levels if pair[0] in names),
        )

    def blocks(self, table: Source) -> Iterator[tuple[Ints, Floats]]:
        """Yield the rows that can be scored and their design matrix, a bounded block at a time."""
        for name in self.inputs:
            table.require(name)
        complete = np.flatnonzero(~table.incomplete(self.essential))
        width = len(self.features) + sum(variable.width for variable in self.variables)
        size = max(16, _BLOCK_CELLS // max(width, 1))
        for start in range(0, len(complete), size):
            rows = complete[start : start + size]
            yield rows, self._encode(table.take(rows))

    def matrix(self, table: Source) -> Floats:
        """Return the design matrix, with NaN on the rows that miss an essential column."""
        matrix = np.full((len(table), len(self.features)), np.nan)
        for rows, block in self.blocks(table):
            matrix[rows] = block
        return matrix

    def _encode(self, table: Source) -> Floats:
        transposed = np.ones((len(self.features), len(table)))
        with np.errstate(all="ignore"):
            components = [variable.filled(table) for variable in self.variables]
            for row, feature in zip(transposed, self.features, strict=True):
                for variable, component in feature.product:
                    row *= components[variable](component)
        finite = np.isfinite(transposed).all(axis=1)
        if not finite.all():
            name = self.features[int(finite.argmin())].name
            raise InputError(f"Term {name!r} overflows. Rescale or correct its columns.")
        return transposed.T
