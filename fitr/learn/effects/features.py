"""The features of which the effect model builds an effect, on the training rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.losses import Logistic, Loss, Squared
from fitr.core.problem import Problem
from fitr.core.solve import solve
from fitr.learn.effects.prior import ADDITIVE, AVERAGE, GIVEN, LIKELY_CURVE, LINE, OTHER_CURVE, RISK
from fitr.rewards.response import Response

_BLOCK_ROWS = 20_000
_MOST_ROWS = 20_000  # for directions, which more patients would not visibly sharpen
_HEREDITY = 0.3  # the share of a modifier's expected size that follows its prognostic size
_CURVE_RANGE = 2.5
_LIKELY, _SQUARES, _PAIRS = 3, 20, 4


@dataclass(frozen=True)
class Features:
    """A constant, the lines, the curves, then the directions of risk and of given rules."""

    lines: Floats  # (d, n), shared with the rule's own features
    stretch: Floats  # multiplies each line
    scale: Floats  # multiplies the lines of each patient; `others` has it in its curves
    others: Floats
    kinds: Ints
    owners: Floats  # (curves, d): 1 for each covariate that a curve is made of
    directions: Floats  # (directions, d + curves): roughly, each in terms of lines and curves

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Yield the features a block of patients at a time, as a million would be large."""
        for start in range(0, self.lines.shape[1], _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            lines = self.lines[:, rows] * self.stretch[:, None] * self.scale[rows]
            yield rows, np.vstack([np.ones(lines.shape[1]), lines, self.others[:, rows]])

    def values(self, coef: Floats) -> Floats:
        """Return the effect that these coefficients give each patient."""
        lines, others = np.split(coef[1:], [len(self.lines)])
        return coef[0] + (lines * self.stretch) @ self.lines * self.scale + others @ self.others

    def by_covariate(self, mean: Floats, variance: Floats) -> Floats:
        """Return the expected squares of each covariate's coefficients: its line, its curves."""
        width, plain = len(self.lines), slice(1, 1 + self.directions.shape[1])
        stretch = np.pad(self.stretch, (0, len(self.owners)), constant_values=1.0)
        total = mean[plain] * stretch + mean[plain.stop :] @ self.directions
        squares = np.square(total) + variance[plain] * np.square(stretch)
        return np.array([squares[:width], squares[width:] @ self.owners])


def build_features(
    lines: Floats,
    share: Floats,
    primary: Response,
    scale: Floats,
    votes: Sequence[Floats],
    hints: Sequence[Floats] | None,
) -> Features:
    """`lines` starts with ones, and `votes` are given rules as +1, -1 or 0.

    With `hints`, the effect may be curved. Each is a guess at some effect, times its precision.
    """
    width = len(lines) - 1
    curves, owners = np.empty((0, len(share))), np.empty((0, width))
    curve_kinds: list[int] = []
    if hints is not None:
        curves, curve_kinds, owners = _curves(lines[1:], share, hints)
    plain = np.vstack([lines, curves]) if len(curves) else lines
    risk = _standardized(primary.prognosis, share)
    slopes = _regress(lines, Squared(share, risk), share * risk, 0.025)[1:]
    rows, directions = [risk], [np.pad(slopes, (0, len(curves)))]
    kinds = [AVERAGE, *[LINE] * width, *curve_kinds, RISK]
    if primary.sensitivity is not None:
        # The simplest effect is a constant on the link's scale, such as one odds ratio for all.
        rows.append(primary.sensitivity)
        directions.append(directions[0] * (share @ (risk * primary.sensitivity)))
        kinds[0] = ADDITIVE
        kinds.append(AVERAGE)
    kinds += [GIVEN] * len(votes)
    for vote in votes:
        coef = _direction(plain, share, vote)
        rows.append(coef @ plain)
        directions.append(coef[1:])
    size = np.abs(slopes) / (np.sqrt(np.mean(np.square(slopes))) or 1.0)
    stretch = 1 - _HEREDITY + _HEREDITY * size
    stretch /= np.sqrt(np.mean(np.square(stretch)))
    others = np.vstack([curves * scale, *rows])
    return Features(
        lines[1:], stretch, scale, others, np.array(kinds), owners, np.array(directions)
    )


def _standardized(values: Floats, share: Floats) -> Floats:
    """Return values with mean 0 and variance 1, or zeros if they differ only by rounding."""
    centered = values - share @ values
    spread = np.sqrt(share @ np.square(centered))
    return centered / spread if spread > 1e-11 * np.abs(values).max() else 0 * centered


def _regress(features: Floats, loss: Loss, pulls: Floats, ridge: float | Floats) -> Floats:
    """Minimise a loss. Of too many features, use those that follow the `pulls` most."""
    count, n = features.shape
    kept, stride = np.arange(count), -(-n // _MOST_ROWS)
    if count > n // 3 + 2:
        order = np.argsort(-np.abs(features[1:] @ (pulls - pulls.mean())), kind="stable")
        kept = np.append(0, 1 + order[: n // 3 + 1])
    penalty = np.append(0.0, np.broadcast_to(ridge, count - 1))[kept]
    problem = Problem(features[kept, ::stride], loss.every(stride), penalty, 0 * penalty)
    coef = np.zeros(count)
    coef[kept] = solve(problem).coef
    return coef


def _direction(features: Floats, share: Floats, vote: Floats) -> Floats:
    """Return the coefficients of a score, of mean square 1, whose sign is nearly the vote."""
    if vote.min() >= 0 or vote.max() <= 0:
        return np.sign(vote.sum()) * np.eye(1, len(features))[0]
    loss, ridge = Logistic(share * vote), 0.025 / min(len(vote), _MOST_ROWS)
    coef = _regress(features, loss, loss.benefit, ridge)
    # Most rules rest on a few features, so a second pass penalises the others more.
    squares = np.square(coef[1:]) / (np.mean(np.square(coef[1:])) or 1.0)
    coef = _regress(features, loss, loss.benefit, ridge / (squares + 0.01))
    return coef / (np.sqrt(share @ np.square(coef @ features)) or 1.0)


def _curves(
    lines: Floats, share: Floats, hints: Sequence[Floats]
) -> tuple[Floats, list[int], Floats]:
    """Return the most promising squares, cubes and products, with their kinds and owners."""
    bounded = np.clip(lines, -_CURVE_RANGE, _CURVE_RANGE)
    bounded -= (bounded @ share)[:, None]
    squares = _beyond(np.square(bounded), [bounded], share)
    unit_hints = [hint - share * hint.sum() for hint in hints]
    unit_hints = [hint / (np.linalg.norm(hint) or 1.0) for hint in unit_hints]
    activity = sum(np.square(bounded @ hint) + np.square(squares @ hint) for hint in unit_hints)
    order = np.argsort(-np.asarray(activity), kind="stable")
    likely = sorted(order[:_LIKELY].tolist())
    terms: dict[tuple[int, ...], int] = {(j, j): OTHER_CURVE for j in order[:_SQUARES].tolist()}
    for hint in unit_hints:
        overlap = np.abs(np.triu((bounded * hint) @ bounded.T, 1))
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
