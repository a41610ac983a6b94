"""Measure the answers for one patient, their calibration and the test that groups differ."""

import argparse
import time
import warnings
import zlib
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import fitr
from benchmarks.accuracy import outside_problems, planted_trials
from benchmarks.calibration import trials
from benchmarks.calibration.designs import DESIGNS, Design
from benchmarks.calibration.extended import Arms
from benchmarks.calibration.replication import Task, fit
from benchmarks.calibration.runs import rate, run
from benchmarks.pages import publish, table
from benchmarks.who_gains.designs import CONSTANT, COVERED
from benchmarks.who_gains.studies import SHAPES
from fitr.arrays import Floats

_BINARY = Design("40% events", "SepL", Arms((0.5, 0.5), 0.4, trials.events, slope=0.45), 600)
EXPECTED = {name: COVERED[name] for name in COVERED if name not in ("tree", "gaussian")} | {
    "binary": _BINARY,
    "four": DESIGNS["arms"],
    "survival": DESIGNS["censored-arms"],
}
CALIBRATED = {
    "noise": COVERED["noise"],
    "large noise": replace(COVERED["noise"], n=1200),
    "rare noise": CONSTANT["rare"],
    **{name: COVERED[name] for name in ("small", "strong", "clustered", "arms", "censored")},
    "binary": replace(_BINARY, n=300),
}
_OUTSIDE = {"ACIC 2016, randomized": "randomized", "ACIC 2016, confounded": "confounded"}
_PLANTED, _LARGE, _NEW = "Planted effects", 20_000, 500
_EDGES = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 1.0])  # of the chance of being best
_QUICK = {"lam": 0.01}  # none of these answers uses the rule, so its tuning is spared


def replicate(folder: Path | None, task: Task) -> dict[str, object]:
    seed = zlib.crc32(f"{task.part} {task.row}".encode()) // 2 + task.number
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if task.part == "calibration":
            found = calibration(CALIBRATED[task.row], seed)
        elif task.part == "interaction":
            found = interaction(CONSTANT[task.row], seed)
        elif task.row == _PLANTED:
            found = planted(task.number)
        elif task.row in _OUTSIDE:
            draw = outside_problems.PROBLEMS[_OUTSIDE[task.row]][0]
            found = outside(draw(folder, task.number))
        else:
            found = (large if task.row in SHAPES else simulated)(task.row, seed)
    return task._asdict() | found


def planted(seed: int) -> dict[str, object]:
    drawn = planted_trials.draw(seed)
    trial, terms = drawn.trial, " + ".join(drawn.population)
    options = {"treatment": "a", "propensity": trial.propensity, "secondary": "z"}
    res = fitr.fit(f"y ~ {terms}", trial.data, **options, **_QUICK)
    truth = drawn.unit * np.column_stack([0 * drawn.effect, drawn.effect])
    return _judged(res, drawn.population, truth, drawn.unit, has_means=False)


def outside(problem: outside_problems.Problem) -> dict[str, object]:
    terms, data = " + ".join(problem.x), problem.x.assign(a=problem.arm, y=problem.y)
    propensity = 0.5 if problem.randomized else f"~ {terms}"
    res = fitr.fit(f"y ~ {terms}", data, treatment="a", propensity=propensity, **_QUICK)
    truth = np.column_stack([problem.untreated, problem.untreated + problem.effect])
    return _judged(res, problem.new, truth, 1.0)


def simulated(row: str, seed: int) -> dict[str, object]:
    design = EXPECTED[row]
    res, new = fit(design, seed, **_QUICK), design.trial.draw(_NEW, seed + 2**31)
    truth = np.column_stack([design.trial.mean(new, arm) for arm in np.unique(new["A"])])
    return _judged(res, new, truth, np.nanstd(res._analysis.study.sample.outcome.recorded))


def large(row: str, seed: int) -> dict[str, object]:
    rng, (effect, outcome) = np.random.default_rng(seed), SHAPES[row]
    names = trials.COVARIATES[:5]
    data, new = (pd.DataFrame(rng.uniform(-1, 1, (n, 5)), columns=names) for n in (_LARGE, _NEW))
    arm = rng.integers(2, size=_LARGE)
    data = data.assign(A=arm, R1=outcome(rng, data, arm * effect(data)))
    res = fitr.fit("R1 ~ . - A", data, treatment="A", **_QUICK)
    truth = np.column_stack([np.zeros(_NEW), effect(new)])
    return _judged(res, new, truth, data["R1"].std(), has_means=False)


