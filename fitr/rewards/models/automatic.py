"""The automatic outcome model: each arm's mean, from terms weighted by their evidence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.errors import InputError
from fitr.rewards.folds import thin
from fitr.rewards.models.columns import covariates, new_columns
from fitr.rewards.models.least_squares import least_squares
from fitr.rewards.models.terms import Basis, Terms, select
from fitr.sample import Sample

_MOST_ROWS = 30_000  # more would not visibly lower the residual variance
_MOST_TERMS = 400
_BLOCK_ROWS = 4_000
_NEGLIGIBLE_SHRINKAGE = 0.04
_CONTRAST = 2.0  # gives the indicator of an arm that half receive a spread of 1


@dataclass(frozen=True)
class Automatic:
    """With `rule_modifiers`, only the rule's own covariates may modify the effect."""

    rule_modifiers: bool = False
    rough: bool = False

    def fit(self, sample: Sample) -> TermMeans:
        if len(sample) == 0:
            raise InputError(
                "A secondary outcome is missing for every patient of a training fold. "
                "Leave it out, or give its rule through secondary_rules."
            )
        sample = thin(sample, _MOST_ROWS, seed=0)
        extra = new_columns(sample)
        x, outcome = covariates(sample, extra), sample.outcome.values
        share = sample.weights / sample.weights.sum()
        members = sample.arm == np.arange(1, sample.n_arms)[:, None]
        arm_shares = members @ share
        contrasts = _CONTRAST * (members - arm_shares[:, None])
        basis, blocks = Basis.fit(x, share)
        modifiers = sample.x.shape[1] if self.rule_modifiers else x.shape[1]
        selection = select(blocks, contrasts, outcome, share, modifiers)

        kept = selection.shrinkage > _NEGLIGIBLE_SHRINKAGE
        kept[np.argsort(-selection.shrinkage, kind="stable")[_MOST_TERMS:]] = False
        terms, shrinkage = selection.terms.take(kept), selection.shrinkage[kept]
        columns = terms.columns(blocks, contrasts)
        variance = np.maximum(np.square(columns) @ share - np.square(columns @ share), 0)
        # One extra row for each term makes least squares shrink it as the posterior does.
        ridge_rows = np.diag(np.sqrt(variance * np.maximum(1 / shrinkage - 1, 0)))
        mean = float(share @ outcome)
        root = np.sqrt(share)
        coef = least_squares(
            np.vstack([(columns * root).T, ridge_rows]),
            np.concatenate([(outcome - mean) * root, np.zeros(len(ridge_rows))]),
            self.rough,
        )
        relevance = selection.relevance(x.shape[1])[:, : sample.x.shape[1]]
        return TermMeans(extra, basis, terms, coef, mean, arm_shares, relevance)


@dataclass(frozen=True)
class TermMeans:
    """A fitted `Automatic`."""

    extra: Ints  # the columns it uses beyond the rule's covariates
    basis: Basis
    terms: Terms
    coef: Floats
    mean: float
    arm_shares: Floats  # of the arms other than the control
    relevance: Floats  # see `Selection.relevance`

    def predict(self, sample: Sample) -> Floats:
        coef = self.coef * (self.terms.arm == np.arange(sample.n_arms)[:, None])
        x = covariates(sample, self.extra)
        parts = np.empty((sample.n_arms, len(x)))
        for start in range(0, len(x), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            parts[:, rows] = coef @ self.terms.products(self.basis.blocks(x[rows]))
        effects = _CONTRAST * parts[1:]
        control = self.mean + parts[0] - self.arm_shares @ effects
        return np.vstack([control, control + effects]).T
