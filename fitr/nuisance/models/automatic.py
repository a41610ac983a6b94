"""The automatic outcome model: each arm's mean, from terms weighted by their evidence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints, row_blocks
from fitr.messages import InputError
from fitr.nuisance.folds import subsample, unlabelled_arms
from fitr.nuisance.models.columns import covariates, new_columns
from fitr.nuisance.models.families import Family, Robust, family_of, may_be_robust, robust_version
from fitr.nuisance.models.terms import Basis, Terms, select
from fitr.sample import Sample

MOST_ROWS = 30_000  # more would not visibly lower the residual variance
_MOST_TERMS = 400
_MOST_PILOT_LINES = 100
_BLOCK_ROWS = 4_000
_NEGLIGIBLE_SHRINKAGE = 0.04
_CONTRAST = 2.0  # gives the indicator of an arm that half receive a spread of 1
_LIKELY_REACH = 2.0
_TRACE = 1e-8  # of ridge, which settles the arms' own means where their contrasts sum to zero


@dataclass(frozen=True)
class Automatic:
    """With `rule_modifiers`, only the rule's own covariates may modify the effect.

    `cautious` is for chances that will be inverted, where a wild one would be a wild weight.
    """

    rule_modifiers: bool = False
    rough: bool = False
    cautious: bool = False

    def fit(self, sample: Sample) -> TermMeans:
        if len(sample) == 0:
            raise InputError(
                "A secondary outcome is missing for every patient of a training fold. "
                "Leave it out, or give its rule through secondary_rules."
            )
        sample = subsample(sample, MOST_ROWS, seed=0)
        family = family_of(sample.outcome)
        values, boosted = sample.outcome.values, sample.outcome.boosted_means
        if boosted is not None and not family.has_link:  # the terms need not imitate the trees
            values = values - sample.received(boosted)
        outcome = family.standardized(values)
        regression = Regression(sample, outcome, self.rule_modifiers, self.cautious)

        fit = regression.fit(family, regression.pilot(family))
        named = sample.outcome.family
        if not family.has_link and may_be_robust(sample.outcome):
            residual = regression.outcome - fit.predictor
            if sample.outcome.surplus_noise is not None:  # its tails are not the outcome's
                residual -= sample.outcome.surplus_noise / family.scale
            if robust := robust_version(family, residual, regression.share, named is not None):
                family, fit = robust, regression.fit(robust, fit.predictor)
        coef = fit.coef
        if not self.rough:
            coef = family.fit(fit.columns, regression.outcome, regression.share, fit.ridge, coef)
        if isinstance(family, Robust):  # its centre is nearer the median
            coef[0] += regression.share @ (regression.outcome - coef @ fit.columns)
        return regression.means(family, fit._replace(coef=coef))


def least_memory(rows: int, width: int) -> int:
    """Return the bytes that the search for terms takes: each column's blocks, and their terms."""
    return 8 * 10 * min(rows, MOST_ROWS) * width


def arm_coding(sample: Sample) -> Floats:
    """Return each contrast's value under each arm. No arm is the reference.

    Every arm is set against the average, in an order that its label does not affect. Of two arms,
    one's contrast is minus the other's and says it all.
    """
    arms = [1] if sample.n_arms == 2 else np.argsort(unlabelled_arms(sample))
    return _CONTRAST * (np.eye(sample.n_arms) - sample.arm_shares[:, None])[arms]


class _Fit(NamedTuple):
    terms: Terms
    columns: Floats
    ridge: Floats
    coef: Floats
    terms_used: float

    @property
    def predictor(self) -> Floats:
        return self.coef @ self.columns


