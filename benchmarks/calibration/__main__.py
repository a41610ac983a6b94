"""Measure the error rates of fitr's tests and intervals, and update docs/inference.md."""

import argparse
import json
import statistics
import time
from pathlib import Path

import pandas as pd

from benchmarks.calibration.designs import CELLS, S1, STUDIES, Design
from benchmarks.calibration.replication import fit, replicate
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
    parser.add_argument("--jobs", type=int, help="joblib workers")
    parser.add_argument(
        "--file",
        type=Path,
        default=Path("build/calibration.jsonl"),
        help="finished replications, which are not run again; delete it after changing fitr",
    )
    arguments = parser.parse_args()
    runs = run(arguments.file, arguments.jobs)
    publish(Path("docs/inference.md"), {"calibration": rates(runs), "time": times()})


def run(path: Path, jobs: int | None) -> pd.DataFrame:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        *lines, unfinished = file.read().split(b"\n")
        file.truncate(file.tell() - len(unfinished))
        records = [json.loads(line) for line in lines]
        done = {(one["design"], one["n"], one["replication"]) for one in records}
        tasks = [(cell, k) for cell in CELLS for k in range(STUDIES)]
        tasks = [(cell, k) for cell, k in tasks if (cell.design, cell.n, k) not in done]
        for record in run_tasks(replicate, tasks, n_jobs=jobs, label="Calibration"):
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()
            records.append(record)
    return pd.DataFrame(records)


def rates(runs: pd.DataFrame) -> str:
    cells = runs.groupby(["design", "n"])
    rows = []
    for name, n, *_ in CELLS:
        cell = cells.get_group((name, n))
        means = cell[list(COLUMNS)].mean()
        rows.append([name, n, len(cell), *("" if pd.isna(m) else f"{m:.1%}" for m in means)])
    return table(["Design", "n", "Studies", *COLUMNS.values()], rows)


def times() -> str:
    rows = []
    for kernel, target in (("linear", 3), ("gaussian", 20)):
        design = Design(S1, {"propensity": 0.5, "kernel": kernel})
        seconds = []
        for seed in range(5):
            start = time.process_time()
            fit(design, 200, seed).summary()
            seconds.append(time.process_time() - start)
        rows.append([kernel, f"{statistics.median(seconds):.1f} s", f"{target} s"])
    return table(["Kernel", "`fit` plus `summary()`", "Target"], rows)


if __name__ == "__main__":
    main()
