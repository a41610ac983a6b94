"""The families of the automatic outcome model: how the mean depends on the terms, and is fitted.

A family fits its own standardised outcome, `(values - origin) / scale`. Final fits are
statsmodels'. The `rough` ones of folds take the same reweighted least-squares steps directly.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit
from statsmodels.genmod import families

from fitr.arrays import Floats
from fitr.messages import InputError, say
from fitr.nuisance.glm import fit_glm
from fitr.nuisance.models.regression import fit_huber, least_squares
from fitr.outcomes.outcome import Outcome
from fitr.outcomes.survival import RestrictedMean, TimeToEvent
from fitr.sample import Sample

HUBER = 1.345
_LEAST_SCALE = 0.25  # of the standard deviation: the median deviation is 0 if most values tie
_WORTHWHILE = 0.85  # a robust fit must bring the variance of an estimate below this share
_LONGEST_STEP = 3.0  # on the scale of the link
_MOST_STEPS = 50
_LEAST_INSIDE = 0.25  # the share of residuals within Huber's bound, which tiny samples can miss
_LEAST_RECORDED = 0.8  # the share of real values that a robust fit needs among pseudo-values
_TINY_RATE = 1e-6
_LINK_ODDS = 1.0
# The shares of a rare and of a common event, and the `link_odds` at each.
_EVENT_SHARES, _EVENT_ODDS = (0.1, 0.3), (-2.0, 1.5)


@dataclass(frozen=True)
class Family:
    """Least squares, which the other families extend."""

    name: ClassVar[str] = "linear"
    has_link: ClassVar[bool] = False
    knows_variance: ClassVar[bool] = False
    settled: ClassVar[float] = 1e-4  # the step in the predictor at which a rough fit stops

    origin: float = 0.0
    scale: float = 1.0

    def standardized(self, values: Floats) -> Floats:
        return (values - self.origin) / self.scale

    def mean(self, predictor: Floats) -> Floats:
        """Return the standardised mean at a linear predictor."""
        return predictor

    def link(self, mean: Any) -> Floats:
        return mean

    def link_odds(self, average: float) -> float:
        """Return the prior log odds that modifiers act on the link's scale, at a mean outcome."""
        return _LINK_ODDS

    def linearized(self, predictor: Floats, outcome: Floats) -> tuple[Floats, Floats]:
        """Return the response and the weights of a least-squares step from `predictor`."""
        return outcome, np.ones(len(outcome))

    def for_search(
        self, predictor: Floats, outcome: Floats, share: Floats
    ) -> tuple[Floats, Floats]:
        """Return such a step whose residuals also tell the errors of its coefficients."""
        return self.linearized(predictor, outcome)

    def prognosis(self, predicted: Floats, arm_shares: Floats) -> tuple[Floats, Floats | None]:
        """Return the linear predictor of (K, n) means, and under a link the mean's slope in it."""
        return arm_shares @ predicted, None

    def fit(
        self, columns: Floats, outcome: Floats, share: Floats, ridge: Floats, start: Floats
    ) -> Floats:
        """Return statsmodels' coefficients. `ridge` is the penalty's curvature in each."""
        root = np.sqrt(share)
        design = np.vstack([(columns * root).T, np.diag(np.sqrt(ridge))])
        return least_squares(design, np.pad(outcome * root, (0, len(ridge))), rough=False)

    def rough_fit(
        self, columns: Floats, outcome: Floats, share: Floats, ridge: Floats, predictor: Floats
    ) -> Floats:
        """Return the coefficients of `fit` to a few digits, from a guess at the predictor."""
        coef = weighted_ridge(columns, *self.linearized(predictor, outcome), share, ridge)
        if type(self) is Family:
            return coef
        if self.has_link:  # a step from a poor guess can overshoot, so begin at the guess itself
            weights = self.linearized(predictor, outcome)[1]
            coef = weighted_ridge(columns, predictor, weights, share, ridge)
        for _ in range(_MOST_STEPS):
            response, weights = self.linearized(coef @ columns, outcome)
            step = weighted_ridge(columns, response, weights, share, ridge) - coef
            length = np.abs(step @ columns).max()
            coef = coef + step * min(1.0, _LONGEST_STEP / max(length, self.settled))
            if length < self.settled:
                break
        return coef


