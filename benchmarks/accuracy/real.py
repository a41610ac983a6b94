"""Learn on part of a large trial, and measure the gain over treating nobody on all the rest."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.accuracy.learners import RIVALS, Randomized
from benchmarks.accuracy.store import OURS, Store
from benchmarks.pages import table
from fitr.arrays import Floats

SPLITS = range(30)
_LEARNERS = ("default", "paper", "Q ridge", "single arm")


@dataclass(frozen=True)
class Case:
    name: str
    file: str
    arm: str
    labels: tuple[str, str]  # the control, then the treatment; a third arm is left out
    outcome: str
    covariates: tuple[str, ...]
    training_size: int
    budget: float | None
    secondary: str | None = None
    harmful: bool = False  # the outcome is an event to prevent


_GUSTO = Case(
    name="GUSTO, lives; 40% get tPA",
    file="gusto.csv.gz",
    arm="tx",
    labels=("SK", "tPA"),
    outcome="day30",
    covariates=("age", "sex", "Killip", "sysbp", "pulse"),
    training_size=8000,
    budget=0.4,
    harmful=True,
)
_HILLSTROM = Case(
    name="Hillstrom, conversions; 40% mailed",
    file="hillstrom.csv.gz",
    arm="segment",
    labels=("No E-Mail", "Womens E-Mail"),
    outcome="conversion",
    covariates=("recency", "history", "mens", "womens", "zip_code", "newbie", "channel"),
    training_size=10_000,
    budget=0.4,
)
CASES = [
    _GUSTO,
    replace(_GUSTO, name="GUSTO, lives; no budget", budget=None),
    _HILLSTROM,
    replace(_HILLSTROM, name="Hillstrom, the same, fused with visits", secondary="visit"),
]


def run(group: str, store: Store, n_jobs: int | None, folder: Path) -> pd.DataFrame:
    if group not in (*RIVALS, *OURS):
        return pd.DataFrame()

    def compute() -> pd.DataFrame:
        tasks = (delayed(_gains)(group, case, split, folder) for case in CASES for split in SPLITS)
        return pd.DataFrame([row for rows in Parallel(n_jobs)(tasks) for row in rows])

    return store.frame(group, compute)


@cache
def _load(case: Case, folder: Path) -> tuple[Randomized, Floats]:
    """Return the trial, and each patient's regression-adjusted IPW estimate of their benefit."""
    data = pd.read_csv(folder / case.file)
    data = data[data[case.arm].isin(case.labels)]
    data = data.astype(dict.fromkeys(data.select_dtypes(exclude="number"), "category"))
    arm, y = (data[case.arm] == case.labels[1]).to_numpy(int), data[case.outcome].to_numpy(float)
    if case.harmful:
        y = 1 - y
    covariates, share = list(case.covariates), arm.mean()
    x = np.c_[np.ones(len(y)), pd.get_dummies(data[covariates], drop_first=True).to_numpy(float)]
    residuals = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    benefit = (arm - share) * residuals / (share * (1 - share))
    return Randomized(data.assign(a=arm, y=y), "y", covariates, share), benefit


def _gains(group: str, case: Case, split: int, folder: Path) -> list[dict[str, Any]]:
    whole, benefit = _load(case, folder)
    order = np.random.default_rng(split).permutation(len(benefit))
    train, test = np.split(order, [case.training_size])
    trial, rest = replace(whole, data=whole.data.iloc[train]), whole.data.iloc[test]
    if group in RIVALS:
        rivals = RIVALS[group].items()
        treats = {name: trial.rival_treats(rival, rest, case.budget) for name, rival in rivals}
    else:
        options = {"recipe": "paper" if group == "paper" else "auto", "budget": case.budget}
        treats = {group: trial.fitr_treats(rest, secondary=case.secondary, **options)}
    shared = {"case": case.name, "split": split, "blind": (case.budget or 1) * benefit.mean()}
    return [
        shared | {"learner": name, "gain": np.mean(treat * benefit[test]), "share": treat.mean()}
        for name, treat in treats.items()
    ]


def all_tables(runs: pd.DataFrame) -> dict[str, str]:
    learners = [name for name in _LEARNERS if name in set(runs["learner"])]
    rows = []
    for case in CASES:
        own = runs[runs["case"] == case.name]
        by_learner = [own[own["learner"] == name] for name in learners]
        cells = [
            f"{1000 * one['gain'].mean():.2f} ± {1000 * one['gain'].sem():.2f} "
            f"({one['share'].mean():.0%})"
            for one in by_learner
        ]
        rows.append([case.name, *cells, f"{1000 * own['blind'].iloc[0]:.2f}"])
    return {"real": table(["Trial", *learners, "Lottery, or everyone"], rows)}