def _judged(
    res: fitr.FITRResults, new: pd.DataFrame, truth: Floats, unit: float, has_means: bool = True
) -> dict[str, object]:
    """`truth` has each new patient's mean under each arm, or else only their differences."""
    frame = res.expected(new)
    frame = frame[frame["outcome"] == frame["outcome"].iloc[0]]
    got = {name: own.to_numpy().reshape(truth.shape) for name, own in frame.iloc[:, 2:].items()}
    found: dict[str, object] = {"n": res.nobs}
    parts = [("effect", truth - truth[:, :1], 1)] + [("mean", truth, 0)] * has_means
    for name, true, first in parts:
        low, high = (got[f"{name}_{end}"][:, first:] for end in ("lower", "upper"))
        found[name] = np.mean((low <= true[:, first:]) & (true[:, first:] <= high))
        found[f"{name}_length"] = np.mean(high - low) / unit
    best = truth == truth.max(axis=1, keepdims=True)
    best = best / best.sum(axis=1, keepdims=True)  # arms that are equally good share the credit
    bins = np.searchsorted(_EDGES[:-1], got["chance_best"].ravel(), side="right")
    for name, values in ("share", 1 + 0 * best), ("chance", got["chance_best"]), ("best", best):
        found[name] = (np.bincount(bins, values.ravel(), len(_EDGES))[1:] / len(new)).tolist()
    return found


def calibration(design: Design, seed: int) -> dict[str, object]:
    """The truth of a group is the mean effect of its own patients."""
    res, data = fit(design, seed, **_QUICK), design.trial.draw(design.n, seed)
    frame, (control, *arms) = res.calibration(), np.unique(data["A"]).tolist()
    name, truth = frame["outcome"][0], []
    for code, arm in enumerate(arms, start=1):
        effect = design.trial.mean(data, arm) - design.trial.mean(data, control)
        groups = res._patients.calibration(name, code, 4)
        truth += [np.average(effect, weights=group.members) for group in groups]
    frame = frame[frame["outcome"] == name]
    covered = ((frame["ci_lower"] <= truth) & (frame["ci_upper"] >= truth)).to_numpy()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        by = pd.qcut(res.effects().iloc[:, len(arms) - 1].rank(), 4, labels=False)
        top = res.subgroups(by).query("outcome == @name").iloc[-1]
    return {
        "all": covered.mean(),
        "lowest": covered[::4].mean(),
        "highest": covered[3::4].mean(),
        "naive": int(top["ci_lower"] <= effect[by == 3].mean() <= top["ci_upper"]),
        "warned": int(any("calibration" in str(warning.message) for warning in caught)),
    }


def interaction(design: Design, seed: int) -> dict[str, object]:
    data = design.trial.draw(design.n, seed)
    by = {"halves": data["X1"] > 0, "fifths": pd.qcut(data["X3"], 5), "ten": data["X10"] > 0}
    frame = fit(design, seed, method="sepl", **_QUICK).subgroups(by)
    p_values = frame.drop_duplicates("by")["p_interaction"]
    return {"tested": int(p_values.notna().sum()), "rejected": int((p_values <= 0.05).sum())}


def expected_tables(runs: pd.DataFrame) -> dict[str, str]:
    rows = []
    for row, own in runs.groupby("row", sort=False):
        name = _name(EXPECTED[row]) if row in EXPECTED else row
        sizes = " to ".join(f"{n:,}" for n in sorted({own["n"].min(), own["n"].max()}))
        rows.append([name, sizes, len(own)])
        for part in ("effect", "mean"):
            length = f"{own[f'{part}_length'].mean():.3f}"
            rows[-1] += [rate(own[part]), length] if own[part].notna().all() else ["", ""]
    header = ["Study", "n", "Studies", "Effects covered", "Length", "Means covered", "Length"]

    several = [row for row in EXPECTED if len(set(EXPECTED[row].trial.draw(99, 0)["A"])) > 2]
    sets = {
        _PLANTED: [_PLANTED],
        "ACIC 2016": list(_OUTSIDE),
        "Simulated, two arms": [row for row in EXPECTED if row not in several],
        "Simulated, more arms": several,
    }
    chances = [[f"{100 * low:.0f} to {100 * high:.0f}"] for low, high in pairwise(_EDGES)]
    sets = {name: own for name, own in sets.items() if runs["row"].isin(own).any()}
    for own in sets.values():
        best, share = (pd.DataFrame([*runs[runs["row"].isin(own)][k]]) for k in ("best", "share"))
        for k, line in enumerate(chances):
            line.append(rate(best[k], share[k]))
    return {"expected": table(header, rows), "chance best": table(["Chance given", *sets], chances)}


