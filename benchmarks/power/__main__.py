"""Measure the power, size and steadiness of the gain's test, and update docs/calibration.md."""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import fitr
from benchmarks.calibration.replication import Task
from benchmarks.calibration.runs import rate, run
from benchmarks.pages import publish, table
from benchmarks.power import steadiness
from benchmarks.power.claims import replicate
from benchmarks.power.designs import NULLS

_PAGE = Path("docs/calibration.md")
# The method was chosen on other seeds.
_PLANTED, _FIRST_NULL = range(2000, 3000), 10_000


def main() -> None:
    parts = {
        "power": lambda: power(runs([Task("planted", seed, "claims") for seed in _PLANTED])),
        "false-claims": lambda: false_claims(
            runs(
                [
                    Task(row, _FIRST_NULL + k, "claims")
                    for k in range(arguments.trials)
                    for row in NULLS
                ]
            )
        ),
        "steadiness": lambda: steady(arguments.folder),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.power", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--trials", type=int, default=150, help="of each null design")
    parser.add_argument("--jobs", type=int, help="joblib workers")
    parser.add_argument("--folder", type=Path, help="holds byar_prostate.csv.gz")
    parser.add_argument(
        "--file",
        type=Path,
        default=Path("build/power.jsonl"),
        help="finished trials, which are not run again; delete it after changing fitr",
    )
    arguments = parser.parse_args()

    def runs(tasks: list[Task]) -> pd.DataFrame:
        return run(replicate, tasks, arguments.file, arguments.jobs)

    for name in arguments.parts:
        publish(_PAGE, {name: parts[name]()})


def power(runs: pd.DataFrame) -> str:
    claimed = runs["claimed"].dropna()
    return table(["Trials with a real gain", "Gain claimed"], [[len(claimed), rate(claimed)]])


def false_claims(runs: pd.DataFrame) -> str:
    groups = [
        ([f"`{row}`", null.about, null.n], runs[runs["row"] == row]) for row, null in NULLS.items()
    ]
    rows = [
        [*design, len(trials), rate(trials["claimed"]), rate(trials["too_high"])]
        for design, trials in (*groups, (["All", "", ""], runs))
    ]
    return table(["Row", "Design", "n", "Trials", "Gain claimed", "Lower limit too high"], rows)


def steady(folder: Path | None) -> str:
    warnings.simplefilter("ignore", fitr.FitrWarning)
    rows = []
    for name, trial in steadiness.cases(folder).items():
        figures = (*steadiness.spread(trial), steadiness.seconds(trial))
        rows.append([name, len(trial.data), *(f"{figure:.2f}" for figure in figures)])
    return table(["Trial", "n", "Estimate ÷ error", "z of the p-value", "`summary()`, s"], rows)


if __name__ == "__main__":
    main()
