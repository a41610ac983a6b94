"""From the effect model to the benefits that a rule is fitted to, in place of the noisy rewards."""

import numpy as np

from fitr.arrays import Floats
from fitr.core.losses import Squared
from fitr.core.problem import Problem
from fitr.core.solve import solve

# Patients' worth of information at which the rewards take over from the model. By then the model
# has little noise left to remove, and its weights and its bounds on outliers could only add bias.
_HANDOVER = 30_000
_MOST_ROWS = 30_000
_MARGIN = 0.1  # in standard deviations of the score


def for_line(expected: Floats, raw: Floats, lines: Floats, share: Floats, unit: float) -> Floats:
    """Return the effects that a linear rule should fit, from the `expected` and the `raw` ones."""
    noise = np.sum(np.square(share * raw))
    information = min(len(raw), 4 * unit**2 / noise) if noise > 0 else 0.0
    trust_in_raw = -np.expm1(-((information / _HANDOVER) ** 2))
    return expected + trust_in_raw * (raw - expected) - _best_cutoff(expected, lines, share)


def nearest_line(values: Floats, lines: Floats, share: Floats) -> Floats:
    """Return the least-squares fit of `lines`, which start with ones, to the values."""
    ridge, scale = np.append(0.0, np.full(len(lines) - 1, 1e-9)), np.abs(values).max() or 1.0
    problem = Problem(lines, Squared(share, values / scale), ridge, 0 * ridge)
    return scale * (solve(problem, rough=True).coef @ lines)


def _best_cutoff(expected: Floats, lines: Floats, share: Floats) -> float:
    """Return the cutoff nearest zero at which the line through the effects gains the most.

    A line through effects that are all positive but curved, as under one odds ratio, crosses zero.
    """
    rows = slice(None, None, -(-len(share) // _MOST_ROWS))
    expected, share = expected[rows], share[rows]
    if len(lines) >= len(expected):
        return 0.0
    scores = nearest_line(expected, lines[:, rows], share)
    order = np.argsort(-scores, kind="stable")
    count = int(np.argmax(np.append(0.0, np.cumsum((share * expected)[order]))))
    margin = _MARGIN * scores.std()
    above = np.concatenate([[np.inf], scores[order[:-1]], [scores.min() - margin]])[count]
    below = np.concatenate([[scores.max() + margin], scores[order[1:]], [-np.inf]])[count]
    if below < 0 < above:
        return 0.0
    return float((above + below) / 2 if 0 < count < len(scores) else np.clip(0.0, below, above))
