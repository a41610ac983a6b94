"""The posterior of the CATE model's coefficients, by expectation propagation.

Each round stands a normal prior in for each coefficient's mixture, which makes the regression a
ridge. It then matches those normals to the moments that the mixture gives. Every coefficient is
updated at once, so their order does not matter.

The levels of a factor, or the arms of one feature, are a group of coefficients. They share their
normal of the mixture and the variance of their stand-in, so no coordinate is special either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from fitr.arrays import Floats, Ints
from fitr.cate.prior import GIVEN, LINES, SMALLEST_SIZE, Prior, prior
from fitr.core.bayes.mixture import mixture_moments

_ROUNDS, _ROUGH_ROUNDS = 6, 4
_DAMPING = 0.75
_START_VARIANCE = 0.04
_FINEST_SIZE = 2.0**-10
_MOST_DEVIATIONS = 400  # random ones give a standard deviation to within about 4%


@dataclass(frozen=True)
class Evidence:
    """One response's log-likelihood, `score @ coef - coef @ gram @ coef / 2`.

    With more features than patients, `root` takes the place of `gram`, which is `root @ root.T`.
    """

    score: Floats
    gram: Floats | None = None
    root: Floats | None = None

    @property
    def information(self) -> Floats:
        """The diagonal of `gram`."""
        if self.gram is not None:
            return np.diag(self.gram)
        assert self.root is not None
        return np.einsum("ji,ji->j", self.root, self.root)

    def marginals(self, precision: Floats, shift: Floats) -> tuple[Floats, Floats]:
        """Return each coefficient's mean and variance under normal priors in natural form."""
        if self.gram is not None:
            root = _covariance_root(self.gram, precision)
            return root @ ((self.score + shift) @ root), np.einsum("ij,ij->i", root, root)
        assert self.root is not None
        spread = precision**-0.5
        scaled, total = self.root * spread[:, None], (self.score + shift) * spread
        inverse_root = _covariance_root(scaled.T @ scaled, np.ones(scaled.shape[1]))
        learned = blas.dtrmm(1.0, inverse_root, scaled.T, trans_a=True, overwrite_b=True)
        mean = spread * (total - (learned @ total) @ learned)
        return mean, (1 - np.einsum("ij,ij->j", learned, learned)) / precision

    def deviations(self, precision: Floats) -> Floats:
        """Return rows whose outer products add up to the coefficients' covariance.

        Of very many coefficients they are random draws, which do so on average.
        """
        gram, count = self.gram, len(precision)
        if count <= _MOST_DEVIATIONS:
            gram = gram if self.root is None else self.root @ self.root.T
            assert gram is not None
            return _covariance_root(gram, precision).T
        rng = np.random.default_rng(0)
        draws = rng.standard_normal((_MOST_DEVIATIONS, count)) / np.sqrt(_MOST_DEVIATIONS)
        if gram is not None:
            return draws @ _covariance_root(gram, precision).T
        assert self.root is not None
        axes, sizes, _ = np.linalg.svd(self.root / np.sqrt(precision)[:, None], full_matrices=False)
        return (draws - (draws @ axes * (1 - 1 / np.hypot(1, sizes))) @ axes.T) / np.sqrt(precision)


def _covariance_root(gram: Floats, precision: Floats) -> Floats:
    matrix = gram.copy()
    matrix.flat[:: len(matrix) + 1] += precision
    return lapack.dtrtri(lapack.dpotrf(matrix, overwrite_a=True)[0], overwrite_c=True)[0]


class Posterior(NamedTuple):
    """A row for each response: the coefficients' means and variances, and how many are in use."""

    means: Floats
    variances: Floats
    dimensions: Floats
    precisions: Floats  # of the normals that stand in for the prior


class _Groups:
    """Each coefficient's kind, and the groups of coefficients that are in or out together."""

    def __init__(self, kinds: Ints, groups: Ints) -> None:
        self.kinds, self.order = kinds, np.argsort(groups, kind="stable")
        _, self._group, self._members = np.unique(groups, return_inverse=True, return_counts=True)
        self.starts = np.append(0, np.cumsum(self._members))
        self.is_line = (kinds[:, None] == LINES).any(axis=1)
        self.lines = max(int(np.sum(self.is_line[self.order[self.starts[:-1]]])), 1)

    def pooled(self, values: Floats) -> Floats:
        """Give each coefficient the mean over its group."""
        if len(self._members) == len(self.kinds):
            return values
        totals = np.add.reduceat(values[..., self.order], self.starts[:-1], axis=-1)
        return (totals / self._members)[..., self._group]


