"""The terms of the automatic outcome model, and the search for those that matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.core.bayes.selection import select_terms
from fitr.core.fences import Fences
from fitr.core.scaling import Covariates
from fitr.nuisance.models import priors

_CURVE_RANGE = 2.5  # curves and products level off here, so that outliers cannot steer them
_MOST_PAIRED = 100
_PAIRS_TRIED = 8  # for each contrast, and fewer once they would exceed twice that in all
_MOST_MODIFIERS = 240  # beyond this, the modifiers of several contrasts are screened
_LOG_ODDS = np.array([0.0, -1.5, -2.5])  # with which a line, a square and a cube enter that screen


@dataclass(frozen=True)
class Basis:
    """Building blocks: a one, then each covariate as a line, a square, a cube and a bounded line.

    Squares and cubes are orthogonal to the lower powers, so a line keeps all of a linear trend.
    """

    fences: Fences
    center: Floats
    multiplier: Floats
    projections: tuple[Floats, ...]

    @classmethod
    def fit(cls, x: Floats, weights: Floats) -> tuple[Basis, Floats]:
        """Return the basis of `x`, and its blocks as rows."""
        columns = Covariates(x, weights)
        blocks, (line, square, cube) = _powers(columns.x, *columns.scales)
        share = weights / weights.sum()
        projections = []
        for power, lower in _orthogonal_steps(blocks[0], line, square, cube):
            length = np.maximum(np.square(lower) @ share, 1e-12)
            projections.append(((power * lower) @ share / length)[:, None])
            power -= projections[-1] * lower
        return cls(columns.fences, *columns.scales, tuple(projections)), blocks

    def blocks(self, x: Floats) -> Floats:
        """Return the blocks of new patients."""
        blocks, powers = _powers(self.fences(x), self.center, self.multiplier)
        steps = _orthogonal_steps(blocks[0], *powers)
        for (power, lower), projection in zip(steps, self.projections, strict=True):
            power -= projection * lower
        return blocks


def _powers(x: Floats, center: Floats, multiplier: Floats) -> tuple[Floats, Floats]:
    rows, width = x.shape
    blocks = np.empty((1 + 4 * width, rows))
    blocks[0] = 1
    line, square, cube, bounded = views = blocks[1:].reshape(4, width, rows)
    line[:] = ((x - center) * multiplier).T
    np.clip(line, -_CURVE_RANGE, _CURVE_RANGE, out=bounded)
    np.multiply(bounded, bounded, out=square)
    np.multiply(square, bounded, out=cube)
    return blocks, views[:3]


def _orthogonal_steps(
    one: Floats, line: Floats, square: Floats, cube: Floats
) -> list[tuple[Floats, Floats]]:
    return [(square, one), (square, line), (cube, one), (cube, line), (cube, square)]


@dataclass(frozen=True)
class Terms:
    """Each term is a product of two blocks, times a contrast of the arms if it is a modifier."""

    left: Ints
    right: Ints
    contrast: Ints  # counted from 1; 0 for a prognostic term

    @property
    def modifies(self) -> Bools:
        """Whether each term modifies an effect."""
        return self.contrast > 0

    def take(self, chosen: Bools | Ints) -> Terms:
        """Return some of the terms."""
        return Terms(self.left[chosen], self.right[chosen], self.contrast[chosen])

    def without_contrasts(self) -> tuple[Terms, Ints]:
        """Return the distinct products, and each term's position among them."""
        (left, right), position = np.unique([self.left, self.right], axis=1, return_inverse=True)
        return Terms(left, right, 0 * left), position.ravel()

    def products(self, blocks: Floats) -> Floats:
        """Return one row for each term, without its contrast."""
        products, paired = blocks[self.left], self.right > 0  # block 0 is ones
        products[paired] *= blocks[self.right[paired]]
        return products

    def columns(self, blocks: Floats, contrasts: Floats) -> Floats:
        """Return one row for each term."""
        columns = self.products(blocks)
        for number, contrast in enumerate(contrasts, start=1):
            columns[self.contrast == number] *= contrast
        return columns


@dataclass(frozen=True)
class Selection:
    """The posterior shrinkage of each term: 0 for a useless term, 1 for a certain one."""

    terms: Terms
    shrinkage: Floats


