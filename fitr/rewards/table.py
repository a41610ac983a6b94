"""The doubly robust rewards of one outcome, from which rules are both learned and judged."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Floats
from fitr.sample import CONTROL, Sample, for_every_patient


@dataclass(frozen=True)
class Rewards:
    """The sample's outcome, with an outcome model's (n, K) `predictions` of its arm means.

    Each property is computed when it is read, because tables of a million rows are not small.
    """

    sample: Sample
    predictions: Floats

    @classmethod
    def without_model(cls, sample: Sample) -> Rewards:
        """Return the rewards of plain inverse probability weighting."""
        return cls(sample, for_every_patient(np.zeros(sample.n_arms), len(sample)))

    @property
    def observed(self) -> Floats:
        """1 where the outcome is known, and 0 where it is missing."""
        return 1.0 - np.isnan(self.sample.outcome.values)

    @property
    def inverse_weights(self) -> Floats:
        """One over the probability of the arm received, and 0 where the outcome is missing."""
        return self.observed / self.sample.received(self.sample.propensity)

    @property
    def residual(self) -> Floats:
        """The outcome less the prediction for the arm received, and 0 where it is missing."""
        values = self.sample.outcome.values
        return np.where(np.isnan(values), 0.0, values - self.sample.received(self.predictions))

    @property
    def table(self) -> Floats:
        """(n, K): each arm's prediction, plus the weighted residual at the arm received."""
        return self._corrected(np.array(self.predictions))

    @property
    def effects(self) -> Floats:
        """(n, K - 1): each other arm's reward less the control's."""
        # The outcome's level leaves first, or it would cost the differences digits.
        table = self._corrected(self.predictions - self.predictions[:, [CONTROL]])
        return table[:, 1:] - table[:, [CONTROL]]

    @property
    def centered(self) -> Floats:
        """The outcome less the mix of the arms' predictions that leaves the least variance.

        The mix is the same whichever arm was received, so the effect of treatment stays in. With
        two arms, `effects` is this times `inverse_weights`, with the sign of the arm received.
        """
        mix = 1 / self.sample.propensity.T
        control, *others = self.predictions.T
        shift = sum(part * (mean - control) for part, mean in zip(mix[1:], others, strict=True))
        return self.sample.outcome.values - (control + shift / sum(mix))

    def net_of_cost(self) -> Rewards:
        """Return the rewards after the sample's cost is charged."""
        sample, cost = self.sample, self.sample.cost
        if cost is None:
            return self
        outcome = replace(sample.outcome, values=sample.outcome.values - sample.received(cost))
        return Rewards(replace(sample, outcome=outcome, cost=None), self.predictions - cost)

    def _corrected(self, table: Floats) -> Floats:
        table[np.arange(len(table)), self.sample.arm] += self.inverse_weights * self.residual
        return table
