"""Measure fit_stages on simulated and real two-stage trials, and update docs/stages.md."""

import argparse
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import fitr
from benchmarks.pages import publish, table
from fitr.arrays import Floats

FIRST = [f"x{j}" for j in range(6)]
SECOND = [*FIRST, "a1", "mid"]
KINDS = ("normal", "no second effect", "no effect", "binary", "skewed", "observational")
_NEW_SEED, _NEW, _EXACT, _LARGE = 10**6, 20_000, 500_000, 200_000

Policy = Callable[[int, pd.DataFrame], Any]


def smart(kind: str, seed: int, n: int, policy: Policy | None = None) -> pd.DataFrame:
    """Only those who do not respond are treated again. The first effect is partly delayed.

    `expected` is the mean of y given all that precedes it. `related` has effects much like y's, and
    `unrelated` has others.
    """
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.normal(size=(n, 6)), columns=FIRST)
    coins, noise = rng.integers(2, size=(2, n)), rng.normal(size=(2, n))
    more, chance = rng.normal(size=(2, n)), rng.random((3, n))
    chosen, acts = kind == "observational", kind != "no effect"
    first = chance[0] < expit(0.6 * d.x0 - 0.4 * d.x2) if chosen else coins[0]
    d["a1"] = 1 * np.asarray(first if policy is None else policy(0, d))
    d["mid"] = 0.5 * d.x0 + acts * (d.a1 - 0.5) * 0.6 * d.x1 + noise[0]
    d["again"] = d.mid < 0.5
    second = chance[1] < expit(0.7 * d.mid + 0.4 * d.x0 + 0.5 * d.a1) if chosen else coins[1]
    d["a2"] = np.where(d.again, second if policy is None else policy(1, d), np.nan)
    early = acts * (d.a1 - 0.5)
    late = (acts and kind != "no second effect") * np.nan_to_num(d.a2 - 0.5)
    mean = d.x0 + 0.5 * d.mid + early * (0.1 - 0.7 * d.x2)
    mean += late * (-0.3 - 0.9 * d.mid + 0.8 * d.x3 - 0.5 * d.a1)
    d["expected"], d["y"] = mean, mean + noise[1]
    if kind == "binary":
        d["expected"] = expit(mean - 1)
        d["y"] = 1 * (chance[2] < d.expected)
    if kind == "skewed":
        d["expected"], d["y"] = np.exp(mean / 2 + 0.32), np.exp(mean / 2 + 0.8 * noise[1])
    others = 0.3 * noise[1] + np.sqrt(0.91) * more
    d["related"] = 0.5 * d.x4 + 0.4 * d.mid + early * (0.2 - 0.6 * d.x2 + 0.2 * d.x5) + others[0]
    d["related"] += late * (-0.2 - 0.8 * d.mid + 0.6 * d.x3 - 0.4 * d.a1 + 0.3 * d.x4)
    d["unrelated"] = 0.5 * d.x4 + early * 0.7 * d.x5 + late * 0.9 * d.x4 + others[1]
    return d


def best(stage: int, d: pd.DataFrame) -> Any:
    """The optimal rules for the normal outcome. The first integrates over `mid`."""
    if stage:
        return 1 * (-0.3 - 0.9 * d.mid + 0.8 * d.x3 - 0.5 * d.a1 > 0)
    grid = np.arange(-8, 0.5, 0.02)[:, None] + 0.01
    means = []
    for arm in (0, 1):
        centre = (0.5 * d.x0 + (arm - 0.5) * 0.6 * d.x1).to_numpy()
        density = np.exp(-((grid - centre) ** 2) / 2) * 0.02 / np.sqrt(2 * np.pi)
        later = density * np.abs(-0.3 - 0.9 * grid + 0.8 * d.x3.to_numpy() - 0.5 * arm) / 2
        means.append(0.5 * centre + (arm - 0.5) * (0.1 - 0.7 * d.x2) + later.sum(axis=0))
    return 1 * (means[1] > means[0])


