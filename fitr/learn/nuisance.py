"""Models of E(R|X). They only remove noise: any function of X keeps the rule consistent."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from statsmodels.regression.linear_model import OLS

from fitr.arrays import Floats, Ints
from fitr.errors import InputError
from fitr.learn.folds import thin
from fitr.learn.sample import Sample
from fitr.learn.scaling import standardizer
from fitr.learn.terms import Basis, Terms, select

_MOST_ROWS = 30_000  # more would not visibly lower the residual variance
_MOST_TERMS = 400
_BLOCK_ROWS = 4_000
_NEGLIGIBLE_SHRINKAGE = 0.04


def least_squares(design: Floats, outcome: Floats, rough: bool) -> Floats:
    """Return least-squares coefficients for columns of comparable size.

    A final fit is statsmodels'. The thousands of `rough` ones in folds and resamples solve the
    normal equations, which is ten times as fast and agrees to about nine digits.
    """
    # A trace of ridge settles columns that are collinear in these rows.
    trace = 1e-13 * (design[:, 0] @ design[:, 0]) * np.eye(design.shape[1])
    if rough:
        return np.linalg.solve(design.T @ design + trace, outcome @ design).astype(float)
    design, outcome = np.vstack([design, np.sqrt(trace)]), np.pad(outcome, (0, len(trace)))
    return OLS(outcome, design, hasconst=True).fit().params


@dataclass(frozen=True)
class LinearMean:
    """Weighted least squares on the covariates, or on the columns of the user's formula."""

    center: Floats
    slope: Floats
    mean: float

    @classmethod
    def fit(cls, sample: Sample, outcome: Floats, rough: bool) -> LinearMean:
        """Regress `outcome` on the sample's design."""
        x = linear_design(sample)
        center, multiplier = standardizer(x, sample.weights)
        root = np.sqrt(sample.weights)
        mean = float(np.average(outcome, weights=sample.weights))
        design = np.column_stack([root, (x - center) * multiplier * root[:, None]])
        slope = least_squares(design, (outcome - mean) * root, rough)[1:]
        return cls(center, slope * multiplier, mean)

    def baseline(self, sample: Sample) -> Floats:
        """Return the fitted E(R|X)."""
        return self.mean + (linear_design(sample) - self.center) @ self.slope


def linear_design(sample: Sample) -> Floats:
    """Return the columns that `LinearMean` regresses on."""
    return sample.x if sample.outcome_design is None else sample.outcome_design


@dataclass(frozen=True)
class ArmMeans:
    """The automatic model: each arm's mean, from terms weighted by their evidence."""

    extra: Ints  # the columns it uses beyond the rule's covariates
    basis: Basis
    terms: Terms
    coef: Floats
    mean: float
    treated_share: float
    relevance: Floats  # see `Selection.relevance`

    def predict(self, sample: Sample) -> tuple[Floats, Floats]:
        """Return the expected outcome under control, and under treatment."""
        coef = np.array([self.coef * ~self.terms.modifies, self.coef * self.terms.modifies])
        x = _covariates(sample, self.extra)
        parts = np.empty((2, len(x)))
        for start in range(0, len(x), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            parts[:, rows] = coef @ self.terms.columns(self.basis.blocks(x[rows]))
        prognosis, effect = parts
        control = self.mean + prognosis - 2 * self.treated_share * effect
        return control, control + 2 * effect

    def baseline(self, sample: Sample) -> Floats:
        """Return the mix of the arms that leaves the weighted residuals the least variance."""
        control, treated = self.predict(sample)
        return sample.propensity * control + (1 - sample.propensity) * treated


def fit_arm_means(
    sample: Sample, outcome: Floats, *, rule_modifiers: bool = False, rough: bool = False
) -> ArmMeans:
    """Fit the automatic model to the rows where `outcome` is known.

    With `rule_modifiers`, only the rule's own covariates may modify the effect.
    """
    sample = replace(sample, outcome=outcome, secondary=())
    if np.isnan(outcome).any():
        sample = sample.take(np.flatnonzero(~np.isnan(outcome)))
    if len(sample) == 0:
        raise InputError(
            "A secondary outcome is missing for every patient of a training fold. "
            "Leave it out, or give its rule through secondary_rules."
        )
    sample = thin(sample, _MOST_ROWS, seed=0)
    extra = _new_columns(sample)
    x = _covariates(sample, extra)
    share = sample.weights / sample.weights.sum()
    treated_share = float(share @ (sample.arm > 0))
    contrast = sample.arm - (2 * treated_share - 1)
    basis, blocks = Basis.fit(x, share)
    modifiers = sample.x.shape[1] if rule_modifiers else x.shape[1]
    selection = select(blocks, contrast, sample.outcome, share, modifiers)

    kept = selection.shrinkage > _NEGLIGIBLE_SHRINKAGE
    kept[np.argsort(-selection.shrinkage, kind="stable")[_MOST_TERMS:]] = False
    terms, shrinkage = selection.terms.take(kept), selection.shrinkage[kept]
    columns = terms.columns(blocks, contrast)
    variance = np.maximum(np.square(columns) @ share - np.square(columns @ share), 0)
    # One extra row for each term makes least squares shrink it as the posterior does.
    ridge_rows = np.diag(np.sqrt(variance * np.maximum(1 / shrinkage - 1, 0)))
    mean = float(share @ sample.outcome)
    root = np.sqrt(share)
    coef = least_squares(
        np.vstack([(columns * root).T, ridge_rows]),
        np.concatenate([(sample.outcome - mean) * root, np.zeros(len(ridge_rows))]),
        rough,
    )
    relevance = selection.relevance(x.shape[1])[:, : sample.x.shape[1]]
    return ArmMeans(extra, basis, terms, coef, mean, treated_share, relevance)


def _other_columns(sample: Sample) -> Floats:
    parts = [part for part in (sample.confounders, sample.outcome_design) if part is not None]
    return np.hstack([np.empty((len(sample), 0)), *parts])


def _covariates(sample: Sample, extra: Ints) -> Floats:
    return np.hstack([sample.x, _other_columns(sample)[:, extra]]) if len(extra) else sample.x


def _new_columns(sample: Sample) -> Ints:
    """Find the confounders and formula columns that repeat no earlier column."""
    seen = {column.tobytes() for column in sample.x.T}
    new = []
    for position, column in enumerate(_other_columns(sample).T):
        if column.tobytes() not in seen:
            seen.add(column.tobytes())
            new.append(position)
    return np.array(new, dtype=np.intp)


def all_covariates(sample: Sample) -> Floats:
    """Return the rule's covariates, then the other columns that the user's formulas name."""
    return _covariates(sample, _new_columns(sample))
