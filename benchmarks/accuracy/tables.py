"""The scenarios' tables. Every comparison is paired: both learners met the same trials."""

import pandas as pd

from benchmarks.accuracy import cases, peers
from benchmarks.pages import table
from fitr.simulation import StudyResults

PAPER = [f"paper {name}" for name in cases.METHODS]
PEERS = [*peers.Q_LEARNING]
SINGLE = [*peers.SINGLE_ARM]
RIVALS = [*PAPER, *PEERS, *SINGLE]


def all_tables(runs: pd.DataFrame) -> dict[str, str]:
    study = StudyResults(runs)
    rmse, gaps = _primary_rmse(study.summary()), _primary_rmse(study.compare("default"))
    return {
        "rmse": _everyone(rmse, ["default", "unfused", *RIVALS]),
        "paired": _paired(rmse, gaps),
        "losses": _losses(gaps, RIVALS),
        "unfused losses": _losses(_primary_rmse(study.compare("unfused")), [*PEERS, *SINGLE]),
        "kernels": _kernels(rmse),
    }


def econml_table(runs: pd.DataFrame) -> dict[str, str]:
    """EconML takes longer than all the rest together, and does not change with fitr."""
    rmse = _primary_rmse(StudyResults(runs).summary())
    return {"econml": _everyone(rmse, [*peers.ECONML], bold=False)}


def _primary_rmse(summary: pd.DataFrame) -> pd.DataFrame:
    rows = summary[summary["outcome"].isin(["R1", "primary"]) & (summary["metric"] == "rmse")]
    return rows.set_index(["scenario", "learner"])


def _scenarios() -> list[str]:
    return [one.name for case in cases.CASES for one in case.scenarios]


def _with_error(row: pd.Series, sign: str = "") -> str:
    return f"{row['estimate']:{sign}.4f} ± {row['mc_error']:.4f}"


def _present(learners: list[str], results: pd.DataFrame) -> list[str]:
    return [name for name in learners if name in results.index.unique("learner")]


def _everyone(rmse: pd.DataFrame, learners: list[str], bold: bool = True) -> str:
    learners = _present(learners, rmse)
    rows = []
    for name in _scenarios():
        own = rmse.loc[name].loc[learners]
        best = own["estimate"].min() if bold else None
        cells = [f"**{v:.4f}**" if v == best else f"{v:.4f}" for v in own["estimate"]]
        rows.append([name, own["replications"].min(), *cells])
    return table(["Scenario", "Trials", *learners], rows)


def _paired(rmse: pd.DataFrame, gaps: pd.DataFrame) -> str:
    kinds = {
        "Unfused": ["unfused"],
        "Best of the paper's recipe": PAPER,
        "Best Q-learning": PEERS,
        "Single arm": SINGLE,
    }
    groups = {title: found for title, names in kinds.items() if (found := _present(names, rmse))}
    rows = []
    for name in _scenarios():
        row = [name]
        for group in groups.values():
            best = rmse.loc[name].loc[group, "estimate"].idxmin()
            which = f" ({best.removeprefix('paper ')})" if len(group) > 1 else ""
            row.append(_with_error(gaps.loc[name, best], "+") + which)
        rows.append(row)
    return table(["Scenario", *groups], rows)


def _losses(gaps: pd.DataFrame, rivals: list[str]) -> str:
    rows = [
        [
            name,
            rival,
            _with_error(gap, "+"),
            "yes" if gap["estimate"] < -2 * gap["mc_error"] else "no",
        ]
        for name in _scenarios()
        for rival in _present(rivals, gaps)
        if (gap := gaps.loc[name, rival])["estimate"] < 0
    ]
    header = ["Scenario", "Lost to", "Its RMSE minus ours", "Beyond two errors"]
    return table(header, rows) if rows else "None."


def _kernels(rmse: pd.DataFrame) -> str:
    learners = {"linear": "kernel linear", "gaussian": "default", "auto": "kernel auto"}
    rows = [
        [name, *(_with_error(rmse.loc[name, learner]) for learner in learners.values())]
        for name in _scenarios()
        if (name, "kernel auto") in rmse.index
    ]
    return table(["Scenario", *(f'`kernel="{kernel}"`' for kernel in learners)], rows)
