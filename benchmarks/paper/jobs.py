"""The paper's real-data protocol on JOBS II, a randomized trial of job-search workshops."""

import pandas as pd

from benchmarks.pages import table
from benchmarks.paper.published import METHODS
from benchmarks.paper.studies import OUTPUT, learners
from fitr.datasets import load_jobs
from fitr.simulation import compare_methods

COVARIATES = ["depress1", "econ_hard", "age", "sex", "nonwhite"]
SECONDARY = ["job_seek", "work1"]


def evaluate(repeats: int, n_jobs: int | None) -> pd.DataFrame:
    path = OUTPUT / f"jobs-{repeats}.csv"
    if not path.exists():
        compare_methods(
            "depress2 ~ " + " + ".join(COVARIATES),
            load_jobs(),
            learners("linear"),
            treatment="treat",
            secondary=SECONDARY,
            minimize="depress2",
            propensity=2 / 3,
            repeats=repeats,
            n_jobs=n_jobs,
        ).to_csv(path, index=False)
    return pd.read_csv(path)


def as_table(results: pd.DataFrame) -> str:
    results = results.set_index(["policy", "metric", "outcome"])
    rows = []
    for policy in ["all_treated", "all_control", *METHODS]:
        own, learned = results.loc[policy], policy in METHODS
        value = own.loc["value", "depress2"]
        spread = f" ({value['sd']:.3f})" if learned else ""
        shares = [
            f"{own['estimate']['agreement', name]:.3f}" if learned else "" for name in SECONDARY
        ]
        rows.append([policy, f"{value['estimate']:.3f}{spread}", *shares])
    agreements = [f"Agreement with `{name}`" for name in SECONDARY]
    return table(["Policy", "Value on `depress2` (sd)", *agreements], rows)
