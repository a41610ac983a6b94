"""Arms that some patients may not have, and the ways to treat everyone alike in spite of that.

`allowed` is (n, K), or None if all may have every arm. Everyone may have the control.
"""

from typing import NamedTuple

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Bools, Floats, Ints


class Plan(NamedTuple):
    """The `first` arm for all who may have it, else the `second` likewise, else the control."""

    first: int
    second: int = CONTROL

    def arms(self, allowed: Bools | None, n: int) -> Ints:
        """Return what each of `n` patients gets."""
        if allowed is None:
            return np.broadcast_to(self.first, n)
        return np.where(allowed[:, self.first], self.first, self.second * allowed[:, self.second])

    def order(self, allowed: Bools | None) -> list[int]:
        """Return its arms, as far as the first that everyone may have."""
        order = [*self, CONTROL]
        is_open = [allowed is None or allowed[:, arm].all() for arm in order]
        return order[: is_open.index(True) + 1]


def plans(allowed: Bools | None, n_arms: int) -> list[Plan]:
    """Return each arm's plan at its code, and then those that have a second choice."""
    restricted = [] if allowed is None else np.flatnonzero(~allowed.all(axis=0)).tolist()
    pairs = (Plan(arm, other) for arm in restricted for other in range(1, n_arms) if other != arm)
    return [*map(Plan, range(n_arms)), *pairs]


def plan_of(arms: Ints, allowed: Bools | None, n_arms: int) -> int | None:
    """Return the place of the first plan that gives these arms, if one does."""
    for place, plan in enumerate(plans(allowed, n_arms)):
        if np.array_equal(plan.arms(allowed, len(arms)), arms):
            return place
    return None


def withheld(contrasts: Floats, allowed: Bools | None, instead: Floats | float = -np.inf) -> Floats:
    """Replace the contrasts of the arms that a patient may not have."""
    if allowed is None:
        return contrasts
    return np.where(allowed.T[1:].reshape(contrasts.shape), contrasts, instead)


def unwanted(scores: Floats, allowed: Bools | None) -> Floats:
    """Do the same with a finite score that cannot win, as the cutoffs of a budget need."""
    return scores if allowed is None else withheld(scores, allowed, -np.abs(scores).max())
