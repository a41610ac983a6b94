"""Runs studies so that a run can resume, and turns their hits into rates."""

import json
import math
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.calibration.replication import Task
from fitr.parallel import run_tasks


def run(
    replicate: Callable[[Task], dict], tasks: list[Task], path: Path, jobs: int | None
) -> pd.DataFrame:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        *lines, unfinished = file.read().split(b"\n")
        file.truncate(file.tell() - len(unfinished))
        done = {_task(record): record for record in map(json.loads, lines)}
        left = [task for task in tasks if task not in done]
        for record in run_tasks(replicate, left, n_jobs=jobs, label="Calibration"):
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()
            done[_task(record)] = record
    return pd.DataFrame([done[task] for task in tasks])


def rate(hits: pd.Series, chances: pd.Series | None = None) -> str:
    """Return a percentage, and its Monte Carlo error from the spread between studies."""
    total = len(hits) if chances is None else chances.sum()
    if total == 0:
        return ""
    share = hits.sum() / total
    error = math.hypot(*(hits - share * (1 if chances is None else chances))) / total
    return f"{100 * share:.1f} ± {100 * error:.1f}" if error else f"{100 * share:.0f}"


def _task(record: dict) -> Task:
    return Task(*(record[name] for name in Task._fields))
