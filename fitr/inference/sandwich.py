"""The analytic covariance of a linear rule's coefficients, for large samples.

Each patient's influence is summed over the routes that the bootstrap follows: the rule's own
objective, a least-squares E(R|X), each secondary rule learned here, each estimated omega, and
the budget's cutoff. The penalty weights and a flexible E(R|X), which barely count, are held fixed.
The benefits are the raw ones. Those of the CATE model vary less, and equal them as n grows.
"""

import numpy as np

from fitr.arms import CONTROL, votes
from fitr.arrays import Floats, Ints
from fitr.core.contrasts import sizes
from fitr.core.scaling import Covariates
from fitr.core.solvers.problem import Problem
from fitr.core.solvers.solve import derivatives
from fitr.learn.fusion import Fusion
from fitr.learn.learned import Learned, Tuning, secondary_arms
from fitr.learn.learner import as_learned
from fitr.learn.objective import SmoothObjective
from fitr.learn.recipes import is_pulled
from fitr.learn.settings import Settings
from fitr.learn.training import Training
from fitr.nuisance.models.least_squares import linear_design
from fitr.parallel import single_threaded_blas
from fitr.rules.linear import LinearSpace
from fitr.sample import Sample

_FEWEST_ROWS = 10_000
_FEWEST_UNITS_PER_TERM = 50
_FEWEST_SCORES = 500  # fewer distinct scores have no density to estimate
_BLOCK_ROWS = 50_000
_MOST_CELLS = 1e8  # coefficients times patients
_NUDGE = 0.05  # the share of an omega by which it is moved, each way


def sandwich_covariance(sample: Sample, settings: Settings, learned: Learned) -> Floats | None:
    """Return the covariance of the intercept and slopes, or None where it would be inaccurate."""
    tuning = learned.tuning
    if sample.n_arms > 2 and not _falls_apart(sample, settings, learned):
        return None
    units = len(np.unique(sample.units))
    if len(sample) < _FEWEST_ROWS or units < _FEWEST_UNITS_PER_TERM * (1 + sample.x.shape[1]):
        return None
    if any(own is not None and own.kernel != "linear" for own in tuning.secondary):
        return None
    has_kinks = is_pulled(tuning.mu, learned.omega) or settings.constraint
    if has_kinks and len(np.unique(learned.decision(sample.x[:_BLOCK_ROWS]))) < _FEWEST_SCORES:
        return None
    with single_threaded_blas():
        effects = (influence if sample.n_arms == 2 else arms_influence)(sample, settings, learned)
        if effects is None:
            return None
        if sample.groups is not None:
            effects = np.array([*map(sample.by_unit, effects)])
        return effects @ effects.T


