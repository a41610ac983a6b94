"""Studies whose truth is known. R1 is the primary outcome, and only X1 and X2 modify any effect."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import expit

from fitr.arrays import Floats
from fitr.simulation import Scenario, paper_scenario

COVARIATES = [f"X{j}" for j in range(1, 11)]
CLUSTER_SIZE, CLUSTER_SD = 5, 0.4


class Trial(Protocol):
    def draw(self, n: int, seed: int) -> pd.DataFrame:
        """Return the covariates, the arm A and the outcomes."""

    def mean(self, x: pd.DataFrame, arm: int) -> Floats:
        """Return the true mean of R1."""


@dataclass(frozen=True)
class Paper:
    """A scenario with the paper's covariates and normal noise."""

    scenario: Scenario
    clustered: bool = False

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        data = self.scenario.draw(n, seed)
        return self._cluster(data, seed) if self.clustered else data

    def mean(self, x: pd.DataFrame, arm: int) -> Floats:
        return np.zeros(len(x)) + np.asarray(self.scenario.outcomes["R1"](x, arm))

    def _cluster(self, data: pd.DataFrame, seed: int) -> pd.DataFrame:
        """Randomize whole clusters, which share X9, X10 and a shift in both outcomes."""
        rng = np.random.default_rng([seed, 10])
        count = len(data) // CLUSTER_SIZE
        cluster = np.arange(len(data)) % count
        arm = rng.permutation(np.resize([1, -1], count))[cluster]
        shift = rng.normal(0, CLUSTER_SD, count)[cluster]
        changed = {name: data[name].to_numpy()[cluster] for name in ("X9", "X10")}
        for name, mean in self.scenario.outcomes.items():
            noise = data[name] - np.where(data["A"] > 0, mean(data, 1), mean(data, -1))
            changed[name] = np.where(arm > 0, mean(data, 1), mean(data, -1)) + noise + shift
        return data.assign(A=arm, cluster=cluster, **changed)


Noise = Callable[[np.random.Generator, Floats, pd.DataFrame], Floats]


@dataclass(frozen=True)
class Shaped:
    """A 1:1 trial whose R1 has the mean `level * (1 + 0.3 X1 + A (shift + slope (X1 + X2)))`.

    The treatment helps R2 where X1 + X2 > 0, whatever it does to R1.
    """

    level: float
    noise: Noise
    shift: float = 0.0
    slope: float = 0.0

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, 11])
        data = pd.DataFrame(rng.uniform(-1, 1, (n, 10)), columns=COVARIATES)
        data["X10"] = 1.0 * (data["X10"] > 0.4)
        arm = rng.choice([-1, 1], n)
        means = np.where(arm > 0, self.mean(data, 1), self.mean(data, -1))
        primary = np.zeros(n)
        while np.ptp(primary) == 0:  # fitr refuses a trial without a single event
            primary = self.noise(rng, means, data)
        secondary = 0.3 * arm * (data["X1"] + data["X2"]) + rng.normal(size=n)
        shared = 0.4 * (primary - means) / np.std(primary - means)
        return data.assign(A=arm, R1=primary, R2=secondary + shared)

    def mean(self, x: pd.DataFrame, arm: int) -> Floats:
        effect = self.shift + self.slope * (x["X1"] + x["X2"])
        return self.level * (1 + 0.3 * x["X1"] + arm * effect).to_numpy()


def events(rng: np.random.Generator, means: Floats, x: pd.DataFrame) -> Floats:
    return 1.0 * (rng.random(len(means)) < means)


def counts(rng: np.random.Generator, means: Floats, x: pd.DataFrame) -> Floats:
    """Negative binomial, with a variance of mean + mean²."""
    return 1.0 * rng.poisson(rng.exponential(means))


def costs(rng: np.random.Generator, means: Floats, x: pd.DataFrame) -> Floats:
    return means * rng.lognormal(-0.5, 1, len(means))


def revenue(rng: np.random.Generator, means: Floats, x: pd.DataFrame) -> Floats:
    return costs(rng, events(rng, means, x), x)


def unequal(rng: np.random.Generator, means: Floats, x: pd.DataFrame) -> Floats:
    """Normal, with a standard deviation that X3 moves elevenfold."""
    return rng.normal(means, np.exp(1.2 * x["X3"]))


def _nothing(x: pd.DataFrame, arm: int) -> float:
    return 0.0


def _confounding(x: pd.DataFrame) -> pd.Series:
    return expit(x["X1"] - 0.5 * x["X2"] + x["X4"])


S1 = paper_scenario("S1")
NOISE = replace(S1, name="noise", outcomes={"R1": _nothing, "R2": _nothing})
CONFOUNDED = replace(S1, name="confounded", propensity=_confounding)
