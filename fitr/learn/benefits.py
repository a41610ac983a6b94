"""From the CATE model to the benefits that a linear rule is fitted to."""

import numpy as np

from fitr.arms import earned, recommend, votes
from fitr.arrays import Floats
from fitr.constraints.constraint import Constraint
from fitr.core.contrasts import by_arm, evenly
from fitr.core.solvers.losses import Leaning, Logistic, Loss, Squared
from fitr.core.solvers.problem import Problem
from fitr.core.solvers.solve import solve

# Patients' worth of information at which the rewards take over from the model. By then the model
# has little noise left to remove, and its weights and its bounds on outliers could only add bias.
_HANDOVER = 30_000
_MOST_ROWS, _MOST_ROWS_OF_MANY_ARMS = 30_000, 4_000
_MARGIN = 0.1  # in standard deviations of the score
# Between these shares of what is at stake, a line that loses them gives way to a better one.
_TOLERATED, _TOO_MUCH = 0.001, 0.005
# The typical lead of the best arm in logits, and the weight that holds the other arms in place.
_SHARPNESS, _ANCHOR = 8.0, 2e-5


def trust_in_rewards(raw: Floats, share: Floats, unit: float) -> float:
    """Return the weight of the `raw` effects beside the model's."""
    noise = np.square(evenly(share * raw)).sum(axis=1).mean()
    information = min(len(share), 4 * unit**2 / noise) if noise > 0 else 0.0
    return float(-np.expm1(-((information / _HANDOVER) ** 2)))


def nearest_line(values: Floats, lines: Floats, share: Floats) -> Floats:
    """Return the coefficients of least squares on `lines`, which start with ones."""
    scale = np.abs(values).max() or 1.0
    return scale * _minimiser(lines, Squared(share, values / scale), 1e-9)


def bend(effects: Floats, lines: Floats, share: Floats, constraint: Constraint) -> Floats:
    """Return what the line through the effects needs added, to put the boundary where they do.

    It is zero for effects that are linear. Those of one odds ratio for all are positive but curved,
    and their line crosses zero. Those that scale with the risk tilt it.
    """
    most = _MOST_ROWS if effects.ndim == 1 else _MOST_ROWS_OF_MANY_ARMS
    rows = slice(None, None, -(-len(share) // most))
    effects, lines, share = effects[..., rows], lines[:, rows], share[rows] / share[rows].sum()
    if len(lines) >= len(share):
        return np.zeros((*effects.shape[:-1], len(lines)))
    margins = constraint.margins(effects, share)
    gains, nearest = share * margins, nearest_line(margins, lines, share)
    runner_up, first = np.sort(by_arm(gains), axis=0)[-2:]
    best, ideal, stake = nearest.copy(), first.sum(), np.sum(first - runner_up)
    if margins.ndim == 1:
        best[0] -= _best_cutoff(best @ lines, gains)
    reached = earned(gains, best @ lines)
    if ideal - reached > _TOLERATED * stake > 0:
        loss: Loss = Logistic(
            (first - runner_up) / stake * votes(recommend(margins), 1 + len(np.atleast_2d(margins)))
        )
        if margins.ndim > 1:  # no boundary says where the line of an arm that is never best lies
            loss = Leaning(_ANCHOR * share, _SHARPNESS / stake * margins, *loss)
        tilted = _minimiser(lines, loss, 1e-5)
        scores = evenly(tilted @ lines)
        tilted *= np.vdot(evenly(gains), scores) / np.vdot(share * scores, scores)
        gained = (earned(gains, tilted @ lines) - reached) / stake
        best += np.clip((gained - _TOLERATED) / (_TOO_MUCH - _TOLERATED), 0, 1) * (tilted - best)
    return best - nearest


def _minimiser(lines: Floats, loss: Loss, ridge: float) -> Floats:
    penalty = np.append(0.0, np.full(len(lines) - 1, ridge))
    return solve(Problem(lines, loss, penalty, 0 * penalty)).coef


def _best_cutoff(scores: Floats, gains: Floats) -> float:
    """Return a cutoff at which the patients who exceed it gain the most: zero, if that is one."""
    order = np.argsort(-scores, kind="stable")
    count = int(np.argmax(np.append(0.0, np.cumsum(gains[order]))))
    margin = _MARGIN * scores.std()
    if count == 0:
        return max(0.0, float(scores.max() + margin))
    if count == len(scores):
        return min(0.0, float(scores.min() - margin))
    last, next_one = scores[order[count - 1 : count + 1]]
    return 0.0 if next_one <= 0 < last else float(last + next_one) / 2
