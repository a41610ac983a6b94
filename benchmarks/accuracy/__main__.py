"""Set the default recipe beside the paper's, Q-learning and EconML, and update docs/accuracy.md."""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.accuracy import cases, tables
from benchmarks.pages import publish
from fitr.errors import FitrWarning


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument(
        "--rerun",
        nargs="+",
        default=[],
        choices=cases.GROUPS,
        help="discard these learners' stored replications first; the others are read back",
    )
    parser.add_argument("--jobs", type=int, help="joblib workers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FitrWarning)  # opposed outcomes are here by design
    warnings.filterwarnings("ignore", "(?s).*non-default cv")  # EconML uses its own folds
    cells = [(case, group) for group in cases.GROUPS for case in cases.TARGETS + cases.HELD_OUT]
    for case, group in cells:
        if group in arguments.rerun:
            cases.file_of(case, group).unlink(missing_ok=True)
    runs = pd.concat([cases.run(case, group, arguments.jobs) for case, group in cells])
    publish(Path("docs/accuracy.md"), tables.all_tables(runs))


if __name__ == "__main__":
    main()
