"""Each training patient's expected effect on the primary outcome, given all the outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from fitr.arrays import Floats
from fitr.core.ridge import averaged_ridge, ridge_evidence
from fitr.learn.effects.features import Features, build_features
from fitr.learn.effects.posterior import Evidence, posterior
from fitr.rewards.response import Response
from fitr.sample import Sample

# However alike two outcomes' noises are, the prior's grid of multiples is too coarse to use more.
_LEAST_OWN_NOISE = 0.15
_LINE_VARIANCES = np.geomspace(1e-4, 1, 9)
_MOST_ROWS = 30_000
_REMAINDER_VARIANCES = np.append(np.zeros(4), np.geomspace(1e-3, 100, 11))


@dataclass(frozen=True)
class Lender:
    """What a secondary outcome brings: its response, its given rule's votes, or both."""

    response: Response | None
    vote: Floats | None


@dataclass(frozen=True)
class Effects:
    """The posterior of the effect on the primary outcome."""

    values: Floats  # each patient's expected effect, in the outcome's units
    relevance: Floats  # (2, d): squared effects in squared errors, of each line and of its curves
    trust: tuple[float, ...]  # for each lender, the expected correlation of its effects with these
    error: float  # the standard error of the average effect, in the outcome's units


class EffectModel:
    """The regression of the primary response, on the sample's rows."""

    def __init__(self, sample: Sample, lines: Floats, contrast: Floats, primary: Response) -> None:
        self.sample, self.lines, self.contrast, self.primary = sample, lines, contrast, primary
        self.share = sample.weights / sample.weights.sum()

    def fit(self, lenders: Sequence[Lender], curved: bool, rough: bool) -> Effects:
        """Return the effects, which are curved in the covariates only if they may be."""
        primary = self.primary
        others = [one.response for one in lenders if one.response is not None]
        votes = [one.vote for one in lenders if one.vote is not None]
        hints = None
        if curved:
            hints = [self._leverage(one) * one.signal for one in (primary, *others)]
            hints += [self.share * vote for vote in votes]
        features = build_features(self.lines, self.share, primary, self._scale, votes, hints)

        removed = np.array([self._shared_noise(one) for one in others])
        apart = [one.less(primary, part) for one, part in zip(others, removed, strict=True)]
        least = [_LEAST_OWN_NOISE * self._dispersion(one) for one in others]
        evidence = [self._evidence(features, primary, 0.0)]
        evidence += [self._evidence(features, *pair) for pair in zip(apart, least, strict=True)]
        found = posterior(evidence, features.kinds, removed, self._overlap(apart), rough)

        information = np.array([one.information[0] for one in evidence])
        doubt = found.dimensions / information
        values = features.values(found.means[0])
        size = np.sqrt(self.share @ np.square(values) + doubt[0])
        of_outcomes = []
        for k, part in enumerate(removed, start=1):
            other = features.values(found.means[k]) + part * values
            other_size = np.sqrt(self.share @ np.square(other) + doubt[k] + part**2 * doubt[0])
            of_outcomes.append(self.share @ (values * other) / (size * other_size or 1.0))
        directions = features.others[len(features.others) - len(votes) :]
        of_rules = list(directions @ (self.share * values) / (size or 1.0))
        trust = [
            (of_outcomes.pop(0) if one.response else 0.0, of_rules.pop(0) if has_vote else 0.0)
            for one, has_vote in ((one, one.vote is not None) for one in lenders)
        ]
        return Effects(
            primary.unit * values,
            information[0] * features.by_covariate(found.means[0], found.variances[0]),
            tuple(float(max(pair, key=abs)) for pair in trust),
            float(primary.unit / np.sqrt(information[0])),
        )

    def remainder(self, effects: Effects, features: Floats) -> Floats:
        """Return what a kernel's `features` find in the signal that `effects` leave."""
        primary = self.primary
        left = primary.signal - self.contrast * effects.values / primary.unit
        weights = self._leverage(primary) / self._dispersion(primary)
        gram = np.zeros((len(features), len(features)))
        for start in range(0, len(left), 5_000):
            rows = slice(start, start + 5_000)
            block = features[:, rows] * np.sqrt(weights[rows] * self.contrast[rows])
            gram += block @ block.T
        coef = averaged_ridge(gram, features @ (weights * left), _REMAINDER_VARIANCES)
        return primary.unit * (coef @ features)

    @cached_property
    def _scale(self) -> Floats:
        """How each patient's modifiers are scaled: not at all, or as far as a link scales them.

        The power of the sensitivity is the posterior chance that they act on the link's scale.
        """
        primary, sensitivity = self.primary, self.primary.sensitivity
        if sensitivity is None:
            return self.lines[0]
        odds = primary.link_odds
        if len(self.lines) < len(sensitivity):
            rows = slice(None, None, -(-len(sensitivity) // _MOST_ROWS))
            weights = (self._leverage(primary) / self._dispersion(primary))[rows]
            averages = 10 * np.array([self.lines[0, rows], sensitivity[rows]])  # all but free
            for sign, scale in ((1, sensitivity[rows]), (-1, 1.0)):
                features = np.vstack([averages, self.lines[1:, rows] * scale])
                weighted = features * weights
                gram = (weighted * self.contrast[rows]) @ features.T
                odds += sign * ridge_evidence(
                    gram, weighted @ primary.signal[rows], _LINE_VARIANCES
                )
        scale = sensitivity ** expit(odds)
        return scale / (self.share @ scale)

    def _leverage(self, response: Response) -> Floats:
        return self.share * response.precision * self.contrast

    def _dispersion(self, response: Response) -> float:
        """Return the variance of a score, over what the weights alone would make it."""
        leverage = self._leverage(response)
        variance = np.sum(np.square(leverage * response.noise)) / (leverage @ self.contrast)
        return max(float(variance), 1e-12 / len(leverage))

    def _shared_noise(self, other: Response) -> float:
        """Return the regression of a secondary response's noise on the primary's."""
        weighted = self.share * np.sqrt(self.primary.precision * other.precision)
        weighted *= self.primary.noise
        variance = weighted @ self.primary.noise
        return float(weighted @ other.noise / variance) if variance > 1e-12 else 0.0

    def _overlap(self, responses: Sequence[Response]) -> Floats:
        if len(responses) < 2:
            return np.ones((len(responses), len(responses)))
        noise = np.array([one.noise * np.sqrt(one.precision * self.share) for one in responses])
        noise /= np.maximum(np.linalg.norm(noise, axis=1, keepdims=True), 1e-12)
        return np.maximum(np.abs(noise @ noise.T), np.eye(len(noise)))

    def _evidence(self, features: Features, response: Response, least: float) -> Evidence:
        leverage, groups = self._leverage(response), self.sample.groups
        root = np.sqrt(leverage * self.contrast)
        count, wide = len(features.kinds), len(features.kinds) > len(root)
        score, gram, roots, total = np.zeros(count), np.zeros((count * (not wide),) * 2), [], 0.0
        by_cluster = np.zeros((count, 0 if groups is None else groups.max() + 1))
        for rows, block in features.blocks():
            score += block @ (leverage[rows] * response.signal[rows])
            if groups is not None:
                terms = block * (leverage[rows] * response.noise[rows])
                by_cluster += [np.bincount(groups[rows], t, by_cluster.shape[1]) for t in terms]
            block *= root[rows]
            total += np.vdot(block, block)
            if wide:
                roots.append(block)
            else:
                gram += block @ block.T
        # Clusters that share their noise say less than as many separate patients would.
        dispersion = max(self._dispersion(response), np.vdot(by_cluster, by_cluster) / total, least)
        if wide:
            return Evidence(score / dispersion, root=np.hstack(roots) / np.sqrt(dispersion))
        return Evidence(score / dispersion, gram / dispersion)
