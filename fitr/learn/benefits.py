"""From the CATE model to the benefits that a linear rule is fitted to."""

from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import softmax

from fitr.arms import earned, recommend, votes
from fitr.arrays import Floats, Ints
from fitr.constraints.constraint import Constraint
from fitr.core.contrasts import by_arm, evenly, less, sizes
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
_REMOTE = 4.0  # spreads from the median, beyond which that weight falls
_RIDGE, _FLATTEST = 1e-5, 1e-9
_LEAST_STEEP = 0.5  # the median size of a line, over that of the effects
_CUT_ALONG, _PATIENTS_PER_SUSPECT = 3, 200
_PLATEAU_PRICE = 0.7
_NONE = np.empty(0, np.intp)
_STARTS, _ROUNDS, _START_LOGITS = 2, 4, 3.0


def trust_in_rewards(raw: Floats, share: Floats, unit: float) -> float:
    """Return the weight of the `raw` effects beside the model's."""
    noise = np.square(evenly(share * raw)).sum(axis=1).mean()
    information = min(len(share), 4 * unit**2 / noise) if noise > 0 else 0.0
    return float(-np.expm1(-((information / _HANDOVER) ** 2)))


def nearest_line(values: Floats, lines: Floats, share: Floats) -> Floats:
    """Return the coefficients of least squares on `lines`, which start with ones."""
    scale = np.abs(values).max() or 1.0
    return scale * _minimiser(lines, Squared(share, values / scale), 1e-9)


