"""Which learners meet which scenarios, and how often."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from benchmarks.accuracy import peers, scenarios
from benchmarks.accuracy.store import Store
from fitr.simulation import Scenario, paper_scenario, rho_scenario

RIVALS = {"single": peers.SINGLE_ARM, "q": peers.Q_LEARNING, "econml": peers.ECONML}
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
CASES = [
    Case(
        "linear",
        [paper_scenario("S1"), rho_scenario(0.4), *_USELESS],
        200,
        800,
        400,
        one_primary=True,
    ),
    Case("curved", [paper_scenario("S3")], 200, 800, 100, "gaussian"),
    Case("external", _LINEAR, 300, 600, 100),
    Case("same", [scenarios.SAME_PATIENTS], 300, 0, 100),
    Case("window", [scenarios.NOT_MONOTONE], 300, 600, 100, "gaussian"),
]


def learners(case: Case, group: str) -> dict[str, Any]:
    if group in RIVALS:
        return RIVALS[group]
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


def run(group: str, store: Store, n_jobs: int | None) -> pd.DataFrame:
    return pd.concat([_run_case(case, group, store, n_jobs) for case in CASES])


def _run_case(case: Case, group: str, store: Store, n_jobs: int | None) -> pd.DataFrame:
    shared = case.one_primary and group in RIVALS
    runs = store.study(
        group,
        case.name,
        case.replications,
        scenarios=case.scenarios[:1] if shared else case.scenarios,
        learners=learners(case, group),
        n=case.n,
        external=case.external,
        n_jobs=n_jobs,
    )
    if not shared:
        return runs
    primary = runs[runs["outcome"] == runs["outcome"].iloc[0]]
    return pd.concat([primary.assign(scenario=one.name) for one in case.scenarios])
