"""The analytic covariance of a linear rule's coefficients, for large samples.

Each patient's influence is summed over the routes that the bootstrap follows: the rule's own
objective, a least-squares E(R|X), each secondary rule learned here, each estimated omega, and
the budget's cutoff. The penalty weights and a flexible E(R|X), which barely count, are held fixed.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from fitr.arrays import Floats
from fitr.core.problem import Problem
from fitr.learn.budget import budget_cutoff
from fitr.learn.features import LinearSpace, standardized_lines
from fitr.learn.fusion import Fusion, Training
from fitr.learn.learned import Learned, Tuning
from fitr.learn.learner import as_learned
from fitr.learn.nuisance import linear_design
from fitr.learn.sample import Sample
from fitr.learn.scaling import standardizer
from fitr.learn.separate import Separate
from fitr.learn.settings import Settings
from fitr.parallel import single_threaded_blas

_FEWEST_ROWS = 10_000
_FEWEST_UNITS_PER_TERM = 50
_FEWEST_SCORES = 500  # fewer distinct scores have no density to estimate
_BLOCK_ROWS = 50_000


def sandwich_covariance(sample: Sample, settings: Settings, learned: Learned) -> Floats | None:
    """Return the covariance of the intercept and slopes, or None where it would be inaccurate."""
    tuning = learned.tuning
    units = len(sample) if sample.groups is None else len(np.unique(sample.groups))
    if len(sample) < _FEWEST_ROWS or units < _FEWEST_UNITS_PER_TERM * (1 + sample.x.shape[1]):
        return None
    if any(one is not None and one.kernel != "linear" for one in tuning.secondary):
        return None
    has_kinks = tuning.mu > 0 or settings.budget is not None
    if has_kinks and len(np.unique(learned.score(sample.x[:_BLOCK_ROWS]))) < _FEWEST_SCORES:
        return None
    with single_threaded_blas():
        training = Training(as_learned(sample, settings), settings, rough=True)
        influence = _influence(training, tuning, learned.secondary_arms(sample))
        if influence is None:
            return None
        if sample.groups is not None:
            influence = np.array([np.bincount(sample.groups, row) for row in influence])
        return influence @ influence.T


def _influence(training: Training, tuning: Tuning, arms: list[Floats]) -> Floats | None:
    """Return each patient's effect on the coefficients, one column for each patient."""
    fusion, primary = Fusion(training, arms), training.primary
    fused = fusion.solve(tuning)
    space, scores = fused.space, fused.fitted_scores()
    assert isinstance(space, LinearSpace)
    idle = fusion.is_idle(tuning)
    problem = primary.problem(space, tuning) if idle else fusion.problem(space, tuning)
    shift = _gradient_shifts(problem, scores, primary)

    def slopes_with(k: int, arm: Floats) -> Floats:
        other = Fusion(training, [*arms[:k], arm, *arms[k + 1 :]])
        return _slopes(other.problem(space, tuning), scores)

    for k, separate in enumerate([] if idle else training.secondary):
        outcome = training.sample.secondary[k].outcome
        if separate is None or outcome is None:
            continue
        known = np.flatnonzero(~np.isnan(outcome))
        if (omega := training.correlations[k]) and np.any(training.omegas[k]):
            change = slopes_with(k, 1.05 * arms[k]) - slopes_with(k, 0.95 * arms[k])
            moved = _correlation_influence(training, k, omega)
            for row, rate in zip(shift, space.features @ change / (0.1 * omega), strict=True):
                row[known] += rate * moved
        if (own := tuning.secondary[k]) is not None:
            flip = slopes_with(k, np.ones(len(scores))) - slopes_with(k, -np.ones(len(scores)))
            through_rule = _secondary_route(separate, own, training.sample.x, space.features, flip)
            if through_rule is None:
                return None
            for row, rates in zip(shift, through_rule[0], strict=True):
                row[known] += rates @ through_rule[1]

    inverse = _inverse_hessian(problem, scores)
    if inverse is None:
        return None
    influence = _transform(-inverse, shift)
    if cutoff := budget_cutoff(scores, primary.share, training.settings.budget):
        near = primary.share * _density(scores, cutoff)
        over = primary.share * ((scores > cutoff) - primary.share @ (scores > cutoff))
        influence[0] -= (over + space.features @ near @ influence) / near.sum()
    to_own_units = np.diag(np.concatenate([[1.0], space.multiplier]))
    to_own_units[0, 1:] = -space.center * space.multiplier
    return _transform(to_own_units, influence)


