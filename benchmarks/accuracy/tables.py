"""The accuracy tables. Every comparison is paired: both learners met the same trials."""

import pandas as pd

from benchmarks.accuracy import cases, peers
from benchmarks.pages import table
from fitr.simulation import StudyResults

PAPER = [f"paper {name}" for name in cases.METHODS]
PEERS = [*peers.Q_LEARNING, *peers.ECONML]
RIVALS = [*PAPER, *PEERS]
_MOST_RMSE = {"S1": 0.010, "rho=0.4": 0.014, "S3": 0.015}
_LEAST_AGREEMENT, _MOST_HARM = 0.945, 1.1


def all_tables(runs: pd.DataFrame) -> dict[str, str]:
    study = StudyResults(runs)
    summary = study.summary()
    rmse, gaps = _primary_rmse(summary), _primary_rmse(study.compare("default"))
    agreement = summary.query("scenario == 'S1' and learner == 'default' and metric == 'agreement'")
    return {
        "targets": _targets(rmse, gaps, agreement.iloc[0]),
        "rmse": _everyone(rmse),
        "paired": _paired(rmse, gaps),
        "losses": _losses(gaps, RIVALS),
        "unfused losses": _losses(_primary_rmse(study.compare("unfused")), PEERS),
        "kernels": _kernels(rmse),
    }


def _primary_rmse(summary: pd.DataFrame) -> pd.DataFrame:
    rows = summary[summary["outcome"].isin(["R1", "primary"]) & (summary["metric"] == "rmse")]
    return rows.set_index(["scenario", "learner"])


def _scenarios() -> list[str]:
    return [one.name for case in cases.TARGETS + cases.HELD_OUT for one in case.scenarios]


def _with_error(row: pd.Series, sign: str = "") -> str:
    return f"{row['estimate']:{sign}.4f} ± {row['mc_error']:.4f}"


def _targets(rmse: pd.DataFrame, gaps: pd.DataFrame, agreement: pd.Series) -> str:
    rows = []
    for name, most in _MOST_RMSE.items():
        ours = rmse.loc[name, "default"]
        rows.append([f"{name}, RMSE", f"≤ {most:.3f}", _with_error(ours), ours["estimate"] <= most])
    met = agreement["estimate"] >= _LEAST_AGREEMENT
    rows.insert(1, ["S1, agreement", f"≥ {_LEAST_AGREEMENT}", _with_error(agreement), met])
    for name in ("rho=-0.5", "pure noise"):
        fused, unfused = (
            rmse.loc[(name, learner), "estimate"] for learner in ("default", "unfused")
        )
        error = gaps.loc[(name, "unfused"), "mc_error"] / unfused
        ratio = f"{fused / unfused:.3f} ± {error:.3f}"
        rows.append(
            [f"{name}, RMSE over unfused", f"≤ {_MOST_HARM}", ratio, fused <= _MOST_HARM * unfused]
        )
    return table(
        ["Case", "Target", "Default recipe", "Met"],
        [[*row[:-1], "yes" if row[-1] else "**no**"] for row in rows],
    )


def _everyone(rmse: pd.DataFrame) -> str:
    learners = ["default", "unfused", *RIVALS]
    rows = []
    for name in _scenarios():
        own = rmse.loc[name].loc[learners]
        best = own["estimate"].min()
        cells = [f"**{v:.4f}**" if v == best else f"{v:.4f}" for v in own["estimate"]]
        rows.append([name, own["replications"].min(), *cells])
    return table(["Scenario", "Trials", *learners], rows)


def _paired(rmse: pd.DataFrame, gaps: pd.DataFrame) -> str:
    rows = []
    for name in _scenarios():
        row = [name, _with_error(gaps.loc[name, "unfused"], "+")]
        for group in (PAPER, PEERS):
            best = rmse.loc[name].loc[group, "estimate"].idxmin()
            row.append(f"{_with_error(gaps.loc[name, best], '+')} ({best.removeprefix('paper ')})")
        rows.append(row)
    return table(["Scenario", "Unfused", "Best of the paper's recipe", "Best peer"], rows)


def _losses(gaps: pd.DataFrame, rivals: list[str]) -> str:
    rows = [
        [
            name,
            rival,
            _with_error(gap, "+"),
            "yes" if gap["estimate"] < -2 * gap["mc_error"] else "no",
        ]
        for name in _scenarios()
        for rival in rivals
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
