"""Set the default recipe beside its rivals on known problems, and update docs/accuracy.md."""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.accuracy import arms, cases, outside, outside_problems, planted, real, tables, tails
from benchmarks.accuracy.store import GROUPS, Store
from benchmarks.pages import publish
from fitr.messages.errors import FitrWarning

PAGE = Path("docs/accuracy.md")
SECTIONS = ("outside", "tails", "scenarios", "planted", "real", "arms", "econml", "arms-econml")
ALL_GROUPS = tuple(dict.fromkeys([*GROUPS, *outside.LEARNERS]))


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    add = parser.add_argument
    add("--sections", nargs="+", default=SECTIONS, choices=SECTIONS, help="default: all")
    add("--trials", type=Path, help="the real trials' folder; without it they are skipped")
    add(
        "--rerun",
        nargs="+",
        default=[],
        choices=ALL_GROUPS,
        help="discard these learners' stored results first; the others are read back",
    )
    add(
        "--only",
        nargs="+",
        default=ALL_GROUPS,
        choices=ALL_GROUPS,
        help="leave the other learners out, and the page as it is",
    )
    add("--build", type=Path, default=Path("build/accuracy"), help="where results are stored")
    add("--jobs", type=int, help="joblib workers")
    arguments = parser.parse_args()
    if not set(arguments.rerun) <= set(arguments.only):
        parser.error("--rerun names learners that --only leaves out.")
    if arguments.trials is not None:
        files = {"real": [case.file for case in real.CASES], "outside": outside_problems.FILES}
        for name in sorted(name for key in arguments.sections for name in files.get(key, ())):
            if not (arguments.trials / name).is_file():
                parser.error(f"{arguments.trials} has no {name}. See docs/accuracy.md.")
    return arguments


def main() -> None:
    arguments = parse()
    warnings.simplefilter("ignore", FitrWarning)  # opposed outcomes are here by design
    warnings.filterwarnings("ignore", "(?s).*non-default cv")  # EconML uses its own folds
    sections = {
        "outside": (lambda *shared: outside.run(*shared, arguments.trials), outside.all_tables),
        "tails": (tails.run, tails.all_tables),
        "scenarios": (cases.run, tables.all_tables),
        "planted": (planted.run, planted.all_tables),
        "real": (lambda *shared: real.run(*shared, arguments.trials), real.all_tables),
        "arms": (arms.run, arms.all_tables),
    }
    econml = {
        "econml": (cases.run, tables.econml_table),
        "arms-econml": (arms.run, arms.econml_table),
    }
    for section in arguments.sections:
        if section in ("outside", "real") and arguments.trials is None:
            print(f"The section {section!r} is skipped. Give its data's folder with --trials.")
            continue
        learners = {"outside": outside.LEARNERS, "tails": tails.LEARNERS}.get(section, GROUPS)
        groups = [group for group in learners if group in arguments.only]
        store = Store(arguments.build / section)
        if section in econml:
            run, its_table = econml[section]
            if len(groups) == len(GROUPS):
                publish(PAGE, its_table(run("econml", store, arguments.jobs)))
            continue
        run, all_tables = sections[section]
        store.discard(arguments.rerun)
        parts = []
        for group in groups:
            parts.append(run(group, store, arguments.jobs))
            print(f"Done: {section}, {group}.", flush=True)
        if len(groups) == len(learners):
            publish(PAGE, all_tables(pd.concat(parts)))
        elif "default" in groups:
            for name, block in all_tables(pd.concat(parts)).items():
                print(f"\n{name}\n\n{block}")


if __name__ == "__main__":
    main()
