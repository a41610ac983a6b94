"""The features of which the CATE model builds an effect, on the training rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.cate.prior import (
    ADDITIVE,
    AVERAGE,
    GIVEN,
    LIKELY_CURVE,
    LINE,
    OTHER_CURVE,
    RISK,
    RULE_LINE,
)
from fitr.cate.response import Response
from fitr.core.contrasts import evenly
from fitr.core.solvers.losses import Logistic, Loss, Squared
from fitr.core.solvers.problem import Problem
from fitr.core.solvers.solve import solve

_BLOCK_ROWS = 20_000
_MOST_ROWS = 20_000  # for directions, which more patients would not visibly sharpen
_HEREDITY = 0.3  # the share of a modifier's expected size that follows its prognostic size
_RESTS_ON = 0.5  # a rule rests on the lines whose squared weight is above this share of the mean
_LEVEL_SIZE, _MOST_LEVELS = 0.6, 20  # gives a whole factor about the spread of one line
_CURVE_RANGE = 2.5
_LIKELY, _SQUARES, _PAIRS = 3, 20, 4


@dataclass(frozen=True)
class Features:
    """A constant, lines, curves, the directions of risk, whole factors, then the spanning ones.

    Effects are in even coordinates. A given rule's direction spans them, and has one coefficient,
    as does the effect that an outcome's trees found. Every other feature has one for each.
    """

    lines: Floats  # (d, n), shared with the rule's own features
    stretch: Floats  # multiplies each line
    scale: Floats  # multiplies the lines of each patient; `others` has it in its curves
    others: Floats
    spanning: Floats  # (rules + forests, coordinates, n); a forest's values are held out
    kinds: Ints  # of each feature
    groups: Ints  # of each feature: the levels of a whole factor are in or out together
    owners: Floats  # (curves, d): 1 for each covariate that a curve is made of
    directions: Floats  # (directions, d + curves): roughly, each in terms of lines and curves
    spanning_directions: Floats  # (rules + forests, coordinates, d + curves)

    @property
    def feature_of(self) -> Ints:
        """The feature that each coefficient is of."""
        count, coordinates, _ = self.spanning.shape
        members = np.repeat([coordinates, 1], [len(self.kinds) - count, count])
        return np.repeat(np.arange(len(self.kinds)), members)

    def blocks(self, contrast: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield the regression's rows, a block of patients at a time: a million would be large."""
        size = _BLOCK_ROWS // len(contrast)
        for start in range(0, self.lines.shape[1], size):
            rows = slice(start, start + size)
            lines = self.lines[:, rows] * self.stretch[:, None] * self.scale[rows]
            plain = np.vstack([np.ones(lines.shape[1]), lines, self.others[:, rows]])
            block = (plain[:, None] * contrast[:, rows]).reshape(-1, lines.shape[1])
            spanning = (self.spanning[..., rows] * contrast[:, rows]).sum(axis=1)
            yield rows, np.vstack([block, spanning]) if len(spanning) else block

    def values(self, coef: Floats) -> Floats:
        """Return the effects that these coefficients give each patient."""
        coef, spans = self._split(coef)
        average, lines, others = np.split(coef, [1, 1 + len(self.lines)], axis=1)
        values = average + (lines * self.stretch) @ self.lines * self.scale + others @ self.others
        return values + np.tensordot(spans, self.spanning, 1) if len(spans) else values

    def values_at(self, coefs: Floats, rows: Ints) -> Floats:
        """Return `values` for each row of `coefs`, but only of these patients."""
        parts = ("lines", "scale", "others", "spanning")
        taken = replace(self, **{name: getattr(self, name)[..., rows] for name in parts})
        return np.array([taken.values(coef) for coef in coefs])

    def by_covariate(self, mean: Floats, variance: Floats) -> Floats:
        """Return the expected squares of each covariate's coefficients: its line, its curves."""
        (mean, spans), (variance, _) = self._split(mean), self._split(variance)
        width, plain = len(self.lines), slice(1, 1 + self.directions.shape[1])
        stretch = np.pad(self.stretch, (0, len(self.owners)), constant_values=1.0)
        total = mean[:, plain] * stretch + mean[:, plain.stop :] @ self.directions
        total += np.tensordot(spans, self.spanning_directions, 1)
        squares = (np.square(total) + variance[:, plain] * np.square(stretch)).mean(axis=0)
        return np.array([squares[:width], squares[width:] @ self.owners])

    def _split(self, coef: Floats) -> tuple[Floats, Floats]:
        """Return a row for each coordinate, and the coefficients that span them."""
        count, coordinates, _ = self.spanning.shape
        return coef[: len(coef) - count].reshape(-1, coordinates).T, coef[len(coef) - count :]


