"""Studies whose truth is known: the paper's scenario S1 under several designs, and pure noise."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from fitr.simulation import Scenario, paper_scenario

COVARIATES = [f"X{j}" for j in range(1, 11)]
S1 = paper_scenario("S1")
CLUSTERS = {200: 40, 1000: 50}
CLUSTER_SD = 0.4
STUDIES = 400


def _nothing(x: pd.DataFrame, arm: int) -> float:
    return 0.0


def _confounding(x: pd.DataFrame) -> pd.Series:
    return expit(x["X1"] - 0.5 * x["X2"] + x["X4"])


NOISE = replace(S1, name="noise", outcomes={"R1": _nothing, "R2": _nothing})
CONFOUNDED = replace(S1, name="confounded", propensity=_confounding)


@dataclass(frozen=True)
class Design:
    """How a study is drawn and analysed. R2 comes from the same patients."""

    scenario: Scenario
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def null_terms(self) -> list[str]:
        return COVARIATES if self.scenario is NOISE else COVARIATES[2:]

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        data = self.scenario.draw(n, seed)
        return self._cluster(data, seed) if "groups" in self.options else data

    def _cluster(self, data: pd.DataFrame, seed: int) -> pd.DataFrame:
        """Randomize whole clusters, which share X9, X10 and a shift in both outcomes."""
        rng = np.random.default_rng([seed, 10])
        count = CLUSTERS[len(data)]
        cluster = np.arange(len(data)) % count
        arm = rng.permutation(np.resize([1, -1], count))[cluster]
        shift = rng.normal(0, CLUSTER_SD, count)[cluster]
        changed = {name: data[name].to_numpy()[cluster] for name in ("X9", "X10")}
        for name, mean in self.scenario.outcomes.items():
            noise = data[name] - np.where(data["A"] > 0, mean(data, 1), mean(data, -1))
            changed[name] = np.where(arm > 0, mean(data, 1), mean(data, -1)) + noise + shift
        return data.assign(A=arm, cluster=cluster, **changed)


_RANDOMIZED = {"propensity": 0.5}
DESIGNS = {
    "Randomized": Design(S1, _RANDOMIZED),
    "Confounded": Design(CONFOUNDED, {"propensity": "~ X1 + X2 + X4"}),
    "Clustered": Design(S1, {**_RANDOMIZED, "groups": "cluster"}),
    "Pure noise": Design(NOISE, _RANDOMIZED),
}


class Cell(NamedTuple):
    design: str
    n: int
    coefficients: bool = True  # the bootstrap takes most of the time


CELLS = [
    *(Cell(name, n) for name in ("Randomized", "Confounded", "Clustered") for n in CLUSTERS),
    Cell("Pure noise", 200),
    Cell("Pure noise", 1000, coefficients=False),
]
