"""Each training patient's expected effect on the primary outcome, given all the outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from fitr.arrays import Floats, Ints, row_blocks
from fitr.cate.features import Features, build_features
from fitr.cate.posterior import Evidence, posterior
from fitr.cate.response import Response, balanced_contrast, contrast_of
from fitr.cate.stacking import Stacked, TreesAlone, stacked, trees_alone
from fitr.core.bayes.ridge import averaged_ridge, ridge_evidence
from fitr.core.contrasts import against_control, evenly
from fitr.outcomes.boost import Boost, EffectTrees
from fitr.sample import Sample

# However alike two outcomes' noises are, the prior's grid of multiples is too coarse to use more.
_LEAST_OWN_NOISE = 0.15
_LINE_VARIANCES = np.geomspace(1e-4, 1, 9)
_MOST_ROWS = 30_000
# Trees matter if they vary by a standard error, and by this share of what the effects do.
_LEAST_TREES = 0.15
_REMAINDER_VARIANCES = np.append(np.zeros(4), np.geomspace(1e-3, 100, 11))


@dataclass(frozen=True)
class Auxiliary:
    """What a secondary outcome brings: its response, its given rule's votes, or both."""

    response: Response | None
    vote: Floats | None
    boost: Boost | None = None


@dataclass(frozen=True)
class CatePosterior:
    """The posterior of the effect on the primary outcome."""

    values: Floats  # each patient's expected contrasts, in the outcome's units
    relevance: Floats  # (2, d): squared effects in squared errors, of each line and of its curves
    trust: tuple[float, ...]  # each auxiliary outcome's expected correlation with these effects
    error: float  # the standard error of the average effect, in the outcome's units
    trees: Stacked | None = None  # their part of `values`, if it is material
    # (any, K - 1, rows), in even coordinates: their outer products add up to the covariance.
    deviations: Floats | None = None
    instability: float = 0.0  # the mean square by which one fold's trees differ from them all


