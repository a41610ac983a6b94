"""Whole fits through `fitr.fit`: of each kind, against the baseline, on two cores, at low rank."""

import statistics
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor

from benchmarks.pages import table
from benchmarks.speed.baseline import Trial, fixed_ramp, tuned_ramp
from benchmarks.speed.timing import duration, once, race, ratio, timed
from benchmarks.speed.trials import covariates, draw, fit
from fitr.inference.covariance import bootstrap
from fitr.nuisance.folds import split
from fitr.simulation import four_arm_scenario, run_study

_TRIALS = {"linear": 5, "gaussian": 1}
_RECIPES_AT_LOW_RANK: dict[str, dict[str, object]] = {
    "Default": {},
    "Paper's": {"recipe": "paper", "lam": 0.001, "mu": 0.5, "kappa": 0.5},
}


def everyday_fits() -> str:
    small, four_arms = draw("linear", 200), four_arm_scenario(8, rho=0.9).draw(200, 0)
    cases = [
        ("Linear", small, {}),
        ("Linear", draw("linear", 2000), {}),
        ("Linear, binary outcome", small.assign(R1=small["R1"] > small["R1"].median()), {}),
        ("Linear, `budget=0.3`", small, {"budget": 0.3}),
        ("Linear, four arms", four_arms, {"propensity": None}),
        ("Tree of depth 2", small, {"depth": 2}),
        ("Gaussian", draw("gaussian", 200), {"kernel": "gaussian"}),
    ]
    rows = [
        [name, f"{len(frame):,} x {len(covariates(frame))}", *_fit_and_summary(frame, options)]
        for name, frame, options in cases
    ]
    return table(["Default fused fit", "Patients x covariates", "`fit`", "`summary()`"], rows)


def _fit_and_summary(frame: pd.DataFrame, options: dict[str, object]) -> list[str]:
    work = partial(fit, frame, **options)
    work().summary()  # compiles what this kind of fit needs
    summaries = [once(work().summary)[0] for _ in range(3)]  # a fit keeps its summary
    return [duration(timed(work, 1.0)[0]), duration(statistics.median(summaries))]


def tuned_fits() -> str:
    rows = []
    for kernel, count in _TRIALS.items():
        runs = np.array([_tuned_fit(kernel, seed) for seed in range(count)]).mean(axis=0)
        their_time, paper_time, default_time, their_value, our_value = runs
        objectives = [f"{their_value:.5f}", f"{our_value:.5f}"]
        rows.append([f'`recipe="paper"`, {kernel}', *race(their_time, paper_time), *objectives])
        rows.append([f"Default, {kernel}", *race(their_time, default_time), "", ""])
    header = ["Tuned Ramp fit", "Baseline", "fitr", "Ratio", "Baseline's objective", "fitr's"]
    return table(header, rows)


def _tuned_fit(kernel: str, seed: int) -> tuple[float, ...]:
    """Return three times, then both final objectives at the tuning that fitr chose."""
    frame = draw(kernel, 200, seed=seed)
    trial, paper = Trial.of(frame), partial(fit, frame, kernel=kernel, recipe="paper")
    analysis = paper()._analysis
    paper_time = timed(paper, 1.0)[0]
    default_time = timed(partial(fit, frame, kernel=kernel), 1.0)[0]
    their_time = once(partial(tuned_ramp, trial, kernel, split(analysis.study.sample, 4, 0)))[0]
    ours = analysis.fit.learned
    tuning, (secondary,) = ours.tuning, ours.tuning.secondary
    assert secondary is not None
    assert tuning.kappa is not None
    theirs = fixed_ramp(trial, kernel, [tuning.lam, secondary.lam], tuning.mu, tuning.kappa)
    return their_time, paper_time, default_time, theirs.fun, ours.objective


def two_cores() -> str:
    frame = draw("linear", 5000)
    fits = {n_jobs: fit(frame, n_jobs=n_jobs) for n_jobs in (1, 2)}

    def study(n_jobs: int) -> object:
        return run_study("S1", replications=200, n_jobs=n_jobs, progress=False).summary()

    def resample(n_jobs: int) -> object:
        analysis = fits[n_jobs]._analysis  # not through `bse`, which keeps its answer
        return bootstrap(analysis.study.sample, analysis.fit)

    rows = [
        ["Study: S1, 200 replications", *_scaling(study)],
        ["Bootstrap: n = 5,000", *_scaling(resample)],
    ]
    header = ["Work", "1 core", "2 cores", "Ratio", "With the workers' start-up", "Same numbers"]
    return table(header, rows)


def _scaling(work: Callable[[int], object]) -> list[str]:
    get_reusable_executor().shutdown()
    alone, expected = once(partial(work, 1))
    cold = once(partial(work, 2))[0]
    warm, found = once(partial(work, 2))
    same = np.array_equal(np.asarray(expected).astype(str), np.asarray(found).astype(str))
    starting = f"{duration(cold)}, {ratio(alone / cold)}"
    return [*race(alone, warm), starting, "yes" if same else "**no**"]


def low_rank() -> str:
    rows = []
    for (recipe, options), d in product(_RECIPES_AT_LOW_RANK.items(), (10, 20)):
        frame, new = draw("gaussian", 2000, d, seed=d), draw("gaussian", 20_000, d, seed=100 + d)
        (short_time, short), (exact_time, exact) = (
            once(partial(fit, frame, kernel="gaussian", rank=rank, **options))
            for rank in (None, 2000)
        )
        shares = [np.mean(short.predict(one) == exact.predict(one)) for one in (frame, new)]
        times = [duration(short_time), duration(exact_time)]
        rows.append([f"{recipe}, 2,000 x {d}", *times, *(f"{one:.2%}" for one in shares)])
    header = ["Recipe and trial", "Default rank", "`rank=2000`", "Same recommendation"]
    return table([*header, "For new patients"], rows)
