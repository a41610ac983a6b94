"""The solver for three or more arms: L-BFGS on a score for every arm, the control included.

No arm has a special place in it. The ridge is on the arms' coefficients about their mean, and the
lasso about their median, which at two arms are the penalties on their difference.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import fmin_l_bfgs_b

from fitr.arrays import Floats
from fitr.core.contrasts import by_arm
from fitr.core.solvers.arm_losses import ArmTerms, arm_loss
from fitr.core.solvers.losses import Logistic, Squared
from fitr.core.solvers.problem import Problem, Solution

# Relative falls in the objective at which a descent stops.
_ROUGH, _ROUGH_CONVEX, _PRECISE, _PRECISE_CONVEX = 1e-6, 1e-8, 1e-9, 1e-14
_WIDTHS = (0.5, 0.125)  # of the ramps' rounding, in units of kappa
_LAST_WIDTHS = (0.03, 0.008)
_MOST_STEPS = 2_000
_SUBSAMPLE_ROWS = 20_000
_SUBSAMPLE_ROWS_PER_FEATURE = 40
_MOST_WHITENED = 1_500
_LIGHT = 0.02  # ramps with less than this share of the weight add no minima worth a search


def solve_arms(problem: Problem, start: Floats | None, rough: bool) -> Solution:
    """Minimise a problem whose coefficients have a row for each arm but the control."""
    whole = _Objective.of(problem)
    coef = np.zeros((whole.n_arms, len(problem.ridge))) if start is None else by_arm(start)
    coef = whole.centered(coef)
    if whole.weight == 0:  # only the penalty is left
        return Solution(0 * coef[1:], 0.0, True)
    if problem.ramps is None:
        coef, converged = whole.descend(coef, [0.0], _ROUGH_CONVEX if rough else _PRECISE_CONVEX)
        return Solution(coef[1:] - coef[0], whole.exact(coef), converged)

    sample, kappa = whole.subsample, problem.kappa
    widths = [kappa * width for width in _WIDTHS]
    routes = [(coef, widths)]
    if whole.terms.pulls.sum() > _LIGHT * whole.weight:
        # Smoothed this widely, the ramps have few minima, and the descent tracks a good one.
        spread = np.sqrt(2 * np.square(coef @ sample.features).sum(axis=0).mean())
        gradual = (coef, [kappa + min(spread, 10.0), *widths])
        routes = [gradual] if rough else [gradual, *routes, (sample.leaning(coef), widths)]
    found = [sample.descend(*route, _ROUGH) for route in routes]
    best, converged = found[0] if rough else min(found, key=lambda pair: whole.exact(pair[0]))
    if sample is not whole:
        best, converged = whole.descend(best, widths[-1:], _ROUGH if rough else _PRECISE)
    elif not rough:
        best, converged = whole.descend(best, [kappa * width for width in _LAST_WIDTHS], _PRECISE)
    return Solution(best[1:] - best[0], whole.exact(best), converged)


def arms_objective(problem: Problem, coef: Floats) -> float:
    """Return the unsmoothed objective."""
    return _Objective.of(problem).exact(by_arm(coef))


@dataclass(frozen=True)
class _Objective:
    """Coefficients are (K, p)."""

    features: Floats
    terms: ArmTerms
    ridge: Floats
    lasso: Floats

    @classmethod
    def of(cls, problem: Problem) -> _Objective:
        loss, n_arms = problem.loss, 1 + len(problem.loss[-1])
        weight, target, votes = np.empty(0), np.empty((0, n_arms)), np.empty((0, n_arms))
        if not isinstance(loss, Logistic):
            weight, target = np.array(loss.weight), by_arm(loss.target).T.copy()
        if not isinstance(loss, Squared):
            votes = by_arm(loss.benefit).T.copy()
            votes -= votes.min(axis=1, keepdims=True)
        pulls, favoured = problem.ramps or (np.empty((0, 0)), np.empty((0, 0), np.intp))
        terms = ArmTerms(weight, target, votes, pulls, favoured, float(problem.kappa))
        return cls(problem.features, terms, problem.ridge, problem.lasso)

    @property
    def n_arms(self) -> int:
        return self.terms.target.shape[1]

    @cached_property
    def weight(self) -> float:
        """About the size of the objective at zero, of which tolerances are shares."""
        weight, target, votes, pulls = self.terms[:4]
        return float(self.n_arms * weight @ target.var(axis=1) + votes.sum() + pulls.sum())

    @property
    def subsample(self) -> _Objective:
        """Itself, unless a fraction of its rows shows where its solution lies."""
        if self._stride < 4:
            return self
        features = self.features[:, :: self._stride].copy()
        return _Objective(features, self.terms.every(self._stride), self.ridge, self.lasso)

    @property
    def _stride(self) -> int:
        p, n = self.features.shape
        stride = n // max(_SUBSAMPLE_ROWS, _SUBSAMPLE_ROWS_PER_FEATURE * p)
        return stride if stride < 4 else _prime_from(stride)

    def centered(self, coef: Floats) -> Floats:
        """Return the same rule with the least penalty."""
        return coef - (np.median(coef, axis=0) if self.lasso.any() else coef.mean(axis=0))

    def exact(self, coef: Floats) -> float:
        coef = self.centered(coef)
        return self._smooth(coef, 0.0)[0] + float(np.abs(coef).sum(axis=0) @ self.lasso)

    def leaning(self, coef: Floats) -> Floats:
        """Return the minimum with convex votes in place of the ramps: a start that follows them."""
        _, _, votes, pulls, favoured, kappa = self.terms
        added = np.einsum("il,ila->ia", pulls, favoured[..., None] >> np.arange(self.n_arms) & 1)
        terms = self.terms._replace(
            votes=added / kappa + (votes if len(votes) else 0), pulls=pulls[:0].copy()
        )
        convex = _Objective(self.features, terms, self.ridge, self.lasso)
        return convex.descend(coef, [0.0], _ROUGH)[0]

    def descend(
        self, coef: Floats, widths: Sequence[float], tolerance: float
    ) -> tuple[Floats, bool]:
        """Minimise at each width of the ramps' rounding in turn, and say if the last converged."""
        step = self._lasso_descent if self.lasso.any() else self._ridge_descent
        for width in widths:
            coef, converged = step(coef, width, tolerance)
        return coef, converged

    def _smooth(self, coef: Floats, width: float) -> tuple[float, Floats]:
        scores = self.features.T @ coef.T
        slope, shrunk = np.empty_like(scores), coef * self.ridge
        value = arm_loss(self.terms, scores, width, slope) + 2 * np.vdot(shrunk, coef)
        return float(value), (self.features @ slope).T + 4 * shrunk

    def _ridge_descent(self, start: Floats, width: float, tolerance: float) -> tuple[Floats, bool]:
        root = self._whitener
        apply = np.multiply if root.ndim == 1 else np.matmul

        def moved(step: Floats) -> Floats:
            return start + apply(step.reshape(start.shape), root.T)

        def scaled(step: Floats) -> tuple[float, Floats]:
            value, gradient = self._smooth(moved(step), width)
            return value / self.weight, apply(gradient, root).ravel() / self.weight

        step, converged = _minimise(scaled, np.zeros(start.size), None, tolerance)
        return moved(step), converged

    def _lasso_descent(self, start: Floats, width: float, tolerance: float) -> tuple[Floats, bool]:
        """Each coefficient is a positive part less a negative one, so zeros are exact."""
        scale = self._scales

        def joined(parts: Floats) -> Floats:
            positive, negative = parts.reshape(2, *start.shape)
            return (positive - negative) * scale

        rates = np.tile(self.lasso * scale, 2 * len(start))

        def scaled(parts: Floats) -> tuple[float, Floats]:
            value, gradient = self._smooth(joined(parts), width)
            slopes = np.append(gradient * scale, -gradient * scale) + rates
            return (value + float(rates @ parts)) / self.weight, slopes / self.weight

        parts = np.maximum(np.append(start / scale, -start / scale), 0)
        parts, converged = _minimise(scaled, parts, [(0, None)] * len(parts), tolerance)
        return joined(parts), converged

    @property
    def _curvature(self) -> Floats:
        """Roughly, each patient's second derivative in an arm's score."""
        weight, _, votes, pulls, _, kappa = self.terms
        parts = (2 * weight, votes.sum(axis=1) / self.n_arms, 0.3 * pulls.sum(axis=1) / kappa**2)
        return np.sum([part for part in parts if len(part)], axis=0)

    @cached_property
    def _scales(self) -> Floats:
        """The changes in each coefficient over which the objective bends alike."""
        bends = np.einsum("ji,ji,i->j", self.features, self.features, self._curvature)
        bends += 4 * self.ridge
        return np.sqrt(self.weight / np.where(bends > 0, bends, np.inf))

    @cached_property
    def _whitener(self) -> Floats:
        """The same for all directions, as a matrix, unless the features are too many."""
        if len(self.ridge) > _MOST_WHITENED:
            return self._scales
        stride, scales = max(self._stride, 1), self._scales
        block = self.features[:, ::stride] * np.sqrt(stride * self._curvature[::stride])
        hessian = (block @ block.T + np.diag(4 * self.ridge)) * np.outer(scales, scales)
        # A sample of rows can miss a rare level, and columns may be collinear.
        hessian = hessian / self.weight + np.eye(len(scales)) * (1e-2 if stride > 1 else 1e-8)
        return scales[:, None] * lapack.dtrtri(lapack.dpotrf(hessian)[0])[0]


def _minimise(
    function: object, start: Floats, bounds: object, tolerance: float
) -> tuple[Floats, bool]:
    found, _, report = fmin_l_bfgs_b(
        function,
        start,
        bounds=bounds,
        factr=tolerance / np.finfo(float).eps,
        pgtol=0.01 * np.sqrt(tolerance),
        maxiter=_MOST_STEPS,
        maxls=40,
    )
    # A line search that finds no lower point has reached the limit of rounding.
    return found, report["warnflag"] != 1 and bool(np.isfinite(found).all())


def _prime_from(number: int) -> int:
    """Return a stride that does not fall in step with arms that are given in turn."""
    return next(k for k in range(number, 2 * number + 1) if all(k % j for j in range(2, k)))
