"""Caps on the mean harm to other outcomes, and the prices of harm that keep them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitr.arrays import Floats, Ints

_ROUNDING = 1e-12
_PRICE_RANGE = 2.0**16  # a price is sought within this factor of the typical gain over harm
_HALVINGS, _ROUNDS = 15, 6


@dataclass(frozen=True)
class HarmCaps:
    """`table` is (caps, K - 1, n): each patient's harm under each arm, times their share."""

    table: Floats
    caps: Floats

    def of(self, arms: Ints, rows: Ints) -> Floats:
        """Return (caps, rows): the harms that these patients come to under these arms."""
        return self.table[:, arms - 1, rows] * (arms > 0)

    def excess(self, arms: Ints) -> Floats:
        """Return how far these recommendations are over each cap. It is negative if under."""
        return self.of(arms, np.arange(len(arms))).sum(axis=1) - self.caps * (1 + _ROUNDING)

    def are_kept(self, arms: Ints) -> bool:
        """Whether these recommendations exceed no cap."""
        return bool(np.all(self.excess(arms) <= 0))

    def charge(self, prices: Floats) -> Floats:
        """Return (K - 1, n): what the harms cost at these prices."""
        return np.tensordot(prices, self.table, 1)

    def typical_prices(self, gains: Floats) -> Floats:
        """Return the prices at which each harm weighs as much as the gains."""
        sizes = np.abs(self.table).sum(axis=(1, 2))
        return (np.abs(gains).sum() or 1.0) / np.where(sizes > 0, sizes, 1.0)

    def prices(self, gains: Floats, choose: Callable[[Floats], Ints]) -> Floats:
        """Return the least prices at which the arms that we `choose` by net gains keep the caps.

        They solve the dual of the linear program, one price at a time.
        """
        prices, typical = np.zeros(len(self.caps)), self.typical_prices(gains)

        def is_over(k: int, price: float) -> bool:
            prices[k] = price
            return bool(self.excess(choose(gains - self.charge(prices)))[k] > 0)

        for k in [*range(len(prices))] * (_ROUNDS if len(prices) > 1 else 1):
            if is_over(k, 0.0):
                low, high = typical[k] / _PRICE_RANGE, typical[k] * _PRICE_RANGE
                for _ in range(_HALVINGS):
                    middle = np.sqrt(low * high)
                    low, high = (middle, high) if is_over(k, middle) else (low, middle)
                prices[k] = high
        return prices