def posterior(
    evidence: Sequence[Evidence],
    kinds: Ints,
    labels: Ints,
    removed: Floats,
    overlap: Floats,
    rough: bool,
) -> Posterior:
    """Combine the primary response, which comes first, with the secondary ones.

    Coefficient j is of `kinds[j]`, and in the group of those with the same `labels[j]`.
    Secondary response k has had `removed[k]` times the primary one taken out, which makes their
    noises independent. `overlap` holds the absolute correlations that remain among them.
    """
    groups = _Groups(kinds, labels)
    information = groups.pooled(np.array([part.information for part in evidence]))
    error, lines = information[0, 0] ** -0.5, groups.lines
    smallest = float(np.clip(2 ** np.floor(np.log2(error / 2)), _FINEST_SIZE, SMALLEST_SIZE))
    beliefs = prior(lines, smallest, bool(np.any(kinds == GIVEN)), len(evidence) > 1)
    precision = np.where(groups.is_line, lines, 1) / _START_VARIANCE
    precision = np.tile(precision, (len(evidence), 1))
    shift, messages = np.zeros_like(precision), np.zeros((len(removed), 2, len(kinds)))
    least_variance = 1e-4 / np.maximum(information, np.maximum(information[:, :1], 1.0))

    def marginals() -> tuple[Floats, Floats]:
        parts = zip(evidence, precision, shift, strict=True)
        found = np.array([part.marginals(*site) for part, *site in parts])
        return found[:, 0], groups.pooled(found[:, 1])

    for damping in [1.0, *[_DAMPING] * ((_ROUGH_ROUNDS if rough else _ROUNDS) - 1)]:
        mean, variance = marginals()
        # What the data say of each coefficient, without its own prior.
        weight = np.maximum(1 / variance - precision, 1e-6)
        pull = mean * (weight + precision) - shift
        matched = _match(weight, pull, groups, beliefs, removed, overlap, messages)
        mean += damping * (matched[0] - mean)
        variance += damping * (np.maximum(groups.pooled(matched[1]), least_variance) - variance)
        # A mixture can be wider than its likelihood, which no normal prior can match.
        precision = np.maximum(1 / variance - weight, 0.1 * weight * min(1, 10 * error) ** 2)
        shift = mean * (precision + weight) - pull
    mean, variance = marginals()
    return Posterior(mean, variance, np.maximum(1 - precision * variance, 0).sum(axis=1), precision)


def _match(
    weight: Floats,
    pull: Floats,
    groups: _Groups,
    beliefs: Prior,
    removed: Floats,
    overlap: Floats,
    messages: Floats,
) -> Floats:
    """Return the means and the variances that the mixture gives, and renew the `messages`.

    Each secondary response in turn meets the primary one exactly. The others are then represented
    by their messages: normal likelihoods of the primary coefficients.
    """
    kinds, order = groups.kinds, groups.order
    matched, moments = np.zeros((2, *weight.shape)), np.empty((len(kinds), 4))
    seen = np.ones((len(kinds), 4))
    heard = messages
    if len(removed) > 1:
        heard = np.einsum("kl,lmj->kmj", (1 - overlap) / overlap.sum(axis=1), messages)
    for k in range(max(len(removed), 1)):
        first_weight, first_pull, loads = weight[0], pull[0], beliefs.multiples
        if len(removed):
            first_weight, first_pull = first_weight + heard[k, 0], first_pull + heard[k, 1]
            seen[:, 2], seen[:, 3] = pull[k + 1] / weight[k + 1], 1 / weight[k + 1]
            loads = loads - removed[k]
        seen[:, 0], seen[:, 1] = first_pull / first_weight, 1 / first_weight
        belief = beliefs.belief.copy()
        mixtures = beliefs.primary, beliefs.own, loads
        mixture_moments(seen[order], kinds[order], groups.starts, *mixtures, belief, moments)
        moments[order] = moments.copy()
        matched[:, 0] += moments[:, :2].T / max(len(removed), 1)
        if len(removed):
            matched[:, k + 1] = moments[:, 2:].T
        if len(removed) > 1:
            messages[k] = _message(seen, moments, groups, beliefs, loads, belief)
    return matched


def _message(
    seen: Floats, moments: Floats, groups: _Groups, beliefs: Prior, loads: Floats, belief: Floats
) -> Floats:
    """Return the weight and pull of a secondary estimate, as the load times the primary's."""
    chances = belief.sum(axis=0).reshape(-1, len(loads))
    load = chances.sum(axis=0) @ loads
    doubt = chances.sum(axis=0) @ np.square(loads - load)
    own = (beliefs.own.weights @ beliefs.own.variances @ chances.sum(axis=1))[groups.kinds]
    noise = seen[:, 3] + own + doubt * groups.pooled(np.square(moments[:, 0]) + moments[:, 1])
    return np.array([load * load / noise, load * seen[:, 2] / noise])