def select(
    blocks: Floats, contrasts: Floats, outcome: Floats, weights: Floats, size: float, modifiers: int
) -> Selection:
    """Weigh lines and curves first, then add the most promising products and weigh again.

    `size` is the effective number of patients. Only the first `modifiers` covariates may modify the
    effect.
    """
    width = (len(blocks) - 1) // 4
    search = _Search(blocks, contrasts, outcome, weights, size)
    singles = np.arange(1, 1 + 3 * width)
    modifying = singles[(singles - 1) % width < modifiers]
    arms = np.arange(1 + len(contrasts))
    left, contrast = np.concatenate([0 * arms, singles]), np.concatenate([arms, 0 * singles])
    room = max(_MOST_MODIFIERS, len(modifying))
    if len(contrasts) * len(modifying) <= room:
        search.add_singles(
            np.concatenate([left, np.tile(modifying, len(contrasts))]),
            np.concatenate([contrast, np.repeat(arms[1:], len(modifying))]),
        )
    else:
        search.add_singles(left, contrast)
        search.rule_out_saturation()
        search.run()
        search.add_best_modifiers(modifying, room)
    search.rule_out_saturation()
    search.run()

    # Heredity: a covariate that matters in one way is likelier to matter in another.
    rest = slice(len(arms), None)  # all but the arms' own means
    owner, side = (search.terms.left[rest] - 1) % width, search.terms.modifies[rest].astype(int)
    activity = np.zeros((2, width))
    np.maximum.at(activity, (side, owner), search.shrinkage[rest])
    promise = 0.15 + np.array([activity.max(axis=0), 0.25 * activity[0] + 0.75 * activity[1]])
    promise /= promise.sum(axis=1, keepdims=True) / max(width, 1)  # there may be no covariate
    curved = search.family[rest] % priors.MODIFIER != priors.LINE
    search.odds[rest] = np.where(curved, promise[side, owner], 1.0)
    if len(contrasts) > 1:
        search.share_odds_between_arms()
    promises = [promise[0], *[promise[1, :modifiers]] * len(contrasts)]
    search.add_pairs(promises, first_block=1 + 3 * width)
    search.run()
    return Selection(search.terms, search.shrinkage)