def influence(sample: Sample, settings: Settings, learned: Learned) -> Floats | None:
    """Return the coefficients' derivatives in the log of each patient's weight, a column each."""
    training = Training(as_learned(sample, settings), settings, rough=True)
    tuning, arms = learned.tuning, secondary_arms(sample, learned.secondary)
    fused, primary = Fusion(training, arms).solve(tuning), training.smooth(tuning)
    if primary.is_bent_by_trees:
        return None
    tuning = fused.used(tuning)
    fusion, raw = Fusion(training, arms, price=fused.price), primary.outcome.benefit
    space, scores = fused.space, fused.fitted_scores()
    assert isinstance(space, LinearSpace)
    share = primary.outcome.share
    problem, cutoff = fusion.problem(tuning, raw), settings.constraint.cutoff(scores, share)
    if fused.price is not None:  # the ramp acts at the budget's cutoff
        scores, cutoff = scores - cutoff, 0.0
    shift = _gradient_shifts(problem, fusion.benefit(tuning, raw), scores, primary)

    def slopes_with(k: int, arm: Ints, factor: float = 1.0) -> Floats:
        """Return the slopes if secondary rule `k` recommended `arm`, at `factor` times omega."""
        other_arms, omegas = list(arms), list(training.omegas)
        other_arms[k], omegas[k] = arm, factor * omegas[k]
        level = fusion.level if factor == 1 else None
        other = Fusion(training, other_arms, omegas, fused.price, level)
        return derivatives(other.problem(tuning, raw), scores)[0]

    for k, objective in enumerate(
        training.secondary if is_pulled(tuning.mu, learned.omega) else []
    ):
        outcome = training.sample.secondary[k].outcome
        if not isinstance(objective, SmoothObjective) or outcome is None:
            continue
        known = outcome.known
        if (omega := training.correlations[k]) and np.any(training.omegas[k]):
            change = slopes_with(k, arms[k], 1 + _NUDGE) - slopes_with(k, arms[k], 1 - _NUDGE)
            rates = space.features @ change / (2 * _NUDGE * omega)
            moved = _correlation_influence(training, k, omega)
            for row, rate in zip(shift, rates, strict=True):
                row[known] += rate * moved
        if (own := tuning.secondary[k]) is not None:
            nobody = np.full(len(scores), CONTROL)
            flip = slopes_with(k, nobody + 1) - slopes_with(k, nobody)
            x = training.primary.outcome.covariates.x
            through_rule = _secondary_route(objective, own, x, space.features, flip)
            if through_rule is None:
                return None
            for row, rates in zip(shift, through_rule[0], strict=True):
                row[known] += rates @ through_rule[1]

    inverse = _inverse_hessian(problem, scores)
    if inverse is None:
        return None
    effects = _transform(-inverse, shift)
    if cutoff or fused.price is not None:
        effects[0] -= _cutoff_influence(
            scores[None], float(cutoff), share, space.features, effects[None]
        )
    return _in_own_units(space, effects)


def _falls_apart(sample: Sample, settings: Settings, learned: Learned) -> bool:
    """Whether a rule for several arms is a ridge regression for each, with at most one cutoff."""
    ridge = settings.follows_effect and learned.tuning.penalty != "l1"
    cells = (sample.n_arms - 1) * sample.x.size
    pulled = is_pulled(learned.tuning.mu, learned.omega)
    plain = not pulled and set(settings.constraint.limits) <= {None}
    return ridge and plain and cells <= _MOST_CELLS


def arms_influence(sample: Sample, settings: Settings, learned: Learned) -> Floats | None:
    """Do as `influence` for a rule that falls apart by arm. The rows come arm after arm."""
    training = Training(as_learned(sample, settings), settings, rough=True)
    primary = training.smooth(learned.tuning)
    solved = primary.solved(learned.tuning)
    if primary.is_bent_by_trees:
        return None
    space, scores, share = solved.space, solved.fitted_scores(), primary.outcome.share
    assert isinstance(space, LinearSpace)
    effects = np.empty((len(scores), *space.features.shape))
    for k, raw in enumerate(primary.outcome.benefit):
        problem = primary.problem(learned.tuning, raw)
        inverse = _inverse_hessian(problem, scores[k])
        if inverse is None:
            return None
        effects[k] = _transform(-inverse, _gradient_shifts(problem, raw, scores[k], primary, k))
    if cutoff := float(np.max(settings.constraint.cutoff(scores, share))):
        effects[:, 0] -= _cutoff_influence(scores, cutoff, share, space.features, effects)
    return np.vstack([_in_own_units(space, rows) for rows in effects])


def _cutoff_influence(
    scores: Floats, cutoff: float, share: Floats, features: Floats, effects: Floats
) -> Floats:
    """The cutoff moves with the share above it, and with the best scores of those at it."""
    best, arm = scores.max(axis=0), scores.argmax(axis=0)
    near = share * _density(best, cutoff)
    moved = share * ((best > cutoff) - share @ (best > cutoff))
    for k, own in enumerate(effects):
        moved += features @ (near * (arm == k)) @ own
    return moved / near.sum()