def build_features(
    lines: Floats,
    share: Floats,
    primary: Response,
    scale: Floats,
    votes: Sequence[Floats],
    boosted: Sequence[Floats],
    hints: Sequence[Floats] | None,
    coordinates: int,
    factors: Sequence[tuple[int, ...]],
) -> Features:
    """`lines` starts with ones, and `votes` are the contrasts of given rules.

    `boosted` are the effects that each outcome's trees found, held out and of mean square 1.

    With `hints`, the effects may be curved. Each is a guess at some effects, times its precision.
    """
    width = len(lines) - 1
    curves, owners = np.empty((0, len(share))), np.empty((0, width))
    curve_kinds: list[int] = []
    if hints is not None:
        curves, curve_kinds, owners = _curves(lines[1:], share, hints)
    plain = np.vstack([lines, curves]) if len(curves) else lines
    risk = _standardized(primary.prognosis, share)
    slopes = _slopes(lines, share, risk)[1:]
    rows, directions = [risk], [np.pad(slopes, (0, len(curves)))]
    kinds = [AVERAGE, *[LINE] * width, *curve_kinds, RISK]
    if primary.sensitivity is not None:
        # The simplest effect is a constant on the link's scale, such as one odds ratio for all.
        rows.append(primary.sensitivity)
        directions.append(directions[0] * (share @ (risk * primary.sensitivity)))
        kinds[0] = ADDITIVE
        kinds.append(AVERAGE)
    groups = list(range(len(kinds)))
    for levels in (factor for factor in factors if 1 < len(factor) <= _MOST_LEVELS):
        # Besides its levels one by one, a factor may matter as a whole.
        rows += [_LEVEL_SIZE * lines[1 + level] * scale for level in levels]
        directions += list(_LEVEL_SIZE * np.eye(width, width + len(curves))[list(levels)])
        groups += [len(kinds)] * len(levels)
        kinds += [LINE] * len(levels)
    groups += range(len(kinds), len(kinds) + len(votes) + len(boosted))
    kinds += [GIVEN] * len(votes) + [LIKELY_CURVE] * len(boosted)
    of_votes = [_direction(plain, share, vote) for vote in votes]
    given = np.reshape(of_votes, (-1, coordinates, len(plain)))
    for line in _rested_on(given[..., 1 : 1 + width]):
        kinds[1 + line] = RULE_LINE
    rules = _scaled(given @ plain, scale, share)
    nearest = np.zeros((len(boosted), coordinates, len(plain)))
    for direction, effects in zip(nearest, boosted, strict=True):
        direction[:, : len(lines)] = [_slopes(lines, share, row) for row in effects]
    size = np.abs(slopes) / (np.sqrt(np.mean(np.square(slopes))) or 1.0)
    stretch = 1 - _HEREDITY + _HEREDITY * size
    stretch /= np.sqrt(np.mean(np.square(stretch)))
    others = np.vstack([curves * scale, *rows])
    return Features(
        lines[1:],
        stretch,
        scale,
        others,
        np.concatenate([rules, np.reshape(boosted, (-1, coordinates, len(share)))]),
        np.array(kinds),
        np.array(groups),
        owners,
        np.array(directions),
        np.concatenate([given, nearest])[..., 1:],
    )


def _standardized(values: Floats, share: Floats) -> Floats:
    """Return values with mean 0 and variance 1, or zeros if they differ only by rounding."""
    centered = values - share @ values
    spread = np.sqrt(share @ np.square(centered))
    return centered / spread if spread > 1e-11 * np.abs(values).max() else 0 * centered


def _slopes(lines: Floats, share: Floats, values: Floats) -> Floats:
    return _regress(lines, Squared(share, values), share * values, 0.025)


