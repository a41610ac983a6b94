"""The fitted building blocks of a design matrix. Each turns rows into numbered components."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.formula.expressions import (
    Expression,
    Input,
    evaluate,
    evaluate_labels,
    known_rows,
    level_codes,
)
from fitr.formula.labels import Label
from fitr.formula.source import Source

MAX_DEGREE = 12
MAX_KNOTS = 100

Components = Callable[[int], Floats]


@dataclass(frozen=True)
class Variable:
    """A number: one component, the value of the expression."""

    name: str
    expression: Expression
    # The components of a patient who misses one of its columns. None: such a patient has none.
    fill: tuple[float, ...] | None = field(default=None, kw_only=True)

    @property
    def width(self) -> int:
        return 1

    def components(self, table: Source) -> Components:
        return self.expand(evaluate(self.expression, table, self.name)).__getitem__

    def expand(self, values: Floats) -> Floats:
        """Return the components of these values, one to a row."""
        return values[None, :]

    def filled(self, table: Source) -> Components:
        """Return `components`, and `fill` on the rows that miss a column."""
        fill = self.fill
        if fill is None or len(rows := known_rows(self.expression, table)) == len(table):
            return self.components(table)
        known = self.components(table.take(rows)) if len(rows) else None

        def component(k: int) -> Floats:
            values = np.full(len(table), fill[k])
            if known is not None:
                values[rows] = known(k)
            return values

        return component


@dataclass(frozen=True)
class Missing(Variable):
    """One component: 1 where the column is missing, else 0."""

    fill: tuple[float, ...] | None = field(default=(1.0,), kw_only=True)

    def components(self, table: Source) -> Components:
        return lambda _: np.zeros(len(table))


@dataclass(frozen=True)
class Factor(Variable):
    """Component k is 1 on the rows of level k."""

    levels: tuple[Label, ...]

    @property
    def width(self) -> int:
        return len(self.levels)

    def codes(self, table: Source) -> Ints:
        name = self.expression.column if isinstance(self.expression, Input) else self.name
        return level_codes(name, evaluate_labels(self.expression, table, name), self.levels)

    def components(self, table: Source) -> Components:
        codes = self.codes(table)
        return lambda level: (codes == level).astype(np.float64)


@dataclass(frozen=True)
class Lookup(Factor):
    """One component, a number for each level: a column of any contrast matrix."""

    values: tuple[float, ...]

    @property
    def width(self) -> int:
        return 1

    def components(self, table: Source) -> Components:
        return self.expand(np.array(self.values)[self.codes(table)]).__getitem__


@dataclass(frozen=True)
class Polynomial(Variable):
    """Component k is p[k+1], where p[k+1] = ((x - shift[k]) p[k] - lag[k] p[k-1]) / scale[k].

    With p[0] = 1 and p[-1] = 0, this gives both orthogonal polynomials and plain powers.
    """

    shifts: tuple[float, ...]
    lags: tuple[float, ...]
    scales: tuple[float, ...]

    @property
    def width(self) -> int:
        return len(self.shifts)

    def expand(self, values: Floats) -> Floats:
        rows = [np.zeros_like(values), np.ones_like(values)]
        for shift, lag, scale in zip(self.shifts, self.lags, self.scales, strict=True):
            rows.append(((values - shift) * rows[-1] - lag * rows[-2]) / scale)
        return np.array(rows[2:])


@dataclass(frozen=True)
class Spline(Variable):
    """A basis over increasing knots, of which the first and last are the boundary.

    Beyond the boundary each component continues as a straight line.
    """

    knots: tuple[float, ...]

    def expand(self, values: Floats) -> Floats:
        basis = self.basis()
        inside = np.clip(values, self.knots[0], self.knots[-1])
        return basis(inside, 0).T + basis(inside, 1).T * (values - inside)

    def basis(self) -> Callable[[Floats, int], Floats]:
        raise NotImplementedError


@dataclass(frozen=True)
class BSpline(Spline):
    """Component k is the k-th B-spline."""

    degree: int

    @property
    def width(self) -> int:
        return len(self.knots) + self.degree - 1

    def basis(self) -> Callable[[Floats, int], Floats]:
        from scipy import interpolate

        knots = np.pad(self.knots, self.degree, mode="edge")
        return interpolate.BSpline(knots, np.eye(self.width), self.degree)


@dataclass(frozen=True)
class NaturalSpline(Spline):
    """Component k is the natural cubic spline that is 1 at knot k and 0 at the others."""

    @property
    def width(self) -> int:
        return len(self.knots)

    def basis(self) -> Callable[[Floats, int], Floats]:
        from scipy import interpolate

        # On [0, 1], so that the solve is well scaled whatever the covariate's units.
        start, span = self.knots[0], self.knots[-1] - self.knots[0]
        knots = (np.array(self.knots) - start) / span
        spline = interpolate.CubicSpline(knots, np.eye(self.width), bc_type="natural")
        return lambda values, order: spline((values - start) / span, order) / span**order


def knots_are_usable(knots: tuple[float, ...]) -> bool:
    """Tell whether the knots increase by steps that rounding cannot erase."""
    span = knots[-1] - knots[0]
    return 1e-150 < span < 1e150 and bool((np.diff(knots) > 1e-12 * span).all())
