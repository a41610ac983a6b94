"""How the trials, rule files and study file in files/ were made. It runs only on fitr 0.1.0."""

import inspect
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd

import fitr
from fitr import datasets, simulation

FILES = Path(__file__).parent / "files"

RULES = {
    "factors": ("y ~ age + bmi + site*smoker + C(stage, Treatment('II'))", {"secondary": "sleep"}),
    "splines": ("y ~ bs(age, df=5) + cr(bmi, df=4) + poly(dose, 2)", {"penalty": "l2"}),
    "expressions": (
        "y ~ scale(age) + log(dose):smoker + I(bmi > 27) + I(site in ['east', 'west'])"
        " + I((age - age.mean())**2 / 100) + where(smoker, sqrt(bmi), clip(dose, 1, 3))",
        {"recipe": "paper", "lam": 0.01},
    ),
    "budget": ("y ~ age + bmi + site", {"budget": 0.25, "cost": 0.1}),
    "gaussian": (
        "y ~ age + site + log(dose) + bs(bmi, df=4)",
        {"kernel": "gaussian", "rank": 15, "penalty": "l2", "secondary": "sleep"},
    ),
}


def draw(n, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.integers(20, 71, n),
            "bmi": rng.normal(26, 3, n),
            "dose": rng.uniform(0.5, 4, n),
            "smoker": rng.integers(0, 2, n),
            "site": rng.choice(["east", "north", "west"], n),
            "stage": rng.choice(["I", "II", "III"], n),
            "ward": rng.integers(1, 41, n),
            "weight": rng.uniform(0.5, 2, n),
            "chance": 0.5,
            "arm": rng.choice(["drug", "placebo"], n),
        }
    )
    benefit = np.where(data["arm"] == "drug", 0.5, -0.5) * (data["age"] - 45) / 6
    shared = rng.normal(0, 0.6, n)
    for name, mean in [("y", benefit + data["bmi"] / 10), ("sleep", benefit), ("pain", -benefit)]:
        data[name] = mean + np.sign(mean.cov(benefit)) * shared + rng.normal(0, 0.8, n)
    return data.round(2)


def write_rules(trial, new):
    fits = {
        name: fitr.fit(formula, trial, treatment="arm", treated="drug", propensity=0.5, **options)
        for name, (formula, options) in RULES.items()
    }
    columns = ["age", "bmi", "dose"]
    arms = (trial["arm"] == "drug").to_numpy().astype(int)
    fits["arrays"] = fitr.FITR(trial["y"].to_numpy(), trial[columns].to_numpy(), arms).fit()
    scores = {}
    for name, fit in fits.items():
        fit.rule.save(FILES / f"rule-{name}.json")
        scores[name] = fit.decision_function(new[columns].to_numpy() if name == "arrays" else new)
    pd.DataFrame(scores).to_csv(FILES / "rule-scores.csv", index=False)


def write_study():
    (FILES / "study.jsonl").unlink(missing_ok=True)
    study = simulation.run_study(
        "S1",
        n=[80, 60],
        external=[0, math.inf],
        replications=2,
        test_size=200,
        path=FILES / "study.jsonl",
    )
    study.runs.to_csv(FILES / "study-runs.csv", index=False)
    study.summary().to_csv(FILES / "study-summary.csv", index=False)


def parameters(function):
    return [
        f"{one.kind.name} {one.name}" + ("" if one.default is one.empty else f" {one.default!r}")
        for one in inspect.signature(function).parameters.values()
    ]


def write_surface():
    """Record each public name: its parameters if users call it, and otherwise None."""
    surface = {}
    for module in (fitr, datasets, simulation):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            made_by_fitr = name in ("FITRResults", "Rule", "InputError", "FitrWarning")
            surface[path] = None if made_by_fitr else parameters(item)
            if inspect.isclass(item) and not issubclass(item, Exception):
                for member, value in inspect.getmembers(item):
                    if not member.startswith("_") and inspect.isroutine(value):
                        surface[f"{path}.{member}"] = parameters(value)
    (FILES / "signatures.json").write_text(json.dumps(surface, indent=1) + "\n")


def write_datasets():
    frames = {name: getattr(datasets, name)() for name in datasets.__all__}
    layout = {name: {"rows": len(one), "columns": list(one)} for name, one in frames.items()}
    (FILES / "datasets.json").write_text(json.dumps(layout) + "\n")


if __name__ == "__main__":
    assert fitr.__version__ == "0.1.0"
    draw(240, seed=1).to_csv(FILES / "trial.csv", index=False)
    patients = draw(60, seed=2)
    patients.loc[0, "age"] = 95  # beyond the splines' boundary
    patients.loc[1, "bmi"] = np.nan
    patients.to_csv(FILES / "new.csv", index=False)
    write_rules(pd.read_csv(FILES / "trial.csv"), pd.read_csv(FILES / "new.csv"))
    write_study()
    write_surface()
    write_datasets()
