"""Which learners meet which scenarios, and how often."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.accuracy import peers, scenarios
from fitr.simulation import Scenario, paper_scenario, rho_scenario, run_study

OUTPUT = Path("build/accuracy")
GROUPS = ("q", "econml", "paper", "default")
METHODS = {"SepL": "sepl", "IntL": "intl", "Ramp": "ramp"}


@dataclass(frozen=True)
class Case:
    name: str
    scenarios: list[Scenario]
    n: int
    external: int
    replications: int
    kernel: str = "linear"
    one_primary: bool = False  # the scenarios differ only in their secondary outcome


_USELESS = [rho_scenario(-0.5), scenarios.noise_secondary()]
_LINEAR = [one for one in scenarios.WITH_EXTERNAL_STUDY if one is not scenarios.NOT_MONOTONE]
TARGETS = [
    Case(
        "linear",
        [paper_scenario("S1"), rho_scenario(0.4), *_USELESS],
        200,
        800,
        400,
        one_primary=True,
    ),
    Case("curved", [paper_scenario("S3")], 200, 800, 100, "gaussian"),
]
HELD_OUT = [
    Case("external", _LINEAR, 300, 600, 100),
    Case("same", [scenarios.SAME_PATIENTS], 300, 0, 100),
    Case("window", [scenarios.NOT_MONOTONE], 300, 600, 100, "gaussian"),
]


def learners(case: Case, group: str) -> dict[str, Any]:
    if group in ("q", "econml"):
        return peers.Q_LEARNING if group == "q" else peers.ECONML
    kernel = {"kernel": case.kernel}
    if group == "paper":
        return {
            f"paper {name}": {"recipe": "paper", "method": method, **kernel}
            for name, method in METHODS.items()
        }
    ours = {"default": kernel, "unfused": {"method": "sepl", **kernel}}
    if case.kernel == "gaussian":
        ours |= {"kernel auto": {"kernel": "auto"}, "kernel linear": {}}
    return ours


def file_of(case: Case, group: str) -> Path:
    return OUTPUT / f"{case.name}-{group}.jsonl"


def run(case: Case, group: str, n_jobs: int | None) -> pd.DataFrame:
    """Run one group of learners on one case, or read back what its file already holds."""
    shared = case.one_primary and group in ("q", "econml")
    runs = run_study(
        case.scenarios[:1] if shared else case.scenarios,
        learners(case, group),
        n=case.n,
        external=case.external,
        replications=case.replications,
        path=file_of(case, group),
        n_jobs=n_jobs,
    ).runs
    if not shared:
        return runs
    primary = runs[runs["outcome"] == runs["outcome"].iloc[0]]
    return pd.concat([primary.assign(scenario=one.name) for one in case.scenarios])
