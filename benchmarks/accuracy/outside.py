"""fitr beside LightGBM, the Bayesian causal forest and grf, on problems that others wrote."""

import math
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import fitr
from benchmarks.accuracy.outside_problems import ACIC_TREES, CAMPAIGN_TREES, PROBLEMS, Problem
from benchmarks.accuracy.store import Store
from benchmarks.pages import table
from fitr.arrays import Floats

_LINEAR, _AUTO = "fitr, linear", 'fitr, `kernel="auto"`'


class Answer(NamedTuple):
    learner: str
    effects: Floats
    seconds: float  # of one core, for the fit and the new patients' effects
    average: tuple[float, float] = (math.nan, math.nan)  # a 95% interval
    treats: Floats | None = None  # by default, those whose effect exceeds the cost


def _fitr(problem: Problem) -> Iterator[Answer]:
    terms, data = " + ".join(problem.x), problem.x.assign(a=problem.arm, y=problem.y)
    design = {"propensity": 0.5 if problem.randomized else f"~ {terms}", "cost": problem.cost}
    for learner, kernel in ((_LINEAR, "linear"), (_AUTO, "auto")):
        started = time.process_time()
        res = fitr.fit(f"y ~ {terms}", data, treatment="a", kernel=kernel, **design)
        effects = res.effects(problem.new)["y"].to_numpy()
        answer = Answer(learner, effects, time.process_time() - started)
        if not problem.randomized:
            average = res.subgroups(np.zeros(len(data))).iloc[0]
            answer = answer._replace(average=(average["ci_lower"], average["ci_upper"]))
        yield answer._replace(treats=res.predict(problem.new).to_numpy(float))


def _lightgbm(problem: Problem) -> Iterator[Answer]:
    from lightgbm import LGBMRegressor

    (x, new), started = problem.matrices, time.process_time()
    if problem.by_arm:
        arms = (problem.arm == arm for arm in (0, 1))
        models = [LGBMRegressor(**CAMPAIGN_TREES).fit(x[rows], problem.y[rows]) for rows in arms]
        control, treated = (model.predict(new) for model in models)
    else:
        model = LGBMRegressor(**ACIC_TREES).fit(np.c_[x, problem.arm], problem.y)
        control, treated = (model.predict(np.c_[new, np.full(len(new), arm)]) for arm in (0, 1))
    yield Answer("LightGBM", treated - control, time.process_time() - started)


def _bcf(problem: Problem) -> Iterator[Answer]:
    from stochtree import BCFModel

    (x, new), model, started = problem.matrices, BCFModel(), time.process_time()
    known = [np.full(len(rows), 0.5) if problem.randomized else None for rows in (x, new)]
    general = {"random_seed": 0, "num_threads": 1}
    model.sample(x, 1.0 * problem.arm, problem.y, known[0], num_mcmc=300, general_params=general)
    draws = model.predict(new, np.ones(len(new)), known[1], terms="cate")
    average = np.quantile(draws.mean(axis=0), [0.025, 0.975])
    yield Answer("BCF", draws.mean(axis=1), time.process_time() - started, tuple(average))


def _grf(problem: Problem) -> Iterator[Answer]:
    (x, new), script = problem.matrices, Path(__file__).with_name("causal_forest.R")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "seen.csv"), np.c_[problem.y, problem.arm, x], delimiter=",")
        np.savetxt(Path(folder, "new.csv"), new, delimiter=",")
        subprocess.run(["Rscript", script, folder, str(problem.randomized)], check=True)
        seconds, average, error, *effects = np.genfromtxt(Path(folder, "found.csv"))
    interval = average - 1.96 * error, average + 1.96 * error
    yield Answer("grf", np.array(effects), seconds, interval)


LEARNERS = {"default": _fitr, "lightgbm": _lightgbm, "bcf": _bcf, "grf": _grf}


def _judged(group: str, name: str, folder: Path, number: int) -> list[dict[str, Any]]:
    problem, rows = PROBLEMS[name][0](folder, number), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answers = list(LEARNERS[group](problem))
    net = problem.effect - problem.cost
    for learner, effects, seconds, (low, high), treats in answers:
        gain = np.mean(net * (effects > problem.cost if treats is None else treats))
        rows.append(
            {"problem": name, "number": number, "learner": learner, "seconds": seconds}
            | {"gain": gain, "regret": np.maximum(net, 0).mean() - gain}
            | {"error": np.sqrt(np.mean(np.square(effects - problem.effect)))}
            | {"length": high - low, "covered": low <= problem.effect.mean() <= high}
        )
    return rows


def run(group: str, store: Store, n_jobs: int | None, folder: Path) -> pd.DataFrame:
    def compute() -> pd.DataFrame:
        task = delayed(partial(_judged, group))
        tasks = (task(name, folder, k) for name, (_, n) in PROBLEMS.items() for k in range(n))
        return pd.DataFrame([row for rows in Parallel(n_jobs)(tasks) for row in rows])

    return store.frame(group, compute)


def _mean(values: pd.Series, digits: int) -> str:
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"


def _interval(own: pd.DataFrame) -> str:
    if own["length"].isna().all():
        return ""
    lengths = f"{own['length'].mean():.3f} long, {own['length'].max():.3f} at most"
    return f"{lengths}; covers {own['covered'].sum()} of {len(own)}"


def all_tables(runs: pd.DataFrame) -> dict[str, str]:
    def rows(problem: str) -> Iterator[tuple[str, pd.DataFrame]]:
        return iter(runs[runs["problem"] == problem].groupby("learner", sort=False))

    def acic(learner: str, own: pd.DataFrame) -> list[str]:
        seconds = f"{own['seconds'].mean():.1f}"
        return [learner, _mean(own["regret"], 4), _mean(own["error"], 2), seconds]

    header, sizes = ["Learner", "Regret", "Error", "Seconds"], ("2,000", "10,000")
    confounded = [[*acic(learner, own), _interval(own)] for learner, own in rows("confounded")]
    by_size = zip(*(rows(f"campaign {size}") for size in sizes), strict=True)
    gains = [[both[0][0], *(_mean(1000 * own["gain"], 1) for _, own in both)] for both in by_size]
    return {
        "acic confounded": table([*header, "Interval of the average effect"], confounded),
        "acic randomized": table(header, [acic(*row) for row in rows("randomized")]),
        "campaign": table(["Learner", *(f"{size} customers" for size in sizes)], gains),
    }