class _Search:
    """The growing list of candidate terms, with the state of their joint regression."""

    def __init__(
        self, blocks: Floats, contrasts: Floats, outcome: Floats, weights: Floats, size: float
    ) -> None:
        self.blocks, self.contrasts, self.size = blocks, contrasts, size
        # A flag's square and cube are rounding errors, which are not worth building terms from.
        self._nonzero = np.einsum("ji,ji->j", blocks, blocks) > 1e-18
        self.share = weights / weights.sum()
        self.root = np.sqrt(self.share * self.size)
        centered = outcome - self.share @ outcome
        spread = np.sqrt(self.share @ np.square(centered)) if np.ptp(outcome) > 0 else np.inf
        self.residual = self.root * centered / spread
        self.family: Ints = np.empty(0, dtype=np.intp)
        self.terms = Terms(self.family, self.family, self.family)
        self.columns = np.empty((0, len(outcome)))
        self.odds = self.coef = self.shrinkage = np.empty(0)
        self.regimes = priors.REGIMES._replace(prior=priors.REGIMES.prior.copy())

    def add(self, terms: Terms, family: Ints, odds: Floats) -> None:
        columns = terms.columns(self.blocks, self.contrasts)
        columns -= ((columns @ self.share) * (family >= 0))[:, None]
        spread = np.sqrt(np.square(columns) @ self.share)
        # The square of a two-valued covariate, for one, is nothing new.
        real = np.flatnonzero((spread > 1e-6) | (family < 0))
        columns *= self.root / np.maximum(spread, 1e-6)[:, None]
        # The search visits terms in turn. In this order, that of the covariates does not matter.
        is_intercept = (family < 0) & ~terms.modifies
        promise = np.where(is_intercept, np.inf, np.abs(columns @ self.residual).round(6))[real]
        real = real[np.lexsort((-promise, family[real]))]
        columns, terms = columns[real], terms.take(real)
        self.terms = Terms(
            np.concatenate([self.terms.left, terms.left]),
            np.concatenate([self.terms.right, terms.right]),
            np.concatenate([self.terms.contrast, terms.contrast]),
        )
        self.columns = np.concatenate([self.columns, columns])
        self.family = np.concatenate([self.family, family[real]])
        self.odds = np.concatenate([self.odds, odds[real]])
        self.coef = np.concatenate([self.coef, np.zeros(len(columns))])
        self.shrinkage = np.concatenate([self.shrinkage, np.zeros(len(columns))])

    def add_singles(self, left: Ints, contrast: Ints) -> None:
        """Add these blocks, each times its contrast. Block 0 gives the arms' own means."""
        left, contrast = left[self._nonzero[left]], contrast[self._nonzero[left]]
        family = np.where(left > 0, self._kind(left) + priors.MODIFIER * (contrast > 0), -1)
        self.add(Terms(left, np.zeros_like(left), contrast), family, np.ones(len(left)))

    def add_best_modifiers(self, modifying: Ints, count: int) -> None:
        """Add the `count` modifiers that best explain the residual, and count the rest as zeros."""
        blocks, factors = self.blocks[modifying], self.root * self.contrasts
        overlap = (factors * self.residual) @ blocks.T
        length = np.square(factors) @ np.square(blocks).T
        evidence = overlap**2 / np.maximum(length, 1e-12) / self._noise
        kind = self._kind(modifying)
        merit = (evidence / 2 + _LOG_ODDS[kind]).round(6)
        contrast, block = np.divmod(np.argsort(-merit, axis=None, kind="stable"), len(modifying))
        real = length[contrast[count:], block[count:]] > 1e-12 * self.size
        for power, absent in enumerate(np.bincount(kind[block[count:]][real])):
            self._count_as_absent(priors.MODIFIER + power, absent)
        self.add_singles(modifying[block[:count]], 1 + contrast[:count])

    def _kind(self, block: Ints) -> Ints:
        return (block - 1) // max((len(self.blocks) - 1) // 4, 1)

    @property
    def _noise(self) -> float:
        return max(float(self.residual @ self.residual) / self.size, 1e-12)

    def add_pairs(self, promises: list[Floats], first_block: int) -> None:
        """Add the products that best explain the residual, and count the rest as zeros."""
        noise, found = self._noise, []
        tried = min(_PAIRS_TRIED, -(-2 * _PAIRS_TRIED // len(self.contrasts)))
        for arm, promise in enumerate(promises):
            paired = np.sort(np.argsort(-promise, kind="stable")[:_MOST_PAIRED])
            lines = self.blocks[first_block + paired]
            factor = self.root * (self.contrasts[arm - 1] if arm else 1.0)
            squares = np.square(lines)
            length = (squares * np.square(factor)) @ squares.T
            overlap = (lines * (factor * self.residual)) @ lines.T
            i, j = np.nonzero(paired[:, None] < paired)
            odds = promise[paired[i]] * promise[paired[j]]
            evidence = overlap[i, j] ** 2 / np.maximum(length[i, j], 1e-12) / noise
            order = np.argsort(-(evidence / 2 + np.log(odds)), kind="stable")
            best = order[: tried if arm else _PAIRS_TRIED]
            self._count_as_absent(priors.PAIR + priors.MODIFIER * (arm > 0), len(i) - len(best))
            found.append((paired[i[best]], paired[j[best]], np.full(len(best), arm), odds[best]))
        left, right, arms, odds = map(np.concatenate, zip(*found, strict=True))
        self.add(
            Terms(first_block + left, first_block + right, arms),
            priors.PAIR + priors.MODIFIER * (arms > 0),
            odds,
        )

    def share_odds_between_arms(self) -> None:
        """A line that modifies one arm's effect is likelier to modify another's."""
        lines = np.flatnonzero(self.family == priors.MODIFIER + priors.LINE)
        if len(lines):
            owner, own = self.terms.left[lines], self.shrinkage[lines]
            promise = 0.05 + np.minimum(np.bincount(owner, own**2)[owner] - own**2, 1)
            self.odds[lines] = promise / promise.mean()

    def rule_out_saturation(self) -> None:
        """Drop regimes that would spend half the patients on one family, and fit the noise."""
        variances, spike, slab, slab_share, prior = self.regimes
        kept = variances / (1 + variances)
        per_term = (1 - slab_share) * kept[spike] + slab_share * kept[slab]
        terms = np.bincount(self.family[self.family >= 0], minlength=len(prior))
        prior[np.outer(terms, per_term) > self.size / 2] = 0.0

    def _count_as_absent(self, family: int, count: int) -> None:
        """Weigh the regimes as if `count` more terms had been tried, each with a small estimate."""
        variances, spike, slab, slab_share, prior = self.regimes
        density = np.exp(0.25 * variances / (1 + variances)) / np.sqrt(1 + variances)
        likelihood = (1 - slab_share) * density[spike] + slab_share * density[slab]
        prior[family] *= np.maximum(likelihood**count, 1e-100)

    def run(self) -> None:
        select_terms(
            self.columns,
            self.residual,
            self.coef,
            self.shrinkage,
            self.family,
            self.odds,
            self.regimes,
            self.size,
        )
