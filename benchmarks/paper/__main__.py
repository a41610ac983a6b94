"""Reproduce the paper with recipe="paper", and update docs/paper.md and its figures."""

import argparse
import shutil
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.pages import publish
from benchmarks.paper import figures, jobs, studies, tables
from fitr.messages.errors import FitrWarning

REPLICATIONS = 400
GAUSSIAN_REPLICATIONS = 20
AS_PRINTED_REPLICATIONS = 100
OPEN_CHOICE_REPLICATIONS = 2000
SECTIONS = ("sensitivity", "optimal", "printed", "choices", "jobs", "figures")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--rerun", action="store_true", help="discard the stored replications")
    parser.add_argument("--jobs", type=int, help="joblib workers")
    parser.add_argument(
        "--gaussian", type=int, default=GAUSSIAN_REPLICATIONS, help="replications of S3, S4, S7, S8"
    )
    parser.add_argument(
        "--sections", nargs="+", default=SECTIONS, choices=SECTIONS, help="default: all"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FitrWarning)  # a negative omega turns up by chance
    if arguments.rerun and studies.OUTPUT.exists():
        shutil.rmtree(studies.OUTPUT)
    n_jobs = arguments.jobs
    blocks = {
        "sensitivity": lambda: tables.sensitivity(studies.sensitivity(REPLICATIONS, n_jobs)),
        "optimal": tables.optimal_values,
        "printed": lambda: tables.as_printed(AS_PRINTED_REPLICATIONS, n_jobs),
        "choices": lambda: tables.open_choices(OPEN_CHOICE_REPLICATIONS, n_jobs),
        "jobs": lambda: jobs.as_table(jobs.evaluate(REPLICATIONS, n_jobs)),
    }
    studies.OUTPUT.mkdir(parents=True, exist_ok=True)
    for section in arguments.sections:
        if section == "figures":
            draw_figures(arguments.gaussian, n_jobs)
        else:
            publish(Path("docs/paper.md"), {section: blocks[section]()})


def draw_figures(gaussian_replications: int, n_jobs: int | None) -> None:
    counts = {"linear": REPLICATIONS, "gaussian": gaussian_replications}
    summary = pd.concat(
        studies.by_external_size(kernel, n, count, n_jobs)
        for kernel, count in counts.items()
        for n in studies.SIZES
    )
    for n in studies.SIZES:
        for k, names in {2: ["S1", "S2", "S3", "S4"], 3: ["S5", "S6", "S7", "S8"]}.items():
            figures.draw(summary, names, n, Path(f"docs/figures/paper-k{k}-n{n}.png"))


if __name__ == "__main__":
    main()
