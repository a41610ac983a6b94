"""Measure evaluate, qini, adjust and validate. With --publish, write the tables into docs/."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import rankdata

import fitr
from benchmarks.pages import command_line, publish, table
from fitr.parallel import run_tasks

DOCS = Path(__file__).parents[1] / "docs"
PAGES = {"adjust": "sites", "coverage": "evaluate", "qini": "accuracy", "validate": "sites"}
N, HORIZON = 600, 1.5
DESIGNS = {
    "Normal outcome": {},
    "5% have an event": {},
    "Skewed, with unequal variance": {},
    "Censored time": {},
    "Confounded": {"propensity": "~ x + z"},
    "40 randomized clusters": {"groups": "unit"},
    "Two trials, at 1:1 and 3:1": {"strata": "unit"},
    "60 strata of 10": {"strata": "unit"},
    "300 matched pairs, as strata and groups": {"strata": "unit", "groups": "unit"},
}
SIZES = dict(zip(list(DESIGNS)[5:], (15, 300, 10, 2), strict=True))


def draw(design: str, n: int, rng: np.random.Generator, modifies: float = 0.4) -> pd.DataFrame:
    """Return a study, with each patient's true mean under either arm as m0 and m1."""
    x, z, noise = rng.normal(size=(3, n))
    size = SIZES.get(design, 1)
    unit, place = np.divmod(np.arange(n), size)
    arm = rng.random(n) < (expit(0.6 * (x + z)) if design == "Confounded" else 0.5)
    shift = (size > 1) * rng.normal(size=n)[unit]
    # Clusters are a sample of clusters. Strata alone are taken as they are.
    level = z + shift - shift.mean() * ("groups" not in DESIGNS[design])
    if "clusters" in design:
        arm = unit % 2 == 1
    elif "trials" in design:
        arm, level = rng.random(n) < np.where(unit % 2, 0.75, 0.5), z + 2.0 * (unit % 2)
    elif size > 1:
        arm = place % 2 == 1
    means = np.array([level, level + 0.2 + modifies * x])
    data = pd.DataFrame({"x": x, "z": z, "unit": unit, "arm": 1 * arm, "score": x + 0.5 * z})
    if "event" in design:
        means = expit(means - 3.5)
        y = 1.0 * (rng.random(n) < np.choose(arm, means))
    elif "Skewed" in design:
        means = np.exp(means / 2)
        y = np.choose(arm, means) * np.exp(noise - 0.5)
    elif "Censored" in design:
        scales = np.exp(means / 2)
        means = scales * -np.expm1(-HORIZON / scales)
        time, loss = rng.exponential(np.choose(arm, scales)), rng.exponential(4, n)
        y, data["event"] = np.minimum(time, loss), 1 * (time < loss)
    else:
        y = np.choose(arm, means) + noise
    return data.assign(y=y, m0=means[0], m1=means[1])


def arguments(design: str) -> dict:
    censored = "Censored" in design
    formula = f"{'Surv(y, event)' if censored else 'y'} ~ x + z"
    horizon = HORIZON if censored else None
    return {"formula": formula, "treatment": "arm", "horizon": horizon, **DESIGNS[design]}


def truths(design: str) -> list[float]:
    """Return the score's value, its gain over treating everyone, and its Qini area."""
    everyone = draw(design, 3_000_000, np.random.default_rng(0))
    effect, value = everyone.m1 - everyone.m0, everyone.m1.where(everyone.score > 0, everyone.m0)
    rank = rankdata(everyone.score) / len(everyone)
    return [value.mean(), (value - everyone.m1).mean(), np.mean((rank - 0.5) * effect)]


def _covered(design: str, truth: list[float], seed: int) -> list[bool]:
    warnings.simplefilter("ignore", fitr.FitrWarning)
    data = draw(design, N, np.random.default_rng([1, seed]))
    check = fitr.evaluate(data=data, rules={"score": "score"}, seed=seed, **arguments(design))
    rows = (frame.iloc[0] for frame in (check.value(), check.gain(), check.qini()))
    return [row.ci_lower <= true <= row.ci_upper for row, true in zip(rows, truth, strict=True)]