def calibration_table(runs: pd.DataFrame) -> dict[str, str]:
    columns = {"all": "All quartiles", "lowest": "Lowest", "highest": "Highest"}
    columns |= {"naive": "Highest, by `effects()`", "warned": "Those warned of"}
    rows = [
        [_name(CALIBRATED[row]), CALIBRATED[row].n, len(own), *(rate(own[k]) for k in columns)]
        for row, own in runs.groupby("row", sort=False)
    ]
    return {"calibration": table(["Study", "n", "Studies", *columns.values()], rows)}


def interaction_table(runs: pd.DataFrame) -> dict[str, str]:
    parts = [(_name(CONSTANT[row]), own) for row, own in runs.groupby("row", sort=False)]
    rows = [
        [name, len(own), rate(own["tested"] / 3), rate(own["rejected"], own["tested"])]
        for name, own in (*parts, ("All", runs))
    ]
    return {"interaction": table(["Study", "Studies", "Tested", "Of those, rejected"], rows)}


def _name(design: Design) -> str:
    return design.outcome + f"; {design.analysis.lower()}" * (design.analysis != "SepL")


def speed_table() -> dict[str, str]:
    """CPU seconds of a default fit and of its answers, each the least of three runs."""
    cases = {
        "Two outcomes": (DESIGNS["normal"], 300),
        "Two outcomes, more patients": (DESIGNS["normal"], 1_000),
        "One outcome": (COVERED["strong"], 10_000),
        "Censored": (DESIGNS["censored"], 1_000),
        "4 arms": (DESIGNS["arms"], 1_000),
    }
    rows = []
    for name, (design, n) in cases.items():
        seconds = []
        for _ in range(3):
            times = [time.process_time()]
            res = fit(replace(design, n=n), seed=0)
            for step in (lambda: None, res.effects, res.expected):
                step()
                times.append(time.process_time())
            seconds.append(np.diff(times))
        fitting, effects, rest = np.min(seconds, axis=0)
        new, started = design.trial.draw(1_000_000, 1)[trials.COVARIATES], time.process_time()
        res.expected(new)
        million = time.process_time() - started
        shares = [f"{part / fitting:.2f}" for part in (effects + rest, rest)]
        rows.append([name, f"{n:,}", f"{fitting:.2f}", *shares, f"{million:.0f}"])
    header = ["Study", "n", "Fit, seconds", "`expected()` ÷ fit", "The same after `effects()`"]
    return {"expected speed": table([*header, "1,000,000 new patients, seconds"], rows)}


def main() -> None:
    about = {"prog": "python -m benchmarks.who_gains.patients", "description": __doc__}
    parser = argparse.ArgumentParser(**about)
    parts = ["expected", "calibration", "interaction", "speed"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--trials", type=Path, help="the folder of ACIC's files")
    parser.add_argument("--jobs", type=int, help="joblib workers")
    parser.add_argument(
        "--file",
        type=Path,
        default=Path("build/patients.jsonl"),
        help="finished studies, which are not run again; delete it after changing fitr",
    )
    arguments = parser.parse_args()
    counts = {_PLANTED: 200} | dict.fromkeys(_OUTSIDE if arguments.trials else (), 16)
    counts |= dict.fromkeys(EXPECTED, 50) | dict.fromkeys(SHAPES, 8)
    studies = {
        "expected": (counts, expected_tables),
        "calibration": (dict.fromkeys(CALIBRATED, 60), calibration_table),
        "interaction": (dict.fromkeys(CONSTANT, 80), interaction_table),
    }
    for part in arguments.parts:
        if part == "speed":
            blocks = speed_table()
        else:
            counts, write = studies[part]
            tasks = [Task(row, k, part) for row, count in counts.items() for k in range(count)]
            task = partial(replicate, arguments.trials)
            blocks = write(run(task, tasks, arguments.file, arguments.jobs))
        publish(Path("docs/accuracy.md"), blocks)


if __name__ == "__main__":
    main()