def _regress(features: Floats, loss: Loss, pulls: Floats, ridge: float | Floats) -> Floats:
    """Minimise a loss. Of too many features, use those that follow the `pulls` most."""
    count, n = features.shape
    kept, stride = np.arange(count), -(-n // _MOST_ROWS)
    if count > n // 3 + 2:
        overlap = evenly(pulls - pulls.mean(axis=-1, keepdims=True)) @ features[1:].T
        order = np.argsort(-np.linalg.norm(overlap, axis=0), kind="stable")
        kept = np.append(0, 1 + order[: n // 3 + 1])
    # An arm that a rule never gives would have no finite intercept.
    penalty = np.append(
        0.0 if pulls.ndim == 1 else np.min(ridge), np.broadcast_to(ridge, count - 1)
    )[kept]
    problem = Problem(features[kept, ::stride], loss.every(stride), penalty, 0 * penalty)
    coef = np.zeros((*pulls.shape[:-1], count))
    coef[..., kept] = solve(problem).coef
    return coef


def _direction(features: Floats, share: Floats, vote: Floats) -> Floats:
    """Return even coordinates of scores, of mean square 1, that nearly recommend as the vote."""
    cast = np.atleast_2d(vote)[:, np.atleast_2d(vote).any(axis=0)]
    if (cast == cast[:, :1]).all():
        coef = evenly(cast[:, :1]) * np.eye(1, len(features))
    else:
        loss, ridge = Logistic(share * vote), 0.025 / min(len(share), _MOST_ROWS)
        coef = evenly(_regress(features, loss, loss.benefit, ridge))
        # Most rules rest on a few features, so a second pass penalises the others more.
        squares = np.square(coef[:, 1:]).sum(axis=0)
        squares /= squares.mean() or 1.0
        coef = evenly(_regress(features, loss, loss.benefit, ridge / (squares + 0.01)))
    return coef / (np.sqrt(np.mean(np.square(coef @ features) @ share)) or 1.0)


def _rested_on(slopes: Floats) -> Ints:
    """Return the lines that weigh much in any rule. `slopes` is (rules, coordinates, lines)."""
    squares = np.square(slopes).sum(axis=1)
    totals = squares.sum(axis=1, keepdims=True)
    return np.flatnonzero((squares * squares.shape[1] > _RESTS_ON * totals).any(axis=0))


def _scaled(scores: Floats, scale: Floats, share: Floats) -> Floats:
    """Scale rules' scores like the lines that they are made of, and keep their mean square 1."""
    scaled = scores * scale
    sizes = np.sqrt(np.square(scaled).mean(axis=1) @ share)
    return scaled / np.where(sizes > 0, sizes, 1.0)[:, None, None]


def _curves(
    lines: Floats, share: Floats, hints: Sequence[Floats]
) -> tuple[Floats, list[int], Floats]:
    """Return the most promising squares, cubes and products, with their kinds and owners."""
    bounded = np.clip(lines, -_CURVE_RANGE, _CURVE_RANGE)
    bounded -= (bounded @ share)[:, None]
    squares = _beyond(np.square(bounded), [bounded], share)
    unit_hints = [hint - share * hint.sum(axis=1, keepdims=True) for hint in hints]
    unit_hints = [hint / (np.linalg.norm(hint) or 1.0) for hint in unit_hints]
    guesses = np.vstack(unit_hints).T
    activity = (np.square(bounded @ guesses) + np.square(squares @ guesses)).sum(axis=1)
    order = np.argsort(-activity, kind="stable")
    likely = sorted(order[:_LIKELY].tolist())
    terms: dict[tuple[int, ...], int] = {(j, j): OTHER_CURVE for j in order[:_SQUARES].tolist()}
    for hint in unit_hints:
        overlap = np.triu(np.sum([np.square((bounded * row) @ bounded.T) for row in hint], 0), 1)
        best = np.argsort(-overlap, axis=None, kind="stable")[:_PAIRS]
        terms |= {divmod(int(k), len(lines)): OTHER_CURVE for k in best if overlap.flat[k] > 0}
    powers = [(j,) * power for j in likely for power in (2, 3)]
    terms |= dict.fromkeys([*powers, *combinations(likely, 2)], LIKELY_CURVE)

    first, last = (np.array([term[k] for term in terms]) for k in (0, -1))
    cubed = np.array([len(term) == 3 for term in terms])[:, None]
    values = bounded[first] * bounded[last] * np.where(cubed, bounded[last], 1.0)
    rows = _beyond(values, [bounded[first], np.where(cubed, squares[last], bounded[last])], share)
    real = rows.any(axis=1)  # the square of a two-valued covariate, for one, is nothing new
    owners = np.arange(len(lines)) == first[:, None]
    owners |= np.arange(len(lines)) == last[:, None]
    return rows[real], np.array([*terms.values()])[real].tolist(), 1.0 * owners[real]


def _beyond(values: Floats, lower: list[Floats], share: Floats) -> Floats:
    """Row by row, return what a constant and the centred `lower` terms leave, with variance 1."""
    done: list[Floats] = []
    for rest in (*lower, values - (values @ share)[:, None]):
        for earlier in done:
            rest = rest - ((rest * earlier) @ share)[:, None] * earlier
        spread = np.sqrt(np.square(rest) @ share)
        done.append(rest / np.where(spread > 1e-6, spread, np.inf)[:, None])
    return done[-1]
