"""Whom each learner treats, on a trial that is a plain frame: the planted and the real ones."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import fitr
from benchmarks.accuracy import peers
from fitr.arrays import Floats
from fitr.simulation import Trial

RIVALS = {"single": peers.SINGLE_ARM, "q": {"Q ridge": peers.q_ridge}}


@dataclass(frozen=True)
class Randomized:
    """A trial whose arm is the column `a`, 1 for treated and 0 for control."""

    data: pd.DataFrame
    outcome: str
    covariates: list[str]
    propensity: float

    def fit(self, **options: Any) -> fitr.FITRResults:
        formula = f"{self.outcome} ~ {' + '.join(self.covariates)}"
        with warnings.catch_warnings():  # a worker process does not share its parent's filters
            warnings.simplefilter("ignore", fitr.FitrWarning)
            return fitr.fit(
                formula, self.data, treatment="a", propensity=self.propensity, **options
            )

    def fitr_treats(self, new: pd.DataFrame, **options: Any) -> Floats:
        return self.fit(**options).predict(new).to_numpy(float)

    def rival_treats(self, rival: Any, new: pd.DataFrame, budget: float | None = None) -> Floats:
        """Return each new patient's chance of treatment. A budget breaks ties by lot."""
        data = self.data.assign(A=2 * self.data["a"] - 1)
        propensity = np.full(len(data), self.propensity)
        decide = rival(Trial(data, self.covariates, [self.outcome], propensity, None, seed=0))
        own, scores = decide(data), decide(new)
        cutoff = 0 if budget is None else np.quantile(own, 1 - budget, method="higher")
        if cutoff <= 0:
            return 1.0 * (scores > 0)
        lot = (budget - np.mean(own > cutoff)) / np.mean(own == cutoff)
        return (scores > cutoff) + lot * (scores == cutoff)
