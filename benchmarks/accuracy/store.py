"""Results kept between runs, in files of their own for each group of learners."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import fitr
from fitr.simulation import load_study, run_study
from fitr.simulation.journal import RELEASE

OURS = ("paper", "default")
GROUPS = ("single", "q", *OURS)


@dataclass(frozen=True)
class Store:
    """One section's folder. Only the rivals' results outlive a version of fitr."""

    folder: Path

    def discard(self, groups: Iterable[str]) -> None:
        for group in groups:
            for path in self.folder.glob(f"{group}[-.]*"):
                path.unlink()

    def study(self, group: str, name: str, replications: int, **arguments: Any) -> pd.DataFrame:
        """Run or resume a simulation study, or read what another version of fitr stored."""
        path = self.folder / f"{group}-{name}.jsonl"
        header, whole, _ = path.read_text().partition("\n") if path.exists() else ("", "", "")
        if not whole or (release := json.loads(header)["study"][RELEASE]) == fitr.__version__:
            return run_study(**arguments, replications=replications, path=path).runs
        runs = load_study(path).runs
        if group in OURS or runs["replication"].nunique() < replications:
            raise _outdated(path, release, group)
        return runs[runs["replication"] < replications]

    def frame(self, group: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Return the stored table, which is computed first if there is none."""
        path = self.folder / f"{group}.csv"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(".part")
            compute().assign(release=fitr.__version__).to_csv(unfinished, index=False)
            unfinished.replace(path)
        stored = pd.read_csv(path, dtype={"release": str})
        release = stored.pop("release").iloc[0]
        if group in OURS and release != fitr.__version__:
            raise _outdated(path, release, group)
        return stored


def _outdated(path: Path, release: str, group: str) -> SystemExit:
    return SystemExit(f"{path} is from fitr {release}, and cannot be used. Pass --rerun {group}.")