def _secondary_route(
    separate: Separate, tuning: Tuning, x: Floats, features: Floats, flip: Floats
) -> tuple[Floats, Floats] | None:
    """Return the rates at which a secondary rule's gradient moves ours, and its own shifts."""
    space, coef = separate.space(tuning), separate.solution(tuning).coef
    assert isinstance(space, LinearSpace)
    problem, own_scores = separate.problem(space, tuning), coef @ space.features
    inverse = _inverse_hessian(problem, own_scores)
    if inverse is None:
        return None
    # Only patients on the secondary rule's boundary change sides.
    weight = flip * _density(space.score(coef)(x), 0.0)
    edge = np.flatnonzero(weight)
    lines = np.column_stack([np.ones(len(edge)), (x[edge] - space.center) * space.multiplier])
    rates = -(features[:, edge] * weight[edge]) @ lines @ inverse
    return rates, _gradient_shifts(problem, own_scores, separate)


def _slopes(problem: Problem, scores: Floats) -> Floats:
    """Return the derivative of each patient's loss in their score."""
    slopes = -problem.benefit * expit(-np.sign(problem.benefit) * scores)
    if problem.pull_treated is not None and problem.pull_control is not None:
        pull = np.where(scores > 0, -problem.pull_treated, problem.pull_control)
        slopes += pull * (np.abs(scores) < problem.kappa) / problem.kappa
    return slopes


def _gradient_shifts(problem: Problem, scores: Floats, separate: Separate) -> Floats:
    """Return how the gradient moves with each patient's weight, the weights' total held fixed."""
    slopes = _slopes(problem, scores)
    shift = problem.features * slopes
    # Further routes, each a rate for every coordinate and a shift for every patient.
    routes = [(-shift.sum(axis=1), separate.share)]
    by_benefit = -expit(-np.sign(problem.benefit) * scores)
    if separate.settings.defaults.rescale:  # the outcome's scale is a weighted mean too
        rates = -problem.features @ (by_benefit * separate.benefit)
        routes.append((rates, np.abs(separate.benefit) - separate.share))
    for rates, moves in routes:
        for row, rate in zip(shift, rates, strict=True):
            row += rate * moves
    if separate.is_linear:
        x = linear_design(separate.sample)
        design = standardized_lines(x, *standardizer(x, separate.share))
        rates = -(problem.features * (by_benefit * separate.leverage)) @ design.T
        rates = rates @ np.linalg.pinv((design * separate.share) @ design.T, hermitian=True)
        shift += rates @ (design * (separate.share * separate.residual))
    return shift


def _inverse_hessian(problem: Problem, scores: Floats) -> Floats | None:
    curvature = np.abs(problem.benefit) * expit(scores) * expit(-scores)
    if problem.pull_treated is not None and problem.pull_control is not None:
        up, down, kappa = problem.pull_treated, problem.pull_control, problem.kappa
        bends = up * _density(scores, kappa, kappa) + down * _density(scores, -kappa, kappa)
        curvature += (bends - (up + down) * _density(scores, 0.0, kappa)) / kappa
    hessian = np.diag(2 * problem.ridge)
    for start in range(0, len(scores), _BLOCK_ROWS):
        block = problem.features[:, start : start + _BLOCK_ROWS]
        hessian += (block * curvature[start : start + _BLOCK_ROWS]) @ block.T
    return np.linalg.inv(hessian).astype(float) if np.linalg.eigvalsh(hessian)[0] > 0 else None


def _density(scores: Floats, at: float, widest: float = np.inf) -> Floats:
    """Return each patient's part in the density of the scores at a point, by a box kernel."""
    reach = min(scores.std() * len(scores) ** -0.2, widest / 2) or 1.0
    return (np.abs(scores - at) < reach) / (2 * reach)


def _correlation_influence(training: Training, k: int, correlation: float) -> Floats:
    pair, share = training.residual_pair(k)
    pair = pair - (pair @ share)[:, None]
    first, second = pair / np.sqrt(np.square(pair) @ share)[:, None]
    return share * (first * second - correlation * (first**2 + second**2) / 2)


def _transform(matrix: Floats, columns: Floats) -> Floats:
    """Multiply in place: at a million patients a second copy would count."""
    for start in range(0, columns.shape[1], _BLOCK_ROWS):
        block = columns[:, start : start + _BLOCK_ROWS]
        block[:] = matrix @ block
    return columns
