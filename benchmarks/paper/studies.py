"""The paper's simulation studies, each kept in a file from which it resumes."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.paper.published import METHODS, SENSITIVITY
from fitr.simulation import rho_scenario, run_study

OUTPUT = Path("build/paper")
RATIOS = (1, 2, 4, 8, math.inf)
SIZES = (200, 100)
SCENARIOS = {"linear": ["S1", "S2", "S5", "S6"], "gaussian": ["S3", "S4", "S7", "S8"]}


def learners(kernel: str) -> dict[str, dict[str, Any]]:
    return {
        name: {"recipe": "paper", "method": method, "kernel": kernel}
        for name, method in METHODS.items()
    }


def sensitivity(replications: int, n_jobs: int | None) -> pd.DataFrame:
    return run_study(
        [rho_scenario(rho) for rho in SENSITIVITY],
        learners("linear"),
        n=200,
        external=800,
        replications=replications,
        path=OUTPUT / "sensitivity.jsonl",
        n_jobs=n_jobs,
    ).summary()


def by_external_size(kernel: str, n: int, replications: int, n_jobs: int | None) -> pd.DataFrame:
    return run_study(
        SCENARIOS[kernel],
        learners(kernel),
        n=n,
        external=[ratio * n for ratio in RATIOS],
        replications=replications,
        path=OUTPUT / f"{kernel}-n{n}.jsonl",
        n_jobs=n_jobs,
    ).summary()
