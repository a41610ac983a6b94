"""Studies with several arms, censoring or missing outcomes. Only X1 and X2 modify any effect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gamma, gammainc, softmax

from benchmarks.calibration.trials import COVARIATES, Noise, Trial
from fitr.arrays import Floats

HORIZON = 3.0


def normal(rng: np.random.Generator, means: Floats, x: pd.DataFrame) -> Floats:
    return rng.normal(means)


def _covariates(rng: np.random.Generator, n: int) -> pd.DataFrame:
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 10)), columns=COVARIATES)
    return data.assign(X10=1.0 * (data["X10"] > 0.4))


def _modifier(x: pd.DataFrame, arm: int | Floats, n_arms: int) -> Floats:
    """Each arm suits the patients who lie in its own direction of the plane of X1 and X2."""
    angle = np.pi * (0.25 + 2 * arm / n_arms)
    return (np.cos(angle) * x["X1"] + np.sin(angle) * x["X2"]).to_numpy()


@dataclass(frozen=True)
class Arms:
    """Arms 0 to K - 1. R1 has the mean `level * (1 + 0.3 X1 + shift [A > 0] + slope * modifier)`.

    R2 follows the modifier, whatever the slope.
    """

    allocation: tuple[float, ...]
    level: float = 1.0
    noise: Noise = normal
    shift: float = 0.0
    slope: float = 0.0
    confounded: bool = False

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        rng, n_arms = np.random.default_rng([seed, 12]), len(self.allocation)
        data = _covariates(rng, n)
        pull = self.confounded * np.outer(data["X1"] + data["X4"], np.linspace(-0.6, 0.6, n_arms))
        chances = softmax(np.log(self.allocation) + pull, axis=1)
        arm = (rng.random((n, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
        secondary = rng.normal(0.5 * _modifier(data, arm, n_arms))
        return data.assign(A=arm, R1=self.noise(rng, self.mean(data, arm), data), R2=secondary)

    def mean(self, x: pd.DataFrame, arm: int) -> Floats:
        effect = self.shift * (arm > 0) + self.slope * _modifier(x, arm, len(self.allocation))
        return self.level * (1 + 0.3 * x["X1"].to_numpy() + effect)


@dataclass(frozen=True)
class Censored:
    """Weibull times, of which half are censored before the horizon: more in arm 1 and the sick.

    With a slope the arms' hazards also cross.
    """

    n_arms: int = 2
    slope: float = 0.0
    estimand: str = "rmst"

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, 13])
        data, arm = _covariates(rng, n), rng.integers(self.n_arms, size=n)
        scale, shape = self._weibull(data, arm)
        time = scale * rng.weibull(shape, n)
        leaves = rng.exponential(np.exp(1.0 - 0.7 * data["X1"] - 0.4 * (arm == 1)))
        return data.assign(A=arm, time=np.minimum(time, leaves), event=1 * (time <= leaves))

    def mean(self, x: pd.DataFrame, arm: int) -> Floats:
        scale, shape = self._weibull(x, arm)
        hazard = (HORIZON / scale) ** shape
        if self.estimand == "survival":
            return np.exp(-hazard)
        return scale * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard)

    def _weibull(self, x: pd.DataFrame, arm: int | Floats) -> tuple[Floats, Floats]:
        effect = self.slope * _modifier(x, arm, self.n_arms)
        shape = np.where(arm == 1, 0.8, 1.8) if self.slope else np.array(1.3)
        return np.exp(1 - 0.8 * x["X1"].to_numpy() + effect), shape


@dataclass(frozen=True)
class Gaps:
    """About 30% of R1 is missing: where X1 is high in arm 1, and where it is low in the others."""

    complete: Trial

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        data, rng = self.complete.draw(n, seed), np.random.default_rng([seed, 14])
        odds = 1 + 1.5 * np.where(data["A"] == 1, -1, 1) * data["X1"]
        return data.assign(R1=data["R1"].where(rng.logistic(size=n) < odds))

    def mean(self, x: pd.DataFrame, arm: int) -> Floats:
        return self.complete.mean(x, arm)