def _rejects(design: str, seed: int) -> list[bool]:
    warnings.simplefilter("ignore", fitr.FitrWarning)
    data = draw(design, N, np.random.default_rng([2, seed]), modifies=0.0)
    if design not in ("Normal outcome", "40 randomized clusters"):  # where no effect is constant
        data["arm"] = np.random.default_rng([3, seed]).permutation(data["arm"])
    area = fitr.fit(data=data, seed=seed, **arguments(design)).qini().iloc[0]
    return [area.ci_lower > 0, area.ci_upper < 0]


def _sites(count: int, size: int, slope: float, spread: float, rng: np.random.Generator):
    site = np.repeat(np.arange(count), size)
    x, noise = rng.normal(size=(2, len(site)))
    arm = 1 * (rng.random(len(site)) < np.where(site % 2, 0.7, 0.5))
    level, shift, tilt = rng.normal(size=(3, count))[:, site]
    effect = spread * shift + (slope + spread * tilt) * x
    return pd.DataFrame({"site": site, "x": x, "arm": arm, "y": level + arm * effect + noise})


def _pooled_covers(count: int, slope: float, spread: float, seed: int) -> bool:
    warnings.simplefilter("ignore", fitr.FitrWarning)
    data = _sites(count, 1200 // count, slope, spread, np.random.default_rng([4, seed]))
    res = fitr.fit("y ~ x", data, treatment="arm", strata="site", seed=seed)
    x = np.random.default_rng(0).normal(size=20_000)
    truth = np.mean(res.predict({"x": x}) * slope * x)  # over the control, at the average site
    pooled = res.validate("site").iloc[-1]
    return pooled.ci_lower <= truth <= pooled.ci_upper


def _errors(seed: int) -> list[float]:
    rng = np.random.default_rng([5, seed])
    x, w, noise = rng.normal(size=(3, N))
    arm = rng.integers(2, size=N)
    data = pd.DataFrame({"x": x, "w": w, "arm": arm, "y": 2 * w**2 + w + 0.5 * arm * x + noise})
    fit = partial(fitr.fit, data=data, treatment="arm", seed=seed)
    fits = (fit("y ~ x"), fit("y ~ x", outcome_model="~ x + w"), fit("y ~ x", adjust="~ w"))
    return [res.gain().std_err[0] for res in (*fits, fit("y ~ x + w"))]


def _mean(task, replications: int) -> np.ndarray:
    return np.mean(list(run_tasks(task, range(replications), n_jobs=2)), axis=0)


def coverage() -> str:
    rows = []
    for design in DESIGNS:
        shares = _mean(partial(_covered, design, truths(design)), 1000)
        rows.append([design, *(f"{share:.1%}" for share in shares)])
    return table(["Study", "Value (IPW)", "Gain (AIPW)", "Qini area"], rows)


def qini() -> str:
    designs = [*list(DESIGNS)[:3], "40 randomized clusters"]
    rows = [[name, *(f"{v:.1%}" for v in _mean(partial(_rejects, name), 200))] for name in designs]
    return table(["Study", "Above 0", "Below 0"], rows)


def validate() -> str:
    cases = [
        (count, slope, spread) for count in (4, 12) for slope in (0, 0.4) for spread in (0, 0.3)
    ]
    rows = [[*case, f"{_mean(partial(_pooled_covers, *case), 200):.1%}"] for case in cases]
    return table(["Sites", "Mean slope of the effect", "SD between sites", "Coverage"], rows)


def adjust() -> str:
    calls = ["`y ~ x`", '`outcome_model="~ x + w"`', '`adjust="~ w"`', "`y ~ x + w`"]
    errors = (f"{error:.3f}" for error in _mean(_errors, 100))
    return table(["Call", "Standard error of the gain"], list(zip(calls, errors, strict=True)))


SECTIONS = {"adjust": adjust, "coverage": coverage, "qini": qini, "validate": validate}

if __name__ == "__main__":
    chosen, publishing = command_line("benchmarks.judging", __doc__, SECTIONS)
    for name in chosen:
        block = SECTIONS[name]()
        if publishing:
            publish(DOCS / f"{PAGES[name]}.md", {name: block})
        else:
            print(f"\n{name}\n\n{block}", flush=True)
