"""One simulated study, analysed as a user would and set against the truth."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import fitr
from benchmarks.calibration.designs import (
    CELLS,
    COVARIATES,
    DESIGNS,
    S1,
    Cell,
    Design,
)
from fitr.report.sentences import conclusion

_POPULATION = 100_000
_SEEDS_PER_CELL = 1_000_000
_RULE = " + ".join(COVARIATES)


def replicate(task: tuple[Cell, int]) -> dict[str, object]:
    cell, number = task
    design = DESIGNS[cell.design]
    record: dict[str, object] = {"design": cell.design, "n": cell.n, "replication": number}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fitr.FitrWarning)
        res = fit(design, cell.n, seed=_SEEDS_PER_CELL * (1 + CELLS.index(cell)) + 2 * number)
        if cell.coefficients:
            record |= coefficient_checks(res, design)
        return record | value_checks(res, design) | claim_check(res)


def fit(design: Design, n: int, seed: int) -> fitr.FITRResults:
    data = design.draw(n, seed)
    return fitr.fit(
        f"R1 ~ {_RULE}", data, treatment="A", seed=seed, secondary="R2", **design.options
    )


def coefficient_checks(res: fitr.FITRResults, design: Design) -> dict[str, float]:
    rejected = res.pvalues < 0.05
    return {"null": float(rejected[design.null_terms].mean()), "power": float(rejected["X2"])}


def value_checks(res: fitr.FITRResults, design: Design) -> dict[str, float]:
    """Whether each interval covers the truth for the rule that was fitted on all patients."""
    x = _population()
    treated, control = (design.scenario.outcomes["R1"](x, arm) for arm in (1, -1))
    value = np.where(res.decision_function(x) > 0, treated, control).mean()
    checks = {}
    for estimator in ("ipw", "aipw"):
        checks[f"value_{estimator}"] = _covers(res.value(estimator=estimator), "fitted", value)
    gain = value - np.mean(treated)
    return checks | {"gain": _covers(res.gain(), "all_treated", gain)}


def claim_check(res: fitr.FITRResults) -> dict[str, float]:
    return {"claim": float(conclusion(res._analysis, 0.05).startswith("There is evidence"))}


def _covers(frame: pd.DataFrame, policy: str, truth: float) -> float:
    row = frame.set_index(["outcome", "policy"]).loc["R1", policy]
    return float(row["ci_lower"] <= truth <= row["ci_upper"])


@cache
def _population() -> pd.DataFrame:
    return S1.draw(_POPULATION, seed=0)[COVARIATES]
