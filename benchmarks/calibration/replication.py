"""One simulated study, analysed as a user would and set against the truth."""

import warnings
import zlib
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import fitr
from benchmarks.calibration.designs import DESIGNS, Design
from benchmarks.calibration.trials import COVARIATES
from fitr.report.text.comparison import Comparison

_POPULATION = 100_000
_RULE = " + ".join(COVARIATES)


class Task(NamedTuple):
    row: str
    number: int
    part: str  # "values", or "tests" of the coefficients, which need the bootstrap


def replicate(task: Task) -> dict[str, object]:
    design = DESIGNS[task.row]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fitr.FitrWarning)
        res = fit(design, seed=zlib.crc32(task.row.encode()) // 2 + task.number)
        checks = value_checks(res, task.row) if task.part == "values" else term_checks(res)
    return task._asdict() | checks


def fit(design: Design, seed: int, **options: object) -> fitr.FITRResults:
    data = design.trial.draw(design.n, seed)
    formula = f"{design.response} ~ {_RULE}"
    return fitr.fit(formula, data, treatment="A", seed=seed, **design.options, **options)


def term_checks(res: fitr.FITRResults) -> dict[str, float]:
    """Count the null terms that got a test, and those that it rejected, per arm's score."""
    if res._analysis.held_out.shortage is not None:  # no term gets one, so spare the bootstrap
        return {"tested": 0, "rejected": 0, "X2": 0, "X3": 0}
    p = pd.DataFrame(res.pvalues)
    null = p.loc[COVARIATES[2:]]
    counts = {"tested": null.notna().sum().mean(), "rejected": (null < 0.05).sum().mean()}
    return counts | {term: (p.loc[term] < 0.05).mean() for term in ("X2", "X3")}


def value_checks(res: fitr.FITRResults, row: str) -> dict[str, float]:
    """Whether each interval covers the truth for the rule that was fitted on all patients."""
    x, means = _population(row)
    value = means.to_numpy()[np.arange(len(x)), means.columns.get_indexer(res.predict(x))].mean()
    rival = "all_treated" if means.shape[1] == 2 else "all_1"
    checks = {one: _covers(res.value(estimator=one), "fitted", value) for one in ("ipw", "aipw")}
    return checks | {
        "gain": _covers(res.gain(), rival, value - means[1].mean()),
        "claim": int(Comparison(res._analysis.held_out, 0.05).helps),
    }


def _covers(frame: pd.DataFrame, policy: str, truth: float) -> int:
    """A missing interval counts as a miss."""
    row = frame[frame["policy"] == policy].iloc[0]  # the primary outcome comes first
    return int(row["ci_lower"] <= truth <= row["ci_upper"])


@cache
def _population(row: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the covariates of many patients, and their true means under each arm's label."""
    trial = DESIGNS[row].trial
    data = trial.draw(_POPULATION, seed=0)
    x = data[COVARIATES]
    return x, pd.DataFrame({arm: trial.mean(x, arm) for arm in np.unique(data["A"]).tolist()})