class Regression:
    """The rows on which terms are weighed and fitted."""

    def __init__(
        self, sample: Sample, outcome: Floats, rule_modifiers: bool = False, cautious: bool = False
    ) -> None:
        self.cautious = cautious
        self.extra = new_columns(sample)
        x = covariates(sample, self.extra)
        self.modifiers = (sample.x if rule_modifiers else x).shape[1]
        self.outcome, self.share = outcome, sample.weights / sample.weights.sum()
        self.size = float(1 / (self.share @ self.share))
        self.coding = arm_coding(sample)
        self.contrasts = self.coding[:, sample.arm]
        self.basis, self.blocks = Basis.fit(x, self.share)

    def pilot(self, family: Family) -> Floats:
        """Return a first predictor. Under a link, the weights of the term search depend on it."""
        flat = np.full(len(self.share), family.link(self.share @ self.outcome))
        if not family.has_link:
            return flat
        lines = self.blocks[1 + 3 * (len(self.blocks) // 4) :]
        if len(lines) > _MOST_PILOT_LINES:
            return flat
        columns = np.vstack([self.blocks[0], self.contrasts, lines])
        ridge = np.repeat([0, 1, len(lines)], [1, len(self.contrasts), len(lines)])
        ridge = ridge * self._dispersion(family) / self.size
        return family.rough_fit(columns, self.outcome, self.share, ridge, flat) @ columns

    def fit(self, family: Family, predictor: Floats) -> _Fit:
        """Weigh the terms by least squares about `predictor`, and fit those that matter."""
        response, weights = family.for_search(predictor, self.outcome, self.share)
        weights = weights * self.share
        selection = select(
            self.blocks, self.contrasts, response, weights, self.size, self.modifiers
        )

        kept = selection.shrinkage > _NEGLIGIBLE_SHRINKAGE
        kept[np.argsort(-selection.shrinkage, kind="stable")[_MOST_TERMS:]] = False
        terms, shrinkage = selection.terms.take(kept), selection.shrinkage[kept]
        columns = terms.columns(self.blocks, self.contrasts)
        squares = np.square(columns) @ weights - np.square(columns @ weights) / weights.sum()
        # This ridge shrinks each term as the posterior does.
        ridge = np.maximum(squares, 0) * np.maximum(1 / shrinkage - 1, 0)
        if self.cautious:
            # A few events at a term's far end pass for proof of it. So no term is expected to move
            # the predictor by more than a few units, even there.
            reach = np.abs(columns - (columns @ self.share)[:, None]).max(axis=1)
            ridge += np.square(reach / _LIKELY_REACH) / self.size
        own_means = slice(1, 1 + len(self.contrasts))
        if family.has_link:  # an arm may have no events
            ridge[own_means] = self._dispersion(family) / self.size
        elif len(self.contrasts) > 1:
            ridge[own_means] = _TRACE
        coef = family.rough_fit(columns, self.outcome, self.share, ridge, predictor)
        redundant = len(self.contrasts) > 1  # one of the arms' own means
        return _Fit(terms, columns, ridge, coef, float(shrinkage.sum()) - redundant)

    def means(self, family: Family, fit: _Fit) -> TermMeans:
        """Return what it takes to predict from `fit`."""
        return TermMeans(
            self.extra, self.basis, fit.terms, fit.coef, family, self.coding, fit.terms_used
        )

    def _dispersion(self, family: Family) -> float:
        """Return roughly the outcome's variance over the one that its family implies."""
        return 1.0 if family.knows_variance else float(self.outcome.var())


@dataclass(frozen=True)
class TermMeans:
    """A fitted `Automatic`."""

    extra: Ints  # the columns it uses beyond the rule's covariates
    basis: Basis
    terms: Terms
    coef: Floats
    family: Family
    coding: Floats  # (contrasts, K)
    terms_used: float

    def predict(self, sample: Sample) -> Floats:
        # Terms that differ only in their contrast share one product.
        products, position = self.terms.without_contrasts()
        factors = np.vstack([np.ones(sample.n_arms), self.coding])[self.terms.contrast]
        coef = np.zeros((len(products.left), sample.n_arms))
        np.add.at(coef, position, self.coef[:, None] * factors)
        x = covariates(sample, self.extra)
        means = np.empty((sample.n_arms, len(x)))
        for rows in row_blocks(len(x), _BLOCK_ROWS):
            predictor = coef.T @ products.products(self.basis.blocks(x[rows]))
            means[:, rows] = self.family.origin + self.family.scale * self.family.mean(predictor)
        return means.T
