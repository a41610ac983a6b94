"""Measure rules under a cap on harm. With --publish, write the tables into docs/."""

import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import RidgeCV

import fitr
from benchmarks.accuracy import planted_trials as planted
from benchmarks.pages import command_line, publish, table
from fitr.arrays import Floats
from fitr.parallel import run_tasks
from fitr.report.text.comparison import Comparison

PAGE = Path(__file__).parents[1] / "docs" / "harm-evidence.md"
CAPPED_SHARE = 0.4  # of the harm of treating everyone
STUDIES = 150


class Truth(NamedTuple):
    """A population, with each patient's benefit on y and harm on z."""

    patients: pd.DataFrame
    benefit: Floats
    harm: Floats

    @property
    def cap(self) -> float:
        return CAPPED_SHARE * float(self.harm.mean())

    def judge(self, treated: Floats) -> tuple[float, float]:
        """Return the regret, in which harm over the cap costs twice its price, and harm / cap."""
        price, done = price_of(self.benefit, self.harm, self.cap), np.mean(treated * self.harm)
        best = np.maximum(self.benefit - price * self.harm, 0).mean() + price * self.cap
        excess = max(done - self.cap, 0)
        return best - np.mean(treated * self.benefit) + 2 * price * excess, done / self.cap


def price_of(benefit: Floats, harm: Floats, cap: float) -> float:
    price = 0.0
    for step in 1e3 * 0.5 ** np.arange(1, 41):
        price += step * (np.mean(harm * (benefit > (price + step) * harm)) > cap)
    return price + step


def planted_trial(seed: int) -> tuple[pd.DataFrame, Truth]:
    """Real patients and outcomes, with a planted benefit and harm. Higher is better on both."""
    rng = np.random.default_rng(seed)
    patients, outcomes = planted.load_cohort(
        planted.COHORTS[str(rng.choice(list(planted.COHORTS)))]
    )
    x = np.clip(planted.standardized(patients.to_numpy()), -3, 3)
    n = min(int(rng.choice([400, 800, 1500])), len(x))
    gains, loses = (
        planted.pattern(str(rng.choice(["one", "few", "risk"])), x, own, rng) for own in outcomes.T
    )
    shared = rng.choice([0, 0.5])
    effects = 0.3 + 0.25 * gains, -0.3 - 0.15 * (shared * gains + np.sqrt(1 - shared**2) * loses)
    rows, arm = rng.choice(len(x), n, replace=False), rng.random(n) < 0.5
    (benefit, y), (change, z) = (
        planted.plant(own, effect, x, rows, arm, rng)
        for own, effect in zip(outcomes.T, effects, strict=True)
    )
    y, z = np.array([y, z]) / outcomes.std(axis=0)[:, None]
    data = patients.iloc[rows].reset_index(drop=True).assign(a=1 * arm, y=y, z=z)
    return data, Truth(patients, benefit, -change)


def simulated(design: str, n: int, seed: int) -> tuple[pd.DataFrame, Truth]:
    """A trial with one skewed covariate and a rare flag. It holds y's mean under the control."""
    rng = np.random.default_rng([seed, n])
    x0, x1, x2, first, second = rng.normal(size=(5, n))
    data = pd.DataFrame(
        {"x0": x0, "x1": x1, "x2": np.exp(x2 / 2), "x3": 1 * (rng.random(n) < 0.03)}
    )
    arm, varies = rng.random(n) < 0.5, design != "No effect varies"
    benefit, harm = 0.4 + 0.25 * x0 * varies, 0.4 + 0.15 * x1 * varies
    y0, z0 = x2, x0 / 2
    if design == "The harm is curved":
        harm = 0.1 + 0.2 * x1**2 + 0.4 * (x0 > 0.7)
    y, z = y0 + arm * benefit + first, z0 - arm * harm + 0.5 * first + second
    if design == "The harm is a rare event":
        z0 = -expit(-3.5 + x1 / 2)
        harm = expit(-2.5 + x1 / 2) + z0
        z = -1.0 * (rng.random(n) < arm * harm - z0)
    if design == "Both outcomes are skewed":
        y0, z0 = np.exp(x2 / 2), -np.exp(x1 / 2)
        benefit, harm = y0 * np.expm1(0.3 + 0.2 * x0), -0.6 * z0
        y, z = (y0 + arm * benefit) * np.exp(first - 0.5), (z0 - arm * harm) * np.exp(second - 0.5)
    return data.assign(a=1 * arm, y=y, z=z, y0=y0), Truth(data, benefit, harm)


DESIGNS = [
    "Linear effects",
    "No effect varies",
    "The harm is curved",
    "The harm is a rare event",
    "Both outcomes are skewed",
]


def learn(data: pd.DataFrame, truth: Truth, capped: bool = True, **options) -> fitr.FITRResults:
    formula, caps = f"y ~ {' + '.join(truth.patients)}", {"z": truth.cap} if capped else None
    warnings.simplefilter("ignore", fitr.FitrWarning)  # a whole population has its extremes
    options |= {"treatment": "a", "propensity": 0.5, "secondary": "z", "max_harm": caps}
    return fitr.fit(formula, data, **options)


