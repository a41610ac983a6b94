"""One simulated study, analysed as a user would and set against the truth."""

import warnings
import zlib
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import fitr
from benchmarks.accuracy import planted_trials
from benchmarks.calibration.replication import Task, fit
from benchmarks.calibration.trials import COVARIATES
from benchmarks.who_gains.designs import CONSTANT, COVERED
from fitr.arrays import Floats

LARGE = 200_000
_POPULATION = 20_000
_RULE = " + ".join(COVARIATES)


def replicate(task: Task) -> dict[str, object]:
    checks = {"size": size, "power": power, "cover": cover, "bias": bias}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fitr.FitrWarning)
        return task._asdict() | checks[task.part](task)


def _seed(task: Task) -> int:
    return zlib.crc32(f"{task.part} {task.row}".encode()) // 2 + task.number


def size(task: Task) -> dict[str, float]:
    # The test does not use the rule, so its tuning is spared.
    res = fit(CONSTANT[task.row], _seed(task), lam=0.01, method="sepl")
    return {"p": res.test_heterogeneity().pvalue}


def power(task: Task) -> dict[str, object]:
    planted = planted_trials.draw(task.number)
    data, names = planted.trial.data, list(planted.population)
    res = fitr.fit("y ~ " + " + ".join(names), data, treatment="a", lam=0.01)
    wald = wald_test(data[names].to_numpy(), data["a"].to_numpy(), data["y"].to_numpy())
    return {"shape": planted.about["shape"], "p": res.test_heterogeneity().pvalue, "wald": wald}


def wald_test(x: Floats, arm: Floats, y: Floats) -> float:
    """The HC3 test of all interactions in least squares. It tolerates a level with one patient."""
    design = np.column_stack([np.ones(len(x)), x, arm, arm[:, None] * x])
    solver = np.linalg.pinv(design)
    coef, leverage = solver @ y, np.einsum("ij,ji->i", design, solver)
    terms = solver[-x.shape[1] :] * (y - design @ coef) / np.maximum(1 - leverage, 1e-8)
    covariance, slopes = terms @ terms.T, coef[-x.shape[1] :]
    statistic = slopes @ np.linalg.pinv(covariance, 1e-12) @ slopes
    return float(stats.chi2.sf(statistic, np.linalg.matrix_rank(covariance)))


def cover(task: Task) -> dict[str, float]:
    """Count the intervals, and those that cover the truth for the rule fitted to all patients."""
    design, seed = COVERED[task.row], _seed(task)
    res, (x, effects, weights) = fit(design, seed), _population(task.row)
    recommended, high = res.predict(x).to_numpy(), x["X2"].to_numpy() > 0.6
    by = design.trial.draw(design.n, seed)["X2"] > 0.6
    scores = pd.DataFrame(res.decision_function(x)).to_numpy()
    best = effects.to_numpy()[np.arange(len(x)), scores.argmax(axis=1)]
    _, place = np.unique(-scores.max(axis=1), return_inverse=True)
    shares, gains = (
        np.append(0, np.bincount(place, w).cumsum()) for w in (weights, weights * best)
    )

    def groups(frame: pd.DataFrame, labels: Floats) -> tuple[pd.DataFrame, list[float]]:
        frame = frame[(frame["outcome"] == frame["outcome"][0]) & frame["group"].isin(labels)]
        within = (weights * (labels == group) for group in frame["group"])
        pairs = zip(frame["arm"], within, strict=True)
        return frame, [np.average(effects[arm], weights=w) for arm, w in pairs]

    def curve(frame: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        frame = frame[(frame["outcome"] == frame["outcome"][0]) & (frame["share"] > 0)]
        return frame, np.interp(frame["share"], shares, gains)

    held_out = res.benefit_curve()
    found = {
        "groups": groups(res.subgroups(), recommended),
        "levels": groups(res.subgroups(by), high),
        "curve": curve(held_out),
        "top": curve(held_out[held_out["share"] <= 0.1]),
        "new": curve(res.benefit_curve(design.trial.draw(design.n, seed + 2**31))),
    }
    return dict(count for name, pair in found.items() for count in _counts(name, *pair))


def _counts(name: str, frame: pd.DataFrame, truth: Floats) -> Iterator[tuple[str, int]]:
    yield name, int(((frame["ci_lower"] <= truth) & (frame["ci_upper"] >= truth)).sum())
    yield f"{name}_given", int(frame["ci_lower"].notna().sum())
    yield f"{name}_asked", len(frame)


@cache
def _population(row: str) -> tuple[pd.DataFrame, pd.DataFrame, Floats]:
    """Return many patients' covariates, their true effects by arm, and their shares."""
    design = COVERED[row]
    data = design.trial.draw(_POPULATION, seed=0)
    x, (control, *arms) = data[COVARIATES], np.unique(data["A"]).tolist()
    effects = {arm: design.trial.mean(x, arm) - design.trial.mean(x, control) for arm in arms}
    weights = data["weight"].to_numpy() if "weights" in design.options else np.ones(len(x))
    return x, pd.DataFrame(effects), weights / weights.sum()


def _noisier(rng: np.random.Generator, x: pd.DataFrame, effect: Floats) -> Floats:
    return rng.normal(x["X1"] + effect, np.exp(x["X2"]))


def _binary(rng: np.random.Generator, x: pd.DataFrame, effect: Floats) -> Floats:
    return 1.0 * (rng.random(len(x)) < expit(2 * x["X1"] - 2) + effect)


def _in_the_tail(rng: np.random.Generator, x: pd.DataFrame, effect: Floats) -> Floats:
    return rng.standard_t(3, len(x)) + 20 * (rng.random(len(x)) < 0.02 + effect / 20)


# Each effect, and how the outcome is drawn from it.
SHAPES = {
    "A line; noise that follows it": (lambda x: 0.5 + 0.5 * x["X2"], _noisier),
    "A step": (lambda x: 1.0 * (x["X2"] > 0.3), _noisier),
    "A wave and a product": (lambda x: np.sin(3 * x["X2"]) / 2 + x["X1"] * x["X3"], _noisier),
    "One odds ratio": (lambda x: expit(2 * x["X1"] - 1) - expit(2 * x["X1"] - 2), _binary),
    "Only through rare large values": (lambda x: 0.5 + 0.5 * x["X2"], _in_the_tail),
}


def bias(task: Task) -> dict[str, float]:
    """Set `effects` of new patients against the truth, after a very large trial."""
    rng, (effect, outcome) = np.random.default_rng(_seed(task)), SHAPES[task.row]
    data, new = (
        pd.DataFrame(rng.uniform(-1, 1, (n, 5)), columns=COVARIATES[:5]) for n in (LARGE, 10_000)
    )
    arm = rng.integers(2, size=LARGE)
    data = data.assign(A=arm, R1=outcome(rng, data, arm * effect(data)))
    res = fitr.fit("R1 ~ . - A", data, treatment="A", lam=0.01)
    truth, found = effect(new), res.effects(new)["R1"]
    return {
        "spread": float(truth.std()),
        "mean": float((found - truth).mean()),
        "slope": float(np.polyfit(truth, found, 1)[0]),
        "error": float(np.sqrt(np.square(found - truth).mean())),
    }
