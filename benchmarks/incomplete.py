"""Measure fitr on censored and missing outcomes, and update docs/survival.md and missing.md."""

import argparse
import resource
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, gamma, gammainc
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import fitr
from benchmarks.pages import publish, table
from fitr.arrays import Floats

HORIZON = 3
COVARIATES = [f"x{j}" for j in range(8)]
RULE = " + ".join(COVARIATES)
_SHAPES = {"Proportional": np.array([1.3, 1.3]), "Crossing": np.array([1.8, 0.8])}
_LARGE = 200_000


def weibull_trial(hazards: str, seed: int, n: int) -> tuple[pd.DataFrame, Floats]:
    """Return a trial whose dropout depends on arm and prognosis, and each arm's restricted mean."""
    rng = np.random.default_rng(seed)
    x = 0.9 * rng.normal(size=(n, 8)) + 0.45 * rng.normal(size=(n, 1))
    arm, shape = rng.integers(2, size=n), _SHAPES[hazards]
    effect = np.outer(0.15 + 0.45 * x[:, 2] - 0.3 * x[:, 0], [-0.5, 0.5])
    scale = np.exp((1 - 0.5 * x[:, 0] - 0.25 * x[:, 1])[:, None] + effect)
    death = scale[np.arange(n), arm] * rng.weibull(shape[arm])
    leaves = np.minimum(
        rng.exponential(np.exp(1.7 - 0.5 * x[:, 0] - 0.4 * arm)), rng.uniform(3, 6, n)
    )
    means = scale * gamma(1 + 1 / shape) * gammainc(1 / shape, (HORIZON / scale) ** shape)
    data = pd.DataFrame(x, columns=COVARIATES).assign(a=arm, death=death)
    return data.assign(time=np.minimum(death, leaves), event=1 * (death <= leaves)), means


def fit_times(data: pd.DataFrame, rule: str = RULE) -> fitr.FITRResults:
    return fitr.fit(f"Surv(time, event) ~ {rule}", data, treatment="a", horizon=HORIZON)


def cox_arms(data: pd.DataFrame, new: pd.DataFrame) -> Floats:
    """Recommend by a Cox model with every covariate's interaction with the arm."""
    x, arm = data[COVARIATES].to_numpy(), data[["a"]].to_numpy()
    params = (
        PHReg(data["time"].to_numpy(), np.hstack([x, arm, arm * x]), data["event"].to_numpy())
        .fit()
        .params
    )
    return 1 * (params[8] + new[COVARIATES].to_numpy() @ params[9:] < 0)


def regret(trials: int) -> str:
    rows = []
    for hazards in _SHAPES:
        new, means = weibull_trial(hazards, 10**6, 10_000)
        losses = means.max(axis=1, keepdims=True) - means
        found = []
        for seed in range(trials):
            data, _ = weibull_trial(hazards, seed, 500)
            uncensored = fit_times(data.assign(time=data["death"], event=1))
            rules = fit_times(data).predict(new), cox_arms(data, new), uncensored.predict(new)
            found.append([losses[np.arange(len(new)), np.asarray(arms)].mean() for arms in rules])
        errors = np.std(found, axis=0, ddof=1) / np.sqrt(trials)
        rows.append([hazards, trials, *map("{:.4f} ± {:.4f}".format, np.mean(found, 0), errors)])
    return table(["Hazards", "Trials", "fitr", "Cox with interactions", "fitr, uncensored"], rows)


def robustness() -> str:
    """A model is wrong where its true risk is a wave in x0, which no term of fitr's can follow."""
    rows = []
    for wrong in ((), ("survival",), ("censoring",), ("survival", "censoring")):
        rng = np.random.default_rng(0)
        x, arm = rng.uniform(-1, 1, (_LARGE, 2)), rng.integers(2, size=_LARGE)
        risk = {
            one: x[:, 0] + (one in wrong) * np.sin(20 * x[:, 0])
            for one in ("survival", "censoring")
        }
        death = np.exp(1 - 0.8 * risk["survival"]) * rng.weibull(_SHAPES["Crossing"][arm])
        leaves = rng.exponential(np.exp(1.5 - 0.7 * risk["censoring"] - 0.4 * arm))
        data = pd.DataFrame(x, columns=["x0", "x1"]).assign(
            a=arm, time=np.minimum(death, leaves), event=1 * (death <= leaves)
        )
        truth, treated = np.minimum(death, HORIZON)[arm == 1].mean(), data[arm == 1]
        ours = _row(fit_times(data, "x0 + x1").value(), "all_treated")
        errors = ours["estimate"] - truth, _kaplan_meier_mean(treated) - truth
        label = " and ".join(wrong).capitalize() or "Neither"
        rows.append([label, *map("{:+.4f}".format, errors), f"{ours['std_err']:.4f}"])
    return table(["Wrong model", "Error of fitr", "Error of Kaplan-Meier", "Standard error"], rows)


