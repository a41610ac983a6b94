"""What the learner and the evaluator ask of a constraint."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitr.arms import CONTROL, Level
from fitr.arrays import Bools, Floats, Ints
from fitr.constraints.lotteries import corners_of_one_limit
from fitr.core.contrasts import less
from fitr.plans import unwanted
from fitr.policy import Shares

_OUT_OF_REACH = 1e6


@dataclass(frozen=True)
class Constraint:
    """No limit at all, which is false. A subclass has limits on shares of the patients."""

    def __bool__(self) -> bool:
        return bool(self.limits)

    @property
    def limits(self) -> dict[int | None, float]:
        """The most who may get each limited arm. None stands for any arm but the control."""
        return {}

    @property
    def treated_share(self) -> float | None:
        """The most who may get any arm but the control, if that is what is limited."""
        return self.limits.get(None)

    def among(self, share: float) -> "Constraint":
        """Return the limits for this share of the patients, when the others get the control."""
        return self

    def uses(self, n_arms: int) -> Floats:
        """Return a row for each limit, with 1 for the arms that count against it."""
        arms = np.arange(n_arms)
        rows = [arms != CONTROL if arm is None else arms == arm for arm in self.limits]
        return np.array(rows, dtype=float).reshape(-1, n_arms)

    def spent(self, arms: Ints, weights: Floats) -> Floats:
        """Return what these recommendations spend of each limit."""
        weights = np.broadcast_to(weights, arms.shape).ravel()
        shares = dict(enumerate(np.bincount(arms.ravel(), weights) / weights.sum()))
        treated = 1 - shares[CONTROL]
        return np.array([treated if arm is None else shares.get(arm, 0) for arm in self.limits])

    def is_exceeded(self, arms: Ints, weights: Floats) -> bool:
        """Whether these recommendations spend more than some limit."""
        return bool(np.any(self.spent(arms, weights) > [*self.limits.values()]))

    def prices(self, scores: Floats, weights: Floats) -> Floats:
        """Return the least that has to come off each arm's score, the control's included."""
        return np.zeros(1 + len(np.atleast_2d(scores)))

    def binding(self, scores: Floats, weights: Floats) -> Bools:
        """Return, for each arm, whether it is kept from patients who score best on it."""
        return self.prices(scores, weights) > 0

    def cutoff(self, scores: Floats, weights: Floats) -> Level:
        """Return the lowest cutoffs, from 0 up, that keep it. A limited control's is below."""
        if min(self.limits.values(), default=1) == 1:
            return 0.0
        prices = self.prices(scores, weights)
        closed = np.equal([*self.limits.values()], 0) @ self.uses(len(prices)) > 0
        prices[closed] = np.abs(scores).max() + _OUT_OF_REACH * (1 + np.ptp(scores))
        return _as_cutoff(prices)

    def margins(self, scores: Floats, weights: Floats, allowed: Bools | None = None) -> Floats:
        """Return the scores less their cutoffs. An arm that is not `allowed` cannot win."""
        scores = unwanted(scores, allowed)
        return less(scores, self.cutoff(scores, weights)) if self else scores

    def spending_cutoff(self, scores: Floats, weights: Floats, spent: Bools) -> Level:
        """Return cutoffs of either sign, at the first patient to find the `spent` arms used up."""
        lift = _as_cutoff(spent * (1 + 4 * np.abs(scores).max()))
        return _as_cutoff(self.prices(less(scores, -lift), weights)) - lift

    def rivals(self, spent: Floats, values: Callable[[], Floats]) -> list[Shares]:
        """Return the policies that ignore the covariates and keep it, short of their mixtures.

        A held-out rule can overshoot. Its rivals may then use the shares that it has `spent`.
        Where they are too many, those are kept that the arms' `values` put first.
        """
        return corners_of_one_limit(len(spent), 1.0)


UNCONSTRAINED = Constraint()


def _as_cutoff(prices: Floats) -> Level:
    cutoffs = prices[1:] - prices[CONTROL]
    return float(cutoffs[0]) if len(cutoffs) == 1 else cutoffs