def q_learning(data: pd.DataFrame) -> Policy:
    """Least squares with every covariate's interaction with the arm, from the last stage back."""

    def line(d: pd.DataFrame, names: list[str]) -> Floats:
        return np.column_stack([np.ones(len(d)), d[names].to_numpy(float)])

    def effects(d: pd.DataFrame, names: list[str], arm: str, y: pd.Series) -> Floats:
        design = np.hstack([line(d, names), line(d, names) * d[[arm]].to_numpy()])
        return np.split(np.linalg.lstsq(design, y, rcond=None)[0], 2)[1]

    late = effects(data[data.again], SECOND, "a2", data.y[data.again])
    effect = line(data, SECOND) @ late
    regret = data.again * (np.maximum(effect, 0) - np.nan_to_num(data.a2) * effect)
    coefs = effects(data, FIRST, "a1", data.y + regret), late
    return lambda stage, d: 1 * (line(d, (FIRST, SECOND)[stage]) @ coefs[stage] > 0)


def fit(data: pd.DataFrame, kind: str = "normal", **options: Any) -> Any:
    chances = ("~ x0 + x2", "~ mid + x0 + a1") if kind == "observational" else (0.5, 0.5)
    first, second = (f"~ {' + '.join(names)}" for names in (FIRST, SECOND))
    stages = [
        fitr.Stage(first, treatment="a1", propensity=chances[0]),
        fitr.Stage(second, treatment="a2", propensity=chances[1], eligible="again"),
    ]
    return fitr.fit_stages("y", data, stages, **options)


def rules(res: Any) -> Policy:
    return lambda stage, d: res.stages[stage].predict(d).to_numpy()


def true_value(kind: str, policy: Policy, n: int = _NEW) -> float:
    return float(smart(kind, _NEW_SEED, n, policy)["expected"].mean())


def regret(trials: int) -> str:
    learners: dict[str, Callable[[pd.DataFrame], Policy]] = {
        "Q-learning": q_learning,
        "fitr": lambda d: rules(fit(d)),
        "fitr, related secondary": lambda d: rules(fit(d, secondary="related")),
        "fitr, unrelated secondary": lambda d: rules(fit(d, secondary="unrelated")),
    }
    draws = [smart("normal", seed, 400) for seed in range(trials)]
    top = true_value("normal", best)
    found = {
        name: np.array([top - true_value("normal", learner(d)) for d in draws])
        for name, learner in learners.items()
    }
    rival, rows = found["Q-learning"], []
    for name, one in found.items():
        ratio = one.mean() / rival.mean()
        error = _error(one - ratio * rival) / rival.mean()
        cells = f"{one.mean():.4f} ± {_error(one):.4f}", f"{ratio:.2f} ± {error:.2f}"
        rows.append([name, trials, *cells])
    return table(["Learner", "Trials", "Regret", "Over Q-learning's"], rows)


def _always(*arms: int) -> Policy:
    return lambda stage, d: np.full(len(d), arms[stage])


@cache
def _fixed(kind: str, n: int) -> Floats:
    """The fixed sequences' true values, in the order of `value()`."""
    policies = (_always(first, second) for first in (0, 1) for second in (0, 1))
    return np.array([true_value(kind, one, n) for one in policies])


def _truth(kind: str, policy: Policy, n: int = _NEW) -> Floats:
    """The rules' value comes from its gain over one sequence on the same patients."""
    gain = true_value(kind, policy, n) - _fixed(kind, n)[0]
    return np.append(_fixed(kind, _EXACT)[0] + gain, _fixed(kind, _EXACT))


def coverage(trials: int) -> str:
    rows = []
    for kind in KINDS:
        found = []
        for seed in range(trials):
            data = smart(kind, seed, 400)
            res = fit(data, kind)
            truth = _truth(kind, rules(res))
            gains = [res.gain(estimator=name) for name in ("aipw", "ipw")]
            values = [_covers(res.value(estimator=name), truth) for name in ("ipw", "aipw")]
            found.append(
                [
                    *(one[0] for one in values),
                    *(one[1:].mean() for one in values),
                    *(_covers(one, truth[0] - truth[1:]).mean() for one in gains[::-1]),
                    (gains[0]["ci_lower"] > 0).all(),
                    truth[0] - _truth(kind, q_learning(data))[0],
                ]
            )
        *shares, lead = np.mean(found, axis=0)
        ipw_and_aipw = (f"{shares[k]:.1%}, {shares[k + 1]:.1%}" for k in (0, 2, 4))
        over_q = f"{lead:+.4f} ± {_error(np.array(found)[:, -1]):.4f}"
        rows.append([kind.capitalize(), trials, *ipw_and_aipw, f"{shares[6]:.1%}", over_q])
        print(*rows[-1], sep="  ", flush=True)
    header = ["Trial", "Trials", "Rules' value", "Fixed values", "Gains", "Gain claimed"]
    return table([*header, "Value over Q-learning's"], rows)


