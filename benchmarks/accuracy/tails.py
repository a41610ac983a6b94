"""How near the default linear rule comes to the best one, when a modifier has a long tail."""

from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import fitr
from benchmarks.accuracy.store import Store
from benchmarks.pages import table

LEARNERS = ("default",)
_PATIENTS, _NEW, _TRIALS, _ANGLES = 20_000, 30_000, 3, 120
_TAILS = {
    "Lognormal, log SD 1": lambda rng, n: rng.lognormal(0, 1, n),
    "Lognormal, log SD 2": lambda rng, n: rng.lognormal(0, 2, n),
    "Pareto, index 1": lambda rng, n: rng.pareto(1, n),
    "Cauchy about 1": lambda rng, n: 1 + rng.standard_cauchy(n),
}
_SHAPES = {
    "Step": lambda x, _: np.where(x > 1, 0.5, -0.5),
    "Logarithm": lambda x, _: 0.3 * np.log(np.abs(x) + 0.01),
    "Band": lambda x, _: np.where((x > 0.7) & (x < 4), 0.5, -0.4),
    "Slanted step": lambda x, w: 0.5 * np.sign(x + w - 1),
    "Weak step": lambda x, _: np.where(x > 1, 0.15, -0.05),
}


def _share(tail: str, shape: str, trial: int) -> dict[str, object]:
    rng, n = np.random.default_rng(trial), _PATIENTS + _NEW
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["w", "u", "v", "q"])
    data = data.assign(x=_TAILS[tail](rng, n), q=np.exp(1.5 * data["q"]), a=rng.integers(2, size=n))
    effect = np.asarray(_SHAPES[shape](data["x"], data["w"]))
    data["y"] = 0.5 * data["u"] + data["a"] * effect + rng.normal(size=n)
    res = fitr.fit("y ~ x + w + u + v + q", data[:_PATIENTS], treatment="a", propensity=0.5)
    new, effect = data[_PATIENTS:], effect[_PATIENTS:]
    angles = np.linspace(0, 2 * np.pi, _ANGLES, endpoint=False)
    scores = np.c_[np.cos(angles), np.sin(angles)] @ new[["x", "w"]].to_numpy().T
    best, single = np.cumsum(effect[np.argsort(scores)], axis=1).max(), max(effect.sum(), 0)
    gained = effect @ res.predict(new).to_numpy(float)
    return {"tail": tail, "shape": shape, "share": (gained - single) / (best - single)}


def run(group: str, store: Store, n_jobs: int | None) -> pd.DataFrame:
    tasks = (delayed(_share)(*case) for case in product(_TAILS, _SHAPES, range(_TRIALS)))
    return store.frame(group, lambda: pd.DataFrame(Parallel(n_jobs)(tasks)))


def all_tables(runs: pd.DataFrame) -> dict[str, str]:
    shares = runs.groupby(["tail", "shape"])["share"].mean()
    rows = [[tail, *(f"{shares[tail, shape]:.0%}" for shape in _SHAPES)] for tail in _TAILS]
    return {"tails": table(["Modifier", *_SHAPES], rows)}