class CateModel:
    """The regression of the primary response, on the sample's rows."""

    def __init__(
        self, sample: Sample, lines: Floats, primary: Response, factors: Sequence[tuple[int, ...]]
    ) -> None:
        self.factors = factors
        self.sample, self.lines, self.primary = sample, lines, primary
        self.share = sample.weights / sample.weights.sum()
        self.contrast = contrast_of(sample)
        self._squares = np.square(self.contrast).mean(axis=0)

    def fit(
        self, auxiliaries: Sequence[Auxiliary], curved: bool, rough: bool, rows: Ints | None = None
    ) -> CatePosterior:
        """Return the effects, curved only if they may be, with the `deviations` of any `rows`."""
        primary, coordinates = self.primary, len(self.contrast)
        others = [aux.response for aux in auxiliaries if aux.response is not None]
        votes = [aux.vote for aux in auxiliaries if aux.vote is not None]
        hints = None
        if curved:
            responses = (primary, *others)
            hints = [self.contrast * (self._weights(seen) * seen.signal) for seen in responses]
            hints += [self.share * evenly(vote) for vote in votes]
        boosts = [self.sample.outcome.boost, *(aux.boost for aux in auxiliaries)]
        grown = [boost.effects for boost in boosts if boost and boost.effects]
        spanning = votes, [feature.held_out for feature in grown]
        features = build_features(
            self.lines,
            self.share,
            primary,
            self._scale,
            *spanning,
            hints,
            coordinates,
            self.factors,
        )

        removed = np.array([self._shared_noise(other) for other in others])
        apart = [other.less(primary, part) for other, part in zip(others, removed, strict=True)]
        least = [_LEAST_OWN_NOISE * self._dispersion(other) for other in others]
        evidence = [self._evidence(features, primary, 0.0)]
        evidence += [self._evidence(features, *pair) for pair in zip(apart, least, strict=True)]
        overlap = self._overlap(apart)
        found = posterior(
            evidence,
            features.kinds[features.feature_of],
            features.groups[features.feature_of],
            removed,
            overlap,
            rough,
        )

        information = np.array([part.information[:coordinates].mean() for part in evidence])
        doubt = found.dimensions / information
        values = features.values(found.means[0])
        size = np.sqrt(self._product(values, values) + doubt[0])
        of_outcomes = []
        for k, part in enumerate(removed, start=1):
            other = features.values(found.means[k]) + part * values
            other_size = np.sqrt(self._product(other, other) + doubt[k] + part**2 * doubt[0])
            of_outcomes.append(self._product(values, other) / (size * other_size or 1.0))
        unit = size * np.sqrt(coordinates) or 1.0
        of_rules = [self._product(values, rule) / unit for rule in features.spanning[: len(votes)]]
        trust = [
            (of_outcomes.pop(0) if aux.response else 0.0, of_rules.pop(0) if has_vote else 0.0)
            for aux, has_vote in ((aux, aux.vote is not None) for aux in auxiliaries)
        ]
        effects = CatePosterior(
            primary.unit * against_control(values),
            information[0] * features.by_covariate(found.means[0], found.variances[0]),
            tuple(float(max(pair, key=abs)) for pair in trust),
            float(primary.unit / np.sqrt(information[0])),
        )
        if rows is not None:
            deviations = primary.unit * evidence[0].deviations(found.precisions[0])
            effects = replace(effects, deviations=features.values_at(deviations, rows))
        if not grown:
            return effects
        alone = TreesAlone()
        if curved and (own := boosts[0] and boosts[0].effects):
            spent = found.dimensions[0]
            alone = trees_alone(own, primary, self.contrast, self.share, values, spent)
        return self._with_trees(effects, grown, found.means[0, -len(grown) :], alone)

    def _with_trees(
        self, effects: CatePosterior, grown: list[EffectTrees], coefs: Floats, alone: TreesAlone
    ) -> CatePosterior:
        """Put all the folds' trees in place of the held-out ones, and mix in the trees `alone`."""
        unit, kept = self.primary.unit, 1 - alone.weight
        held_out = np.tensordot(unit * coefs, [trees.held_out for trees in grown], 1)
        values = kept * (evenly(effects.values) - held_out) + alone.weight * unit * alone.level
        weights = unit * kept * coefs
        weights[0] += unit * alone.weight * alone.slope
        trees, relevance = stacked(grown, weights), kept**2 * effects.relevance
        squares = np.square(weights / effects.error) / len(values)
        relevance[1] += squares @ [own.importance for own in grown]
        values = values + trees.values
        least = max(effects.error, _LEAST_TREES * values.std(axis=1).mean())
        material, values = trees.values.std() > least, against_control(values)
        one_fold = np.tensordot(weights, [own.held_out for own in grown], 1)
        return replace(
            effects,
            values=values,
            relevance=relevance,
            trees=trees if material else None,
            instability=float(np.mean(np.square(one_fold - trees.values))),
        )

    def remainder(self, effects: CatePosterior, features: Floats) -> Floats:
        """Return what a kernel's `features` find in the signal that `effects` leave."""
        primary = self.primary
        left = primary.signal - (self.contrast * evenly(effects.values)).sum(axis=0) / primary.unit
        leverage, weights = self._by_coordinate
        gram = np.zeros((len(features), len(features)))
        for rows in row_blocks(len(left), 5_000):
            block = features[:, rows] * np.sqrt(weights[rows])
            gram += block @ block.T
        coef = averaged_ridge(gram, (leverage * left) @ features.T, _REMAINDER_VARIANCES)
        return primary.unit * against_control(coef @ features)

    @property
    def _by_coordinate(self) -> tuple[Floats, Floats]:
        """The weights of the signal and of the Gram matrix, in a regression for each coordinate."""
        balanced = balanced_contrast(self.sample)
        weights = self._weights(self.primary)
        weights = weights / self._dispersion(self.primary, np.square(balanced).mean(axis=0))
        return weights * balanced, weights * (balanced * self.contrast).mean(axis=0)

    def _product(self, first: Floats, second: Floats) -> float:
        return float(np.sum((first * second) @ self.share))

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
            leverage, weights = (part[..., rows] for part in self._by_coordinate)
            averages = 10 * np.array([self.lines[0, rows], sensitivity[rows]])  # all but free
            for sign, scale in ((1, sensitivity[rows]), (-1, 1.0)):
                features = np.vstack([averages, self.lines[1:, rows] * scale])
                gram = (features * weights) @ features.T
                score = (leverage * primary.signal[rows]) @ features.T
                odds += sign * ridge_evidence(gram, score, _LINE_VARIANCES)
        scale = sensitivity ** expit(odds)
        return scale / (self.share @ scale)

    def _weights(self, response: Response) -> Floats:
        return self.share * response.precision

    def _dispersion(self, response: Response, squares: Floats | None = None) -> float:
        """Return the variance of a score, over what the weights alone would make it.

        `squares` are those of the score's contrast, if that is not c.
        """
        weights, squares = self._weights(response), self._squares if squares is None else squares
        variance = np.square(weights * response.noise) @ squares / (weights @ self._squares)
        return max(float(variance), 1e-12 / len(weights))

    def _shared_noise(self, other: Response) -> float:
        """Return the regression of a secondary response's noise on the primary's."""
        weighted = self.share * np.sqrt(self.primary.precision * other.precision)
        weighted *= self.primary.noise
        variance = weighted @ self.primary.noise
        return float(weighted @ other.noise / variance) if variance > 1e-12 else 0.0

    def _overlap(self, responses: Sequence[Response]) -> Floats:
        if len(responses) < 2:
            return np.ones((len(responses), len(responses)))
        noise = np.array([seen.noise * np.sqrt(seen.precision * self.share) for seen in responses])
        noise /= np.maximum(np.linalg.norm(noise, axis=1, keepdims=True), 1e-12)
        return np.maximum(np.abs(noise @ noise.T), np.eye(len(noise)))

    def _evidence(self, features: Features, response: Response, least: float) -> Evidence:
        weights, groups = self._weights(response), self.sample.groups
        root, count = np.sqrt(weights), len(features.feature_of)
        wide = count > len(root)
        score, gram, roots, total = np.zeros(count), np.zeros((count * (not wide),) * 2), [], 0.0
        by_cluster = np.zeros((count, 0 if groups is None else groups.max() + 1))
        for rows, block in features.blocks(self.contrast):
            score += block @ (weights[rows] * response.signal[rows])
            if groups is not None:
                terms = block * (weights[rows] * response.noise[rows])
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