def bend(
    effects: Floats, lines: Floats, share: Floats, constraint: Constraint, suspects: Ints = _NONE
) -> Floats:
    """Return what the line through the effects needs added, to put the boundary where they do.

    It is zero for effects that are linear. Those of one odds ratio for all are positive but curved,
    and their line crosses zero. Those that scale with the risk tilt it. They may step, or rise and
    fall, along the `suspects`, which are rows of `lines`, the likeliest first.
    """
    most = _MOST_ROWS if effects.ndim == 1 else _MOST_ROWS_OF_MANY_ARMS
    rows = slice(None, None, -(-len(share) // most))
    if len(lines) >= len(share[rows]):
        return np.zeros((*effects.shape[:-1], len(lines)))
    # A budget's full price would leave nothing at stake on a step's plateau, and no boundary.
    discount = _PLATEAU_PRICE if len(suspects) else 1.0
    margins = less(effects, discount * constraint.cutoff(effects[..., rows], share[rows]))
    nearest = nearest_line(margins, lines, share)
    boundary = _Boundary(margins[..., rows], lines[:, rows], share[rows] / share[rows].sum())
    best = boundary.shifted(nearest)
    if boundary.loss(best) > _TOLERATED:
        best = boundary.preferring(best, boundary.tilted())
        if len(suspects) and boundary.loss(best) > _TOO_MUCH:
            best = boundary.preferring(best, boundary.searched(best, suspects))
    return boundary.steep_enough(best) - nearest


class _Boundary:
    """Lines, judged by the `margins` of the patients whom they put on the wrong side."""

    def __init__(self, margins: Floats, lines: Floats, share: Floats) -> None:
        self._margins, self._lines, self._share = margins, lines, share
        self._gains = share * margins
        runner_up, first = np.sort(by_arm(self._gains), axis=0)[-2:]
        self._ideal, self._stake = first.sum(), np.sum(first - runner_up) or 1.0
        self._best_arm = recommend(margins)
        self._votes = (
            (first - runner_up) * votes(self._best_arm, len(by_arm(margins))) / self._stake
        )

    def loss(self, coef: Floats) -> float:
        """Return the share of what is at stake that a line loses."""
        return float(self._ideal - earned(self._gains, coef @ self._lines)) / self._stake

    def shifted(self, coef: Floats) -> Floats:
        """Return the parallel line that loses least, where there are two arms."""
        if coef.ndim > 1:
            return coef
        return np.append(coef[0] - _best_cutoff(coef @ self._lines, self._gains), coef[1:])

    def preferring(self, held: Floats, rival: Floats) -> Floats:
        """Move to a `rival` as far as it loses less, and on the scale of the margins."""
        gained = (self.loss(held) - self.loss(rival) - _TOLERATED) / (_TOO_MUCH - _TOLERATED)
        if gained <= 0:
            return held
        scores = evenly(rival @ self._lines)
        slope = np.vdot(evenly(self._gains), scores) / np.vdot(self._share * scores, scores)
        rival = self.steep_enough(rival * max(float(slope), _FLATTEST))
        return rival if gained >= 1 else (1 - gained) * self.steep_enough(held) + gained * rival

    def steep_enough(self, coef: Floats) -> Floats:
        """A long tail flattens a line until any penalty or pull would move its boundary far."""
        needed, own = (np.median(sizes(rows)) for rows in (self._margins, coef @ self._lines))
        return coef * max(_LEAST_STEEP * needed / own, 1.0) if own > 0 else coef

    def tilted(self, columns: Ints | slice = slice(None), weights: Floats | float = 1.0) -> Floats:
        """Return the logistic regression of the best arm on these lines."""
        lines, spreads = self._lines[columns], self._spreads[columns]
        loss: Loss = Logistic(self._votes * weights)
        if (
            self._margins.ndim > 1
        ):  # no boundary says where the line of an arm that is never best lies
            anchor = _ANCHOR * self._share / self._remoteness
            loss = Leaning(anchor, _SHARPNESS / self._stake * self._margins, *loss)
        coef = np.zeros((*self._margins.shape[:-1], len(self._lines)))
        coef[..., columns] = _minimiser(lines, loss, _RIDGE * np.square(spreads[1:]))
        return coef

    def searched(self, start: Floats, suspects: Ints) -> Floats:
        """Return the best line found for effects that no line can follow.

        Patients far on the wrong side drag a regression, though they are lost anyway. So each round
        weights them by their chance of the best arm under the last line, which is an EM algorithm
        for the rule's value.
        """
        suspects = suspects[: max(len(self._share) // _PATIENTS_PER_SUSPECT, _CUT_ALONG)]
        columns, found = np.append(0, suspects), [start]
        if start.ndim == 1:
            along = suspects[:_CUT_ALONG]
            signs = np.array([row for row in product((0, 1, -1), repeat=len(along)) if any(row)])
            cuts = np.zeros((len(signs), len(start)))
            cuts[:, along] = signs / self._spreads[along]
            found += sorted(map(self.shifted, cuts), key=self.loss)[:_STARTS]
        for coef in found.copy():
            coef = coef * _START_LOGITS / (np.median(sizes(coef @ self._lines)) or 1.0)
            for _ in range(_ROUNDS):
                chances = softmax(by_arm(coef @ self._lines), axis=0)
                coef = self.tilted(columns, np.take_along_axis(chances, self._best_arm[None], 0)[0])
            found.append(self.shifted(coef))
        return min(found, key=self.loss)

    @cached_property
    def _quartiles(self) -> Floats:
        return np.quantile(self._lines, [0.25, 0.5, 0.75], axis=1)

    @cached_property
    def _spreads(self) -> Floats:
        """The spread of each line's bulk, where a long tail makes that less than 1."""
        low, _, high = self._quartiles
        return np.where(high > low, np.minimum(high - low, 1.0), 1.0)

    @cached_property
    def _remoteness(self) -> Floats:
        distances = np.abs(self._lines - self._quartiles[1, :, None]) / self._spreads[:, None]
        return np.square(np.maximum(distances.max(axis=0) / _REMOTE, 1.0))


def _minimiser(lines: Floats, loss: Loss, ridge: Floats | float) -> Floats:
    penalty = np.append(0.0, np.broadcast_to(ridge, len(lines) - 1))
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
