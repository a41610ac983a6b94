"""Measure the error rates of fitr's tests and intervals, and update docs/inference.md."""

import argparse
import json
from pathlib import Path

import pandas as pd

from benchmarks.calibration.designs import CELLS
from benchmarks.calibration.replication import replicate
from benchmarks.pages import publish, table
from fitr.parallel import run_tasks

COLUMNS = {
    "null": "Null terms rejected",
    "power": "X2 rejected",
    "value_ipw": "Value covered, IPW",
    "value_aipw": "Value covered, AIPW",
    "gain": "Gain covered",
    "claim": "Gain claimed",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--jobs", type=int, help="joblib workers")
    parser.add_argument(
        "--file",
        type=Path,
        default=Path("build/calibration.jsonl"),
        help="finished replications, which are not run again; delete it after changing fitr",
    )
    arguments = parser.parse_args()
    runs = run(arguments.file, arguments.replications, arguments.jobs)
    publish(Path("docs/inference.md"), {"calibration": rates(runs)})


def run(path: Path, replications: int, jobs: int | None) -> pd.DataFrame:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        *lines, unfinished = file.read().split(b"\n")
        file.truncate(file.tell() - len(unfinished))
        records = [json.loads(line) for line in lines]
        done = {(one["design"], one["n"], one["replication"]) for one in records}
        tasks = [(*cell, k) for k in range(replications) for cell in CELLS]
        tasks = [task for task in tasks if task not in done]
        for record in run_tasks(replicate, tasks, n_jobs=jobs, label="Calibration"):
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()
            records.append(record)
    runs = pd.DataFrame(records)
    return runs[runs["replication"] < replications]


def rates(runs: pd.DataFrame) -> str:
    cells = runs.groupby(["design", "n"])
    rows = []
    for name, n in CELLS:
        cell = cells.get_group((name, n))
        rows.append([name, n, len(cell), *(f"{cell[column].mean():.1%}" for column in COLUMNS)])
    return table(["Design", "n", "Studies", *COLUMNS.values()], rows)


if __name__ == "__main__":
    main()