@dataclass(frozen=True)
class Robust(Family):
    """Huber's loss, which is quadratic up to `bound`."""

    name: ClassVar[str] = "robust"

    bound: float = np.inf

    def linearized(self, predictor: Floats, outcome: Floats) -> tuple[Floats, Floats]:
        return outcome, self.bound / np.maximum(np.abs(outcome - predictor), self.bound)

    def for_search(
        self, predictor: Floats, outcome: Floats, share: Floats
    ) -> tuple[Floats, Floats]:
        weights = self.linearized(predictor, outcome)[1]
        inside = max(share @ (weights == 1), _LEAST_INSIDE)  # Newton's step
        return predictor + weights * (outcome - predictor) / inside, np.full(len(weights), inside)

    def fit(
        self, columns: Floats, outcome: Floats, share: Floats, ridge: Floats, start: Floats
    ) -> Floats:
        return fit_huber(columns.T, outcome, share, ridge, self.bound, start)


@dataclass(frozen=True)
class _Linked(Family):
    """A generalized linear model with its canonical link, whose slope is its variance."""

    has_link: ClassVar[bool] = True
    distribution: ClassVar[type[families.Family]]

    def slope(self, mean: Floats) -> Floats:
        raise NotImplementedError

    def linearized(self, predictor: Floats, outcome: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(predictor)
        slope = np.maximum(self.slope(mean), _TINY_RATE)
        return predictor + (outcome - mean) / slope, slope

    def prognosis(self, predicted: Floats, arm_shares: Floats) -> tuple[Floats, Floats | None]:
        predictor = arm_shares @ self.link(self.standardized(predicted))
        return predictor, abs(self.scale) * self.slope(self.mean(predictor))

    def fit(
        self, columns: Floats, outcome: Floats, share: Floats, ridge: Floats, start: Floats
    ) -> Floats:
        if self.slope(outcome).min() < 0:  # pseudo-values, for which statsmodels has no deviance
            return start
        # Near a predictor of 0, a heavy patient whose outcome is the mean there acts as a ridge.
        near, middle = 1e-2, self.mean(np.zeros(len(ridge)))
        design = np.vstack([columns.T, near * np.eye(len(ridge))])
        weights = np.concatenate([share, ridge / near**2 / self.slope(middle)]) * len(share)
        used = weights > 0
        values = np.concatenate([outcome, middle])
        return fit_glm(design[used], values[used], weights[used], self.distribution(), start=start)


@dataclass(frozen=True)
class Binomial(_Linked):
    """For an outcome with two values, or a share."""

    name: ClassVar[str] = "logistic"
    knows_variance: ClassVar[bool] = True
    distribution = families.Binomial

    def mean(self, predictor: Floats) -> Floats:
        return expit(predictor)

    def link(self, mean: Any) -> Floats:
        return logit(np.clip(mean, _TINY_RATE, 1 - _TINY_RATE))

    def slope(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def link_odds(self, average: float) -> float:
        # For a common event, the link only says that chances near 0 or 1 have little room to move.
        # For a rare one it would stake the modifiers on the few patients at high risk.
        chance = (average - self.origin) / self.scale
        return float(np.interp(min(chance, 1 - chance), _EVENT_SHARES, _EVENT_ODDS))


@dataclass(frozen=True)
class _ShareOfHorizon(Binomial):
    """For censored times. A hazard ratio does little for those who would last anyway."""

    knows_variance: ClassVar[bool] = False

    def link_odds(self, average: float) -> float:
        return _LINK_ODDS


@dataclass(frozen=True)
class Poisson(_Linked):
    """A log link for counts and costs. Its estimate of the mean needs no Poisson distribution."""

    name: ClassVar[str] = "poisson"
    distribution = families.Poisson

    ceiling: float = np.inf  # of the predictor, so that an unusual patient gets no absurd mean

    def mean(self, predictor: Floats) -> Floats:
        return np.exp(np.minimum(predictor, self.ceiling))

    def link(self, mean: Any) -> Floats:
        return np.log(np.maximum(mean, _TINY_RATE))

    def slope(self, mean: Floats) -> Floats:
        return mean


FAMILIES = tuple(family.name for family in (Family, Binomial, Poisson, Robust))


def family_of(outcome: Outcome) -> Family:
    """Return the family that the outcome names, or that its values suggest.

    Heavy tails show only in residuals, so "robust" is least squares until `robust_version`.
    """
    values = outcome.values
    if not outcome.is_pseudo:
        return _family_of(values, outcome.family)
    # Pseudo-values have the mean of the outcome, but neither its range nor its shape.
    family = Family()
    if isinstance(outcome, RestrictedMean) and outcome.family is None:
        family = _ShareOfHorizon(0.0, outcome.of_survivor)
    elif len(recorded := outcome.recorded[~np.isnan(outcome.recorded)]):
        family = _family_of(recorded, outcome.family)
    mean = family.standardized(values).mean(keepdims=True)
    if isinstance(family, _Linked) and family.slope(mean) > _TINY_RATE:
        return family
    return Family(float(values.mean()), float(values.std()) or 1.0)


def may_be_robust(outcome: Outcome) -> bool:
    """Whether Huber's loss may be tried. It would mistake imputed values for precise ones."""
    if outcome.family is not None or not outcome.is_pseudo:
        return outcome.family in (None, Robust.name)
    return not isinstance(outcome, TimeToEvent) and bool(
        np.mean(~np.isnan(outcome.recorded)) >= _LEAST_RECORDED
    )


def _family_of(values: Floats, name: str | None) -> Family:
    low, high = float(values.min()), float(values.max())
    if low == high:
        return Family(low)
    two_valued, mean = bool(((values == low) | (values == high)).all()), float(values.mean())
    if two_valued and name in (None, Binomial.name):
        return Binomial(low, high - low)
    if name == Binomial.name:  # an outcome that is minimised has had its sign changed
        return Binomial(0.0, np.sign(mean))
    if name == Poisson.name or (name is None and _is_count_or_cost(values * np.sign(mean))):
        return Poisson(0.0, mean, np.log(max(low / mean, high / mean)) + 1)
    return Family(mean, float(values.std()))


def with_family(sample: Sample, name: object) -> Sample:
    """If `name` is a family, give it to the primary outcome, which must be able to have it."""
    if not isinstance(name, str) or name not in FAMILIES:
        return sample
    outcome = replace(sample.outcome, family=name)
    values = outcome.values[outcome.known]
    one_sign = values.min() >= 0 or values.max() <= 0
    shares = one_sign and np.abs(values).max() <= 1
    if outcome.family == Binomial.name and len(np.unique(values)) > 2 and not shares:
        problem = "has more than two values and is not a share between 0 and 1"
    elif outcome.family == Poisson.name and not one_sign:
        problem = "has both positive and negative values"
    else:
        return replace(sample, outcome=outcome)
    raise InputError(
        f"{say.argument('outcome_model', outcome.family)} cannot model the outcome "
        f"{outcome.name!r}, which {problem}. Use "
        f"{say.argument('outcome_model', 'auto', 'linear', 'robust')}."
    )


def _is_count_or_cost(values: Floats) -> bool:
    if values.min() < 0 or values.max() == 0:
        return False
    relative = values / values.mean() - 1
    spread = np.sqrt(np.mean(np.square(relative)))
    skew = np.mean(relative**3) / spread**3
    if np.array_equal(values, np.round(values)) and spread**2 * values.mean() > 0.7:
        return bool(skew > 0.3 and spread > 0.25)
    return bool(skew > 1 and spread > 0.4)


def robust_version(family: Family, residual: Floats, share: Floats, named: bool) -> Robust | None:
    """Return Huber's family for these residuals, if it is `named` or would be more precise."""
    variance = share @ np.square(residual - share @ residual)
    if variance < 1e-16:
        return None
    if not named and share @ np.square(huber_residuals(residual, share)) > _WORTHWHILE * variance:
        return None
    return Robust(family.origin, family.scale, _bound(residual - np.median(residual)))


def huber_residuals(residual: Floats, share: Floats) -> Floats:
    """Return bounded residuals with mean zero, scaled so that they follow a shift one for one."""
    residual = residual - np.median(residual)
    bound = _bound(residual)
    bounded = np.clip(residual, -bound, bound)
    return (bounded - share @ bounded) / (share @ (np.abs(residual) <= bound))


def _bound(centered: Floats) -> float:
    return HUBER * max(1.4826 * float(np.median(np.abs(centered))), _LEAST_SCALE * centered.std())


def weighted_ridge(
    columns: Floats, response: Floats, weights: Floats, share: Floats, ridge: Floats
) -> Floats:
    """Return the coefficients of one least-squares step."""
    weighted = columns * (weights * share)
    gram = weighted @ columns.T
    # A trace more settles columns that are collinear in these rows.
    gram[np.diag_indices_from(gram)] += ridge + 1e-13 * gram[0, 0]
    return np.linalg.solve(gram, weighted @ response).astype(float)
