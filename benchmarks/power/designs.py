"""Trials with a gain to find, and nulls in which the best rule ties with a rival."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fitr
from benchmarks.accuracy import planted_trials
from fitr.arrays import Floats

Noise = Callable[[np.random.Generator, Floats], Floats]

_POPULATION = 20_000


class Trial(NamedTuple):
    formula: str
    data: pd.DataFrame
    options: dict[str, Any]

    def fit(self, **options: Any) -> fitr.FITRResults:
        return fitr.fit(self.formula, self.data, treatment="a", **self.options | options)


class Known(NamedTuple):
    """A trial, and the true mean of each of many patients under each arm, up to a shift."""

    trial: Trial
    population: pd.DataFrame
    means: Floats

    def gains(self, res: fitr.FITRResults) -> Floats:
        """Return the fitted rule's true gain over each arm for all."""
        arms = res.predict(self.population).to_numpy(int)
        return self.means[np.arange(len(arms)), arms].mean() - self.means.mean(axis=0)


def planted(seed: int) -> Known | None:
    """Return a trial of up to 600 patients in which the best rule gains 0.06 SD, or None."""
    one = planted_trials.draw(seed)
    data, effect = one.trial.data, one.effect
    if len(data) > 600 or np.maximum(effect, 0).mean() - max(effect.mean(), 0) < 0.06:
        return None
    options = {"propensity": one.trial.propensity, "secondary": "z"}
    trial = Trial(f"y ~ {' + '.join(one.population)}", data, options)
    return Known(trial, one.population, np.c_[0 * effect, effect])


def normal(rng: np.random.Generator, means: Floats) -> Floats:
    return rng.normal(means)


def events(rng: np.random.Generator, means: Floats) -> Floats:
    return 1.0 * (rng.random(len(means)) < means)


def costs(rng: np.random.Generator, means: Floats) -> Floats:
    return means * rng.lognormal(-0.5, 1, len(means))


def revenue(rng: np.random.Generator, means: Floats) -> Floats:
    return costs(rng, events(rng, means))


@dataclass(frozen=True)
class Null:
    """Arm 1 changes the mean by `effect` where x0 > 0, and does nothing elsewhere.

    If x0 is a `marker`, with two values, a rule can find that half exactly, and then loses nothing
    by following noise in the other. Under a budget the effect is the same for all, so every rule
    ties with the lottery.
    """

    about: str
    noise: Noise = normal
    level: float = 0.0
    effect: float = 0.6
    marker: bool = True
    n: int = 400
    width: int = 6
    shares: tuple[float, ...] = (0.5, 0.5)
    cluster: int = 1
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, seed: int) -> Known:
        rng = np.random.default_rng([seed, zlib.crc32(self.about.encode())])
        x, population = (self._covariates(rng, n) for n in (self.n, _POPULATION))
        unit = np.arange(self.n) // self.cluster
        arm = rng.choice(len(self.shares), self.n, p=self.shares)[unit]
        y = self.noise(rng, self._means(x)[np.arange(self.n), arm])
        if self.cluster > 1:
            y += rng.normal(0, 0.4, self.n)[unit]
        options = {"propensity": self.shares[1] if len(self.shares) == 2 else None} | self.options
        trial = Trial(f"y ~ {' + '.join(x)}", x.assign(a=arm, y=y, unit=unit), options)
        return Known(trial, population, self._means(population))

    def _covariates(self, rng: np.random.Generator, n: int) -> pd.DataFrame:
        x = pd.DataFrame(rng.normal(size=(n, self.width))).add_prefix("x")
        return x.assign(x0=np.sign(x["x0"])) if self.marker else x

    def _means(self, x: pd.DataFrame) -> Floats:
        risk = x.iloc[:, -1].to_numpy()
        base = risk if self.noise is normal else self.level * (1 + 0.3 * np.tanh(risk))
        means = np.tile(base[:, None], len(self.shares))
        means[:, 1] += self.effect * ((x["x0"] > 0) | ("budget" in self.options))
        return means


_FEW, _MOST = (0.75, 0.25), (0.25, 0.75)
_BUDGET, _LESS = {"budget": 0.5}, {"minimize": "y"}
NULLS = {
    "half": Null("Normal; x0 is continuous", marker=False),
    "marker": Null("Normal", effect=1.5),
    "paper": Null("Normal; the paper's recipe", effect=2, options={"recipe": "paper"}),
    "noise": Null("Pure noise", effect=0, n=200),
    "small": Null("Normal; few patients", effect=2, n=100),
    "large": Null("Normal; many patients", effect=1, n=1500),
    "arms": Null("Normal; three arms", effect=1.5, n=450, shares=(1 / 3,) * 3),
    "clusters": Null("Normal; 50 clusters", effect=1.5, cluster=8, options={"groups": "unit"}),
    "tree": Null("Normal; a tree", effect=1.5, options={"depth": 2}),
    "rare": Null("5% events, or 35%; 1:3 treated", events, 0.05, 0.3, shares=_FEW),
    "prevented": Null(
        "5% harms, or 35%; 3:1 treated", events, 0.05, 0.3, shares=_MOST, options=_LESS
    ),
    "costs": Null("Lognormal costs; 3:1 treated", costs, 1, 2, shares=_MOST, options=_LESS),
    "revenue": Null("Revenue from 10%, or 60%; 3:1 treated", revenue, 0.1, 0.5, shares=_MOST),
    "budget": Null("Normal; a budget; 20 covariates", effect=0.5, width=20, options=_BUDGET),
    "budget-one": Null("Normal; a budget; one covariate", marker=False, width=1, options=_BUDGET),
    "budget-large": Null("Normal; a budget", effect=0.3, n=1500, options=_BUDGET),
    "budget-rare": Null(
        "6% events, or 14%; a budget; 3:1 treated",
        events,
        0.06,
        0.08,
        shares=_MOST,
        options=_BUDGET,
    ),
    "budget-costs": Null(
        "Lognormal; a budget; 3:1 treated", costs, 1, 0.7, shares=_MOST, options=_BUDGET
    ),
}