def ridge_effects(data: pd.DataFrame, patients: pd.DataFrame, outcome: str) -> Floats:
    """Least squares with the arm's interactions, which alone are penalised."""
    x = data[patients.columns].to_numpy()
    center, spread = x.mean(axis=0), np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
    x, arm, y = (x - center) / spread, data[["a"]].to_numpy() - 0.5, data[outcome].to_numpy()
    free = np.column_stack([np.ones(len(x)), x, arm])
    coefs = np.linalg.pinv(free) @ (both := np.column_stack([y, arm * x]))
    left = both - free @ coefs
    slopes = RidgeCV(np.logspace(0, 5, 16), fit_intercept=False).fit(left[:, 1:], left[:, 0]).coef_
    return coefs[-1, 0] + ((patients.to_numpy() - center) / spread - coefs[-1, 1:]) @ slopes


def _planted_row(seed: int) -> list[float]:
    data, truth = planted_trial(seed)
    times = []
    for capped in (False, True):
        start = time.process_time()
        res = learn(data, truth, capped)
        times.append(time.process_time() - start)
    gain, change = (ridge_effects(data, truth.patients, name) for name in "yz")
    policies = (
        res.predict(truth.patients).to_numpy(float),
        gain > -price_of(gain, -change, truth.cap) * change,
        np.full(len(gain), min(1, truth.cap / max(-change.mean(), 1e-9))),
    )
    return [*np.ravel([truth.judge(policy) for policy in policies]), *times]


def accuracy() -> str:
    found = _each(_planted_row, 300)
    rows = [
        [name, _with_error(regret, 3), _with_error(harm, 2), f"{np.quantile(harm, 0.9):.2f}"]
        for name, (regret, harm) in zip(
            ("fitr", "Ridge regressions", "A lottery"), found.T[:6].reshape(3, 2, -1), strict=True
        )
    ]
    free, capped = np.median(found[:, 6:], axis=0)
    header = ["Rule", "Regret", "Harm ÷ cap, mean", "Harm ÷ cap, 90th centile"]
    times = (
        f"The median fit took {capped:.2f} s of CPU time with the cap, and {free:.2f} s without."
    )
    return f"{table(header, rows)}\n\n{times}"


def _covered(design: str, seed: int) -> list[float]:
    population, truth = simulated(design, 100_000, 0)
    res = learn(simulated(design, 1_200, seed)[0], truth, seed=seed)
    treated, rule = res.predict(truth.patients).to_numpy(), res._analysis.held_out
    value = rule.value("y", rule.rule.policy, "aipw").interval(0.05)
    harm = rule.harm("z", rule.rule.policy).interval(0.05)
    done = np.mean(treated * truth.harm)
    return [
        value[0] <= np.mean(population["y0"] + treated * truth.benefit) <= value[1],
        harm[0] <= done <= harm[1],
        harm[1] <= truth.cap < done,
        Comparison(rule, 0.05).helps,
        done / truth.cap,
    ]


def coverage() -> str:
    rows = []
    for design in DESIGNS:
        *shares, harm = _each(partial(_covered, design), STUDIES).mean(axis=0)
        rows.append([design, *(f"{share:.1%}" for share in shares), f"{harm:.2f}"])
    header = ["Value covered", "Harm covered", "Wrongly says the cap is kept", "Claims a gain"]
    return table(["Design", *header, "Harm ÷ cap"], rows)


def large() -> str:
    forms = {"Linear": {}, '`kernel="auto"`': {"kernel": "auto"}, "`depth=2`": {"depth": 2}}
    rows = []
    for design in (DESIGNS[0], *DESIGNS[2:]):
        truth, data = simulated(design, 100_000, 0)[1], simulated(design, 200_000, 1)[0]
        best = truth.judge(np.zeros(len(truth.harm)))[0]
        found = (
            truth.judge(learn(data, truth, **form).predict(truth.patients).to_numpy())
            for form in forms.values()
        )
        rows.append([design, *(f"{1 - regret / best:.1%}; {harm:.2f}" for regret, harm in found)])
    return table(["Design", *forms], rows)


def _each(task, count: int) -> Floats:
    return np.array(list(run_tasks(task, range(count), n_jobs=-1, progress=None, label="")), float)


def _with_error(values: Floats, digits: int) -> str:
    return f"{values.mean():.{digits}f} ± {values.std() / len(values) ** 0.5:.{digits}f}"


SECTIONS = {"accuracy": accuracy, "coverage": coverage, "large": large}

if __name__ == "__main__":
    chosen, publishing = command_line("benchmarks.harm", __doc__, SECTIONS)
    for name in chosen:
        block = SECTIONS[name]()
        if publishing:
            publish(PAGE, {name: block})
        else:
            print(f"\n{name}\n\n{block}", flush=True)
