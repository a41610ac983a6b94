"""Corners in which a fit could be slow: many columns, and many budgets."""

from functools import partial

import numpy as np
import pandas as pd

import fitr
from benchmarks.pages import table
from benchmarks.speed.timing import duration, once, ratio, timed
from benchmarks.speed.trials import draw, fit

_PATIENTS, _WIDTHS = 1000, (50, 500)
_ARMS_AND_PATIENTS = ((6, 330), (20, 2000))


def _with_factor(n: int, levels: int) -> pd.DataFrame:
    """Every level has a patient, and none has an effect."""
    codes = np.random.default_rng(levels).permutation(n) % levels
    return draw("linear", n).assign(site=codes)


def _fit_factor(frame: pd.DataFrame) -> fitr.FITRResults:
    formula = "R1 ~ . - A - R2 - site + C(site)"
    return fitr.fit(formula, frame, treatment="A", secondary=["R2"], propensity=0.5, progress=False)


def many_columns() -> str:
    fit(draw("linear", _PATIENTS))  # loads LightGBM and the kernels
    cases = {
        "Numeric covariates": [partial(fit, draw("linear", _PATIENTS, d)) for d in _WIDTHS],
        "Levels of one factor, beside 10 covariates": [
            partial(_fit_factor, _with_factor(_PATIENTS, levels)) for levels in _WIDTHS
        ],
    }
    rows = []
    for name, works in cases.items():
        few, many = (timed(work, 2.0)[0] for work in works)
        rows.append([name, duration(few), duration(many), ratio(many / few)])
    return table([f"`fit` of {_PATIENTS:,} patients", *map(str, _WIDTHS), "Ratio"], rows)


def budgets_by_arm() -> str:
    rows = []
    _time_arms(3, 90, {1: 0.1, 2: 0.1})  # compiles the kernels
    for arms, n in _ARMS_AND_PATIENTS:
        budget = dict.fromkeys(range(1, arms), 0.5 / arms)
        free, rationed = (_time_arms(arms, n, limits) for limits in (None, budget))
        rows.append([f"{arms}, {n:,}", duration(free), duration(rationed), ratio(rationed / free)])
    return table(["Arms, patients", "No budget", "A budget for each arm", "Ratio"], rows)


def _time_arms(arms: int, n: int, budget: dict[int, float] | None) -> float:
    """Time a fit with its summary. Every arm beats the control on average, so budgets bind."""
    rng = np.random.default_rng(arms)
    x, arm = rng.normal(size=(n, 5)), np.arange(n) % arms
    effect = 0.5 + (x * rng.normal(0, 0.3, (arms, 5))[arm]).sum(axis=1)
    frame = pd.DataFrame(x).add_prefix("X").assign(A=pd.Categorical(arm))
    frame["R"] = x[:, 0] + (arm > 0) * effect + rng.normal(size=n)
    work = partial(fitr.fit, "R ~ . - A", frame, treatment="A", control=0, progress=False)
    return once(lambda: work(budget=budget).summary())[0]
