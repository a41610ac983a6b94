"""Measure the speed and the regret of tree rules. With --publish, write docs/trees.md's tables."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from threadpoolctl import threadpool_limits

import fitr
from benchmarks.accuracy import peers
from benchmarks.accuracy.planted_trials import Planted, draw
from benchmarks.accuracy.store import Store
from benchmarks.pages import command_line, publish, table
from benchmarks.speed.__main__ import hardware
from benchmarks.speed.processes import peak_gigabytes
from benchmarks.speed.timing import duration
from fitr.arms import recommend
from fitr.arrays import Floats, Ints
from fitr.learn.trees.columns import BinnedColumns
from fitr.learn.trees.grow import Grower
from fitr.simulation import Trial

ROOT = Path(__file__).parents[1]
SEEDS = range(300)
_SEARCHES = ((2, 1_000), (2, 10_000), (3, 300))  # depth and patients
_THRESHOLDS = (5, 50)  # of each covariate, for pystreed; the first is its default
_TIME_LIMIT = 10.0
_MIN_LEAF = 15


def _effect(x: Floats) -> Floats:
    """No tree is exactly right for this."""
    return x[:, 0] + 0.5 * x[:, 1] * (x[:, 2] > 0) - 0.2


def searches() -> str:
    rows = []
    for (depth, n), signal in product(_SEARCHES, (False, True)):
        rng = np.random.default_rng([depth, n])
        x = rng.normal(size=(n, 10))
        gains = 2 * rng.normal(size=n) + signal * _effect(x)
        rivals = [partial(_pystreed, thresholds=count) for count in _THRESHOLDS]
        cells = []
        for search in (_fitr, *rivals):
            seconds, arms = _best_of_three(partial(search, x, gains, depth))
            stopped = " (stopped)" * (seconds >= _TIME_LIMIT)
            cells += [duration(seconds) + stopped, f"{np.mean(gains * arms):.4f}"]
        rows.append([depth, f"{n:,}", "signal" if signal else "noise", *cells])
    names = ["fitr", *(f"pystreed, {count} thresholds" for count in _THRESHOLDS)]
    return table(["Depth", "Patients", "Gains", *(c for n in names for c in (n, "Reward"))], rows)


def _best_of_three(work: Callable[[], Ints]) -> tuple[float, Ints]:
    times: list[float] = []
    while len(times) < 3 and min(times, default=0) < _TIME_LIMIT:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def _fitr(x: Floats, gains: Floats, depth: int) -> Ints:
    share = np.full(len(x), 1 / len(x))
    grower = Grower(BinnedColumns(x, (), gains, depth, False), share, depth, _MIN_LEAF, False)
    assert not list(grower.shortcuts(None)), "the page says that these searches are exact"
    space, scores, _ = grower.grow(gains * share, 0.0, None)
    return recommend(space.score(scores)(x))


def _pystreed(x: Floats, gains: Floats, depth: int, thresholds: int) -> Ints:
    from pystreed import STreeDInstanceCostSensitiveClassifier

    costs = np.maximum(np.column_stack([gains, -gains]), 0)  # each arm's regret
    model = STreeDInstanceCostSensitiveClassifier(
        max_depth=depth,
        min_leaf_node_size=_MIN_LEAF,
        time_limit=_TIME_LIMIT,
        n_thresholds=thresholds,
    )
    return model.fit(x, costs).predict(x)


def large_fit() -> str:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # so that the peak is this fit's
        row = pool.submit(_large_fit).result()
    return table(["Whole fit, depth 2", "CPU time", "Peak memory", "Of which the data"], [row])


def _large_fit(n: int = 1_000_000, width: int = 20) -> list[str]:
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(n, width)), rng.integers(2, size=n)
    y = x[:, 3] + arm * _effect(x) + rng.normal(size=n)
    data = pd.DataFrame(x, copy=False).add_prefix("x").assign(arm=arm, y=y)
    del x
    fit = partial(fitr.fit, "y ~ . - arm", treatment="arm", propensity=0.5, depth=2, progress=False)
    with threadpool_limits(1):
        fit(data.iloc[:500])  # compiles or loads every kernel
        start = time.process_time()
        fit(data)
        seconds = time.process_time() - start
    sizes = peak_gigabytes(), data.memory_usage().sum() / 1e9
    return [f"{n:,} x {width}", duration(seconds), *(f"{one:.2f} GB" for one in sizes)]


def regrets() -> str:
    ours: dict[str, dict[str, object]] = {
        "Tree of depth 2, with the secondary outcome": {"depth": 2, "secondary": "z"},
        "Tree of depth 2, without it": {"depth": 2},
        "Default (linear) rule, with the secondary outcome": {"secondary": "z"},
    }

    def over_trials(treats: Callable[[Planted], Floats]) -> pd.DataFrame:
        return pd.DataFrame({"regret": [one.regret(treats(one)) for one in map(draw, SEEDS)]})

    def fitted(options: dict[str, object], one: Planted) -> Floats:
        return one.trial.fitr_treats(one.population, **options)

    def rival(one: Planted) -> Floats:
        return one.trial.rival_treats(_policy_tree, one.population)

    runs = {name: over_trials(partial(fitted, options)) for name, options in ours.items()}
    stored = Store(ROOT / "build" / "trees").frame("econml", partial(over_trials, rival))
    runs["EconML's `DRPolicyTree` of depth 2"] = stored
    *_, default, econml = (1000 * one["regret"] for one in runs.values())
    rows = []
    for name, run in runs.items():
        own = 1000 * run["regret"]
        ratios = (_ratio(own, other) for other in (default, econml))
        rows.append([name, f"{own.mean():.1f} ± {own.sem():.1f}", *ratios])
    return table(["Rule", "Regret x 1,000", "÷ the default's", "÷ EconML's"], rows)


def _ratio(own: pd.Series, other: pd.Series) -> str:
    ratio = own.mean() / other.mean()
    error = (own - ratio * other).sem() / other.mean()
    return f"{ratio:.2f} ± {error:.2f}" if error else ""


def _policy_tree(trial: Trial) -> peers.Decide:
    from econml.policy import DRPolicyTree

    encode, x, treated, y = peers.arrays(trial)
    tree = DRPolicyTree(
        model_regression=peers.outcome_model(trial.seed),
        model_propensity=DummyClassifier(),
        max_depth=2,
        random_state=trial.seed,
    )
    tree.fit(y, treated, X=x)
    return lambda new: tree.predict(encode(new))


def main() -> None:
    sections = {"search": searches, "large": large_fit, "regret": regrets}
    chosen, publishing = command_line("benchmarks.trees", __doc__, sections)
    rivals = f"The peers are pystreed {version('pystreed')} and EconML {version('econml')}."
    blocks = {"hardware": f"{hardware()} {rivals}"}
    with threadpool_limits(1):
        blocks |= {name: sections[name]() for name in chosen}
    if publishing:
        publish(ROOT / "docs" / "trees.md", blocks)
    else:
        print(*blocks.values(), sep="\n\n")


if __name__ == "__main__":
    main()
