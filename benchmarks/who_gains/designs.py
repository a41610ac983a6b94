"""The rows of the tables, beyond those that benchmarks.calibration has."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.calibration import trials
from benchmarks.calibration.designs import DESIGNS, Design
from benchmarks.calibration.extended import Arms, normal
from benchmarks.calibration.trials import Noise, Paper, Shaped
from fitr.arrays import Floats


@dataclass(frozen=True)
class Lopsided:
    """R1 has the mean `level * (1 + 0.6 X1) + A * (shift + slope * X2)`, with A = 0 or 1.

    X9 is lognormal, X10 is 1 for 8% of the patients, and the weights vary ninefold with X3.
    """

    level: float
    noise: Noise
    shift: float
    treated: float = 0.5
    slope: float = 0.0

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, 15])
        data = pd.DataFrame(rng.uniform(-1, 1, (n, 10)), columns=trials.COVARIATES)
        data = data.assign(X9=rng.lognormal(size=n), X10=1.0 * (rng.random(n) < 0.08))
        arm = 1 * (rng.random(n) < self.treated)
        outcome = self.noise(rng, self.mean(data, arm), data)
        return data.assign(A=arm, R1=outcome, weight=3 ** data["X3"])

    def mean(self, x: pd.DataFrame, arm: int) -> Floats:
        effect = self.shift + self.slope * x["X2"]
        return (self.level * (1 + 0.6 * x["X1"]) + arm * effect).to_numpy()


def _alone(row: str) -> Design:
    """The same trial without its secondary outcome, which plays no part in the test."""
    return replace(DESIGNS[row], analysis="SepL")


def _lopsided(outcome: str, trial: Lopsided, analysis: str = "SepL") -> Design:
    return Design(outcome, analysis, trial, propensity=None)


# Each arm's mean differs from the control's by one amount for all patients.
CONSTANT = {
    "noise": replace(_alone("noise"), n=100),
    "rare": _alone("rare-paper-null"),
    "rare-effect": _lopsided("2% and 8% events", Lopsided(0.02, trials.events, 0.06)),
    "revenue": _alone("revenue-null"),
    "counts": _alone("counts-null"),
    "costs": _alone("costs-null"),
    "costs-effect": _lopsided("Costs, doubled in 1 of 4", Lopsided(1, trials.costs, 1, 0.25)),
    "unequal": _alone("unequal-null"),
    "weighted": _lopsided("Normal", Lopsided(1, normal, 0.5), "Cost and weights"),
    "clustered": Design("Pure noise", "Clustered", Paper(trials.NOISE, clustered=True), 200),
    "confounded": Design(
        "3 arms", "Multinomial", Arms((1 / 3,) * 3, 3, shift=0.2, confounded=True)
    ),
    "arms": _alone("arms-unequal-null"),
    "censored": DESIGNS["censored-null"],
    "missing": DESIGNS["missing-null"],
}

COVERED = {
    "noise": _alone("noise"),
    "small": Design("Normal", "SepL", Shaped(1, normal, 0.1, 0.25), 100),
    "strong": _alone("normal"),
    "rare": Design("4% events", "SepL", Shaped(0.04, trials.events, slope=0.3)),
    "costs": DESIGNS["costs"],
    "unequal": replace(_alone("unequal"), n=400),
    "tree": Design("Normal", "Tree", Shaped(1, normal, 0.1, 0.25)),
    "gaussian": Design("Normal", "Gaussian", Shaped(1, normal, 0.1, 0.25), 200),
    "weighted": _lopsided("Normal", Lopsided(1, normal, 0.2, slope=0.6), "Cost and weights"),
    "clustered": DESIGNS["clustered"],
    "arms": DESIGNS["arms-confounded"],
    "censored": DESIGNS["censored"],
    "missing": DESIGNS["missing"],
}