def _covers(frame: pd.DataFrame, truth: Floats) -> Floats:
    return ((frame["ci_lower"] <= truth) & (truth <= frame["ci_upper"])).to_numpy()


def _error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def large() -> str:
    rows = []
    for kind in ("normal", "observational"):
        res = fit(smart(kind, 0, _LARGE), kind)
        truth = _truth(kind, rules(res), _EXACT)
        cells = [f"{true_value(kind, best) - true_value(kind, rules(res)):.4f}"]
        for name in ("ipw", "aipw"):
            values = res.value(estimator=name)
            worst = np.argmax(np.abs(values["estimate"] - truth))
            error = values["estimate"][worst] - truth[worst]
            cells.append(f"{error:+.4f} ({values['std_err'][worst]:.4f})")
        rows.append([kind.capitalize(), *cells])
    return table(["Trial", "Regret", "Largest error, IPW", "Largest error, AIPW"], rows)


def speed() -> str:
    def apart(d: pd.DataFrame, secondary: str | None) -> None:
        for names, arm, rows in ((FIRST, "a1", d), (SECOND, "a2", d[d.again])):
            formula = f"y ~ {' + '.join(names)}"
            fitr.fit(formula, rows, treatment=arm, propensity=0.5, secondary=secondary)

    fit(smart("normal", 0, 400), secondary="related").summary()  # compiles
    rows = []
    for n, repeats in ((400, 20), (20_000, 2)):
        for secondary in (None, "related"):
            seconds = np.zeros(3)
            for seed in range(repeats):
                data, clock = smart("normal", seed, n), [time.process_time()]
                apart(data, secondary)
                clock.append(time.process_time())
                res = fit(data, secondary=secondary)
                clock.append(time.process_time())
                res.summary()
                seconds += np.diff([*clock, time.process_time()]) / repeats
            shown = [f"{one:.2f} s" for one in seconds]
            ratio = f"{seconds[1] / seconds[0]:.2f}"
            rows.append([f"{n:,}", int(bool(secondary)), *shown[:2], ratio, shown[2]])
    header = ["Patients", "Secondary outcomes", "Separate fits", "`fit_stages`", "Ratio"]
    return table([*header, "`summary()`"], rows)


def ctn0030(folder: Path) -> str:
    data = pd.read_csv(folder / "ctn0030.csv.gz")
    for drug in ("opioid", "cocaine"):
        last = data[f"{drug}_neg2"] / data["tests2"]
        share = last.where(data["rerandomized"] == 1, data[f"{drug}_neg1"] / data["tests1"])
        data[drug] = share.fillna(0)  # a patient who gave no sample has no negative one
    baseline = "~ age + is_male + pain + has_major_dep + has_anx_pan + is_living_stable"
    stages = [
        fitr.Stage(baseline, treatment="a1", control="SMM", propensity=0.5),
        fitr.Stage(
            f"{baseline} + a1 + tests1 + opioid_neg1",
            treatment="a2",
            control="SMM",
            propensity=0.5,
            eligible="rerandomized",
        ),
    ]
    res = fitr.fit_stages("opioid", data, stages, secondary="cocaine", missing="impute")
    return f"```text\n{res.summary().tables[0].as_text()}\n```"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stages", description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="for regret and for coverage")
    parser.add_argument("--folder", type=Path, help="holds ctn0030.csv.gz")
    parts = {
        "regret": lambda: regret(arguments.trials),
        "coverage": lambda: coverage(arguments.trials),
        "large": large,
        "speed": speed,
        "ctn0030": lambda: ctn0030(arguments.folder),
    }
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.parts:
        if name != "ctn0030" or arguments.folder is not None:
            publish(Path("docs/stages.md"), {name: parts[name]()})


if __name__ == "__main__":
    main()