def _in_own_units(space: LinearSpace, effects: Floats) -> Floats:
    matrix = np.diag(np.concatenate([[1.0], space.multiplier]))
    matrix[0, 1:] = -space.center * space.multiplier
    return _transform(matrix, effects)


def _secondary_route(
    objective: SmoothObjective, tuning: Tuning, x: Floats, features: Floats, flip: Floats
) -> tuple[Floats, Floats] | None:
    """Return the rates at which a secondary rule's gradient moves ours, and its own shifts."""
    space, coef = objective.space(tuning), objective.solution(tuning).coef
    assert isinstance(space, LinearSpace)
    raw = objective.outcome.benefit
    problem, own_scores = objective.problem(tuning, raw), coef @ space.features
    inverse = _inverse_hessian(problem, own_scores)
    if inverse is None:
        return None
    # Only patients on the secondary rule's boundary change sides.
    weight = flip * _density(space.score(coef)(x), 0.0)
    edge = np.flatnonzero(weight)
    lines = np.column_stack([np.ones(len(edge)), (x[edge] - space.center) * space.multiplier])
    rates = -(features[:, edge] * weight[edge]) @ lines @ inverse
    return rates, _gradient_shifts(problem, raw, own_scores, objective)


def _slopes_by_benefit(
    problem: Problem, benefit: Floats, scores: Floats, objective: SmoothObjective
) -> Floats:
    """Return the rate at which each patient's slope changes with their benefit.

    A loss's slope is linear in the benefit on either side of zero, so a difference is exact.
    """
    step = np.where(benefit < 0, -1.0, 1.0) * (np.abs(benefit) + objective.outcome.share)
    smooth = Problem(problem.features, problem.loss, problem.ridge, problem.lasso)
    here, there = (
        derivatives(smooth._replace(loss=objective.loss(value)), scores)[0]
        for value in (benefit, benefit + step)
    )
    return (there - here) / step


def _gradient_shifts(
    problem: Problem, benefit: Floats, scores: Floats, objective: SmoothObjective, contrast: int = 0
) -> Floats:
    """Return how the gradient moves with each patient's weight, the weights' total held fixed."""
    outcome = objective.outcome
    raw, size = np.atleast_2d(outcome.benefit)[contrast], sizes(outcome.benefit)
    shift = problem.features * derivatives(problem, scores)[0]
    # Further routes, each a rate for every coordinate and a shift for every patient.
    routes = [(-shift.sum(axis=1), outcome.share)]
    by_benefit = _slopes_by_benefit(problem, benefit, scores, objective)
    if objective.settings.defaults.rescale:  # the outcome's scale is a weighted mean too
        rates = -problem.features @ (by_benefit * raw)
        routes.append((rates, size - outcome.share))
    elif objective.settings.follows_effect:  # or else the squared loss's curvature is that mean
        rates = problem.features @ (derivatives(problem, scores)[1] * scores)
        routes.append((rates, size / outcome.mass - outcome.share))
    for rates, moves in routes:
        for row, rate in zip(shift, rates, strict=True):
            row += rate * moves
    if outcome.is_linear:
        x, rewards = linear_design(outcome.sample), outcome.rewards
        # What a unit of each patient's residual adds to their benefit.
        received = np.atleast_2d(votes(outcome.sample.arm, outcome.sample.n_arms))[contrast]
        leverage = outcome.share * received * rewards.inverse_weights
        design = Covariates(x, outcome.share).lines
        rates = -(problem.features * (by_benefit * leverage / outcome.unit)) @ design.T
        rates = rates @ np.linalg.pinv((design * outcome.share) @ design.T, 1e-12, hermitian=True)
        shift += rates @ (design * (outcome.share * rewards.residual))
    return shift


def _inverse_hessian(problem: Problem, scores: Floats) -> Floats | None:
    curvature = derivatives(problem, scores)[1]
    if problem.pull_treated is not None and problem.pull_control is not None:
        # On average a kink is a curvature, in proportion to the density of the scores at it.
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
