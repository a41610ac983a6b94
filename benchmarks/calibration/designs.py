"""The rows of the table. Each outcome and each analysis appears with and without a gain to find."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.calibration import trials
from benchmarks.calibration.extended import HORIZON, Arms, Censored, Gaps
from benchmarks.calibration.trials import Paper, Shaped, Trial


def _another_trials_rule(x: pd.DataFrame) -> np.ndarray:
    return np.where(x["X1"] + 0.5 * x["X2"] > 0, 1, -1)


ANALYSES: dict[str, dict[str, Any]] = {
    "Ramp": {"secondary": "R2"},
    "IntL": {"secondary": "R2", "method": "intl"},
    "SepL": {},
    "Given rule": {"secondary_rules": {"other": _another_trials_rule}},
    "Budget": {"secondary": "R2", "budget": 0.3},
    "Paper's SepL": {"recipe": "paper"},
    "Confounded": {"secondary": "R2", "propensity": "~ X1 + X2 + X4"},
    "Clustered": {"secondary": "R2", "groups": "cluster"},
    "Budget by arm": {"budget": {1: 0.3, 2: 0.2}},
    "Multinomial": {"propensity": "~ X1 + X2 + X4"},
    "Restricted mean": {"horizon": HORIZON},
    "Survival": {"horizon": HORIZON, "estimand": "survival"},
    "Impute": {"missing": "impute"},
    "Tree": {"depth": 2},
    "Gaussian": {"kernel": "gaussian"},
    "Cost and weights": {"cost": 0.2, "weights": "weight"},
}


@dataclass(frozen=True)
class Design:
    """How a study is drawn and analysed."""

    outcome: str
    analysis: str
    trial: Trial
    n: int = 400
    propensity: float | None = 0.5

    @property
    def response(self) -> str:
        return "Surv(time, event)" if isinstance(self.trial, Censored) else "R1"

    @property
    def options(self) -> dict[str, Any]:
        return {"propensity": self.propensity} | ANALYSES[self.analysis]


_REAL = 0.3  # the steepest slope, in round numbers, that keeps every mean positive

# No rule beats the best single treatment, or a lottery.
WITHOUT_GAIN = {
    "noise": Design("Pure noise", "Ramp", Paper(trials.NOISE), 200),
    "rare-null": Design("2% events", "Ramp", Shaped(0.02, trials.events)),
    "rare-paper-null": Design("4% events", "Paper's SepL", Shaped(0.04, trials.events)),
    "revenue-null": Design("Revenue", "SepL", Shaped(0.05, trials.revenue)),
    "revenue-paper-null": Design("Revenue", "Paper's SepL", Shaped(0.05, trials.revenue)),
    "counts-null": Design("Counts", "Given rule", Shaped(1, trials.counts)),
    "costs-null": Design("Costs", "IntL", Shaped(1, trials.costs)),
    "unequal-null": Design("Unequal variance", "Budget", Shaped(1, trials.unequal, shift=0.3)),
}
WITH_GAIN = {
    "normal": Design("S1", "Ramp", Paper(trials.S1), 200),
    "confounded": Design("S1", "Confounded", Paper(trials.CONFOUNDED), 200),
    "clustered": Design("S1", "Clustered", Paper(trials.S1, clustered=True), 200),
    "rare": Design("2% events", "Given rule", Shaped(0.02, trials.events, slope=_REAL)),
    "revenue": Design("Revenue", "Budget", Shaped(0.05, trials.revenue, slope=_REAL)),
    "counts": Design("Counts", "IntL", Shaped(1, trials.counts, slope=_REAL)),
    "costs": Design("Costs", "SepL", Shaped(1, trials.costs, slope=_REAL)),
    "unequal": Design("Unequal variance", "Ramp", Shaped(1, trials.unequal, 0.2, _REAL), 1500),
}

_FOUR, _THREE, _UNEQUAL = (1 / 4,) * 4, (1 / 3,) * 3, (0.5, 0.2, 0.2, 0.1)
_BINARY = Arms(_THREE, 0.15, trials.events)
_RESPONSE = Arms((0.5, 0.5), 0.4, trials.events, slope=0.45)
EXTENDED_WITHOUT_GAIN = {
    "arms-null": Design("4 arms", "Ramp", Arms(_FOUR), 400, None),
    "arms-unequal-null": Design("4 arms, 5:2:2:1", "SepL", Arms(_UNEQUAL, shift=0.3), 400, None),
    "arms-binary-null": Design("3 arms, 15% events", "SepL", _BINARY, 450, None),
    "arms-budget-null": Design("3 arms", "Budget by arm", Arms(_THREE, shift=0.4), 450, None),
    "censored-null": Design("50% censored", "Restricted mean", Censored()),
    "missing-null": Design("30% missing", "Impute", Gaps(Arms((0.5, 0.5), level=3))),
}
EXTENDED_WITH_GAIN = {
    "arms": Design("4 arms, 5:2:2:1", "SepL", Arms(_UNEQUAL, slope=0.7), 400, None),
    "arms-confounded": Design(
        "3 arms", "Multinomial", Arms(_THREE, slope=0.7, confounded=True), 450
    ),
    "censored": Design("50% censored", "Restricted mean", Censored(slope=0.5)),
    "censored-arms": Design(
        "3 arms, 50% censored", "Survival", Censored(3, 0.5, "survival"), 600, None
    ),
    "missing": Design("Binary, 30% missing", "Impute", Gaps(_RESPONSE)),
}

# The page has a pair of tables for each set.
SETS = {"basic": WITHOUT_GAIN | WITH_GAIN, "extended": EXTENDED_WITHOUT_GAIN | EXTENDED_WITH_GAIN}
DESIGNS = SETS["basic"] | SETS["extended"]
NO_GAIN = {*WITHOUT_GAIN, *EXTENDED_WITHOUT_GAIN}
