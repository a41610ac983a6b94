"""Measure the results on who gains, and update docs/accuracy.md."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.calibration.designs import Design
from benchmarks.calibration.replication import Task
from benchmarks.calibration.runs import rate, run
from benchmarks.pages import publish, table
from benchmarks.who_gains.designs import CONSTANT, COVERED
from benchmarks.who_gains.studies import SHAPES, replicate

_DESIGN = ["Outcome", "Analysis", "n", "Studies"]
_INTERVALS = {
    "groups": "Recommended groups",
    "levels": "Levels of `by`",
    "curve": "Curve",
    "top": "Curve, up to 10%",
    "new": "Curve, new data",
}
_VARIES = {
    "one": "One covariate",
    "few": "Three covariates",
    "many": "All covariates",
    "risk": "The prognosis",
    "subgroup": "A subgroup",
}


def size(runs: pd.DataFrame) -> str:
    rows = [
        [*design, rate(studies["p"].notna()), rate(studies["p"].dropna() <= 0.05)]
        for design, studies in _by_design(runs, CONSTANT)
    ]
    return table([*_DESIGN, "Tested", "Of those, rejected"], rows)


def power(runs: pd.DataFrame) -> str:
    kinds = {words: runs[runs["shape"] == shape] for shape, words in _VARIES.items()}
    kinds |= {"Any of these": pd.concat(kinds.values()), "Nothing": runs[runs["shape"] == "none"]}
    rows = []
    for words, trials in kinds.items():
        ours, wald = (1 * (trials[test] <= 0.05) for test in ("p", "wald"))
        rows.append([words, len(trials), rate(ours), rate(wald), rate(ours - wald)])
    return table(["The effect varies with", "Trials", "fitr", "Wald, HC3", "Difference"], rows)


def cover(runs: pd.DataFrame) -> str:
    rows = []
    for design, studies in _by_design(runs, COVERED):
        given, asked = (studies.filter(like=end).to_numpy().sum() for end in ("_given", "_asked"))
        rates = [rate(studies[name], studies[f"{name}_given"]) for name in _INTERVALS]
        rows.append([*design, *rates, f"{100 * (1 - given / asked):.1f}"])
    return table([*_DESIGN, *_INTERVALS.values(), "Too thin"], rows)


def bias(runs: pd.DataFrame) -> str:
    means = runs.groupby("row", sort=False)[["spread", "mean", "slope", "error"]].mean()
    header = ["Effect", "Its SD", "Mean error", "Slope on the truth", "Root mean squared error"]
    return table(header, [[row, *(f"{v:.3f}" for v in one)] for row, one in means.iterrows()])


def _by_design(runs: pd.DataFrame, designs: dict[str, Design]) -> Iterator[tuple]:
    for row, studies in runs.groupby("row", sort=False):
        design = designs[row]
        yield [design.outcome, design.analysis, design.n, len(studies)], studies
    yield ["All", "", "", len(runs)], runs


# Each table's rows, default number of studies a row, and writer.
_PARTS = {
    "size": (CONSTANT, 400, size),
    "power": (["planted"], 600, power),
    "cover": (COVERED, 70, cover),
    "bias": (SHAPES, 1, bias),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.who_gains", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, help="default: all")
    parser.add_argument("--studies", type=int, help="a row, in place of each table's default")
    parser.add_argument("--jobs", type=int, help="joblib workers")
    parser.add_argument(
        "--file",
        type=Path,
        default=Path("build/who-gains.jsonl"),
        help="finished studies, which are not run again; delete it after changing fitr",
    )
    arguments = parser.parse_args()
    for part in arguments.parts or _PARTS:
        rows, count, write = _PARTS[part]
        tasks = [Task(row, k, part) for k in range(arguments.studies or count) for row in rows]
        block = write(run(replicate, tasks, arguments.file, arguments.jobs))
        publish(Path("docs/accuracy.md"), {part: block})


if __name__ == "__main__":
    main()