def competing_trial(seed: int, n: int) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Return a trial with two causes of death, and each patient's true means of the first by arm.

    The treatment lowers the first cause and raises the second. Dropout depends on arm and risk.
    """
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(n, 4)), rng.integers(2, size=n)
    first = 0.2 * np.exp(0.6 * x[:, [0]] + np.outer(-0.3 - 0.5 * x[:, 2], [0, 1]))
    both = first + 0.15 * np.exp(0.3 * x[:, [0]] + 0.5 * x[:, [1]] + [0, 0.4])
    death = rng.exponential(1 / both[np.arange(n), arm])
    cause = 2 - (rng.random(n) < (first / both)[np.arange(n), arm])
    leaves = rng.exponential(np.exp(1.7 - 0.6 * x[:, 0] - 0.4 * arm))
    data = pd.DataFrame(x, columns=COVARIATES[:4]).assign(
        a=arm, time=np.minimum(death, leaves), status=cause * (death <= leaves)
    )
    dead = -np.expm1(-both * HORIZON)
    lost = first / both * (HORIZON - dead / both)
    return data, {"survival": 1 - first / both * dead, "rmst": HORIZON - lost}


def competing(trials: int) -> str:
    """The rule that is judged treats those whose risk of the first cause it lowers."""
    new, truths = competing_trial(10**6, 4 * 10**6)
    formula, rows = f"Surv(time, status, cause=1) ~ {' + '.join(COVARIATES[:4])}", []
    rules = {"rule": lambda data: 1 * (data["x2"] > -0.6)}
    for estimand, means in truths.items():
        value = means[np.arange(len(new)), rules["rule"](new)].mean()
        for n, count in ((500, trials), (_LARGE, 1)):
            found = []
            for seed in range(count):
                data, target = (
                    competing_trial(seed, n)[0],
                    {"horizon": HORIZON, "estimand": estimand},
                )
                check = fitr.evaluate(formula, data, treatment="a", rules=rules, **target)
                gain = _against(_row(check.gain(), "all_control"), value - means[:, 0].mean())
                found.append([_against(_row(check.value(), "rule"), value), gain])
            for name, (bias, error, covered) in zip(
                ("Value", "Gain"), np.mean(found, 0), strict=True
            ):
                cells = f"{bias:+.4f}", f"{error:.4f}", f"{covered:.1%}" if count > 1 else ""
                rows.append([f'`"{estimand}"`', f"{n:,}", count, name, *cells])
    header = ["`estimand`", "Patients", "Trials", "Quantity", "Mean error", "Standard error"]
    return table([*header, "Truth covered"], rows)


def _against(row: pd.Series, truth: float) -> tuple[float, float, bool]:
    return row["estimate"] - truth, row["std_err"], row["ci_lower"] <= truth <= row["ci_upper"]


def speed() -> str:
    fit_times(weibull_trial("Crossing", 0, 500)[0]).summary()  # compiles
    rows = []
    for n in (10_000, 100_000):
        data, start = weibull_trial("Crossing", 0, n)[0], time.process_time()
        res = fit_times(data)
        fitted = time.process_time() - start
        res.summary()
        seconds = (f"{one:.1f} s" for one in (fitted, time.process_time() - start))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        rows.append([f"{n:,}", *seconds, f"{peak:.2f} GB"])
    return table(["Patients", "`fit`", "`fit` plus `summary()`", "Peak memory"], rows)


def dropout(trials: int) -> str:
    """The sick drop out of the treated arm and the well out of the control. The true value is 0."""
    rows = []
    for missing in ("drop", "impute"):
        found = []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            data = pd.DataFrame(rng.normal(size=(500, 8)), columns=COVARIATES)
            data["a"], y = rng.integers(2, size=500), rng.normal(data["x0"] + 0.5 * data["x1"])
            data["y"] = np.where(
                rng.random(500) < expit(1 + (data["a"] - 0.3) * 1.5 * data["x0"]), y, np.nan
            )
            res = fitr.fit(f"y ~ {RULE}", data, treatment="a", missing=missing)
            values = (_row(res.value(estimator=one), "all_treated") for one in ("ipw", "aipw"))
            found.append([(v["estimate"], v["ci_lower"] <= 0 <= v["ci_upper"]) for v in values])
        errors = np.std(found, axis=0, ddof=1)[:, 0] / np.sqrt(trials)
        for name, (bias, covered), error in zip(
            ("IPW", "AIPW"), np.mean(found, 0), errors, strict=True
        ):
            rows.append(
                [f'`"{missing}"`', name, trials, f"{bias:+.3f} ± {error:.3f}", f"{covered:.0%}"]
            )
    return table(["`missing`", "Estimator", "Trials", "Bias", "Truth covered"], rows)


def _row(values: pd.DataFrame, policy: str) -> pd.Series:
    return values.set_index("policy").loc[policy]


def _kaplan_meier_mean(data: pd.DataFrame) -> float:
    curve = SurvfuncRight(data["time"], data["event"])
    steps = np.diff(np.minimum(curve.surv_times, HORIZON), prepend=0, append=HORIZON)
    return float(steps @ np.append(1, curve.surv_prob))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.incomplete", description=__doc__)
    parser.add_argument(
        "--trials", type=int, default=100, help="competing takes four times as many"
    )
    parts = {  # speed comes first, since a process has only one peak of memory
        "speed": ("survival", speed),
        "regret": ("survival", lambda: regret(arguments.trials)),
        "robustness": ("survival", robustness),
        "competing": ("survival", lambda: competing(4 * arguments.trials)),
        "dropout": ("missing", lambda: dropout(arguments.trials)),
    }
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name, (page, measure) in parts.items():
        if name in arguments.parts:
            publish(Path(f"docs/{page}.md"), {name: measure()})


if __name__ == "__main__":
    main()
