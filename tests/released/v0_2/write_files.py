"""How the trials, rule files and study file in files/ were made. It runs only on fitr 0.2.0."""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd

import fitr
from fitr import datasets, simulation

FILES = Path(__file__).parent / "files"
EARLIER = Path(__file__).parents[1] / "v0_1" / "files"

# By name: the formula, whether the arm "low" takes part, and the options.
RULES = {
    "arms": ("y ~ age + bmi + site*smoker", True, {"penalty": "l2", "budget": {"high": 0.2}}),
    "arms-gaussian": ("y ~ age + log(bmi) + site", True, {"kernel": "gaussian", "rank": 12}),
    "tree": ("relief ~ age + bmi + site + smoker", False, {"depth": 3}),
    "arms-tree": ("relief ~ age + chol + site + smoker", True, {"depth": 3, "missing": "impute"}),
    "leaf": ("y ~ bmi", False, {"depth": 1, "lam": 100}),
    "imputed": (
        "y ~ age + log(chol) + bs(chol, df=4) + diet + chol:smoker",
        False,
        {"missing": "impute", "penalty": "l2"},
    ),
}


def draw(n, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.integers(20, 81, n),
            "bmi": rng.normal(26, 3, n),
            "site": rng.choice(["east", "north", "south", "west"], n),
            "smoker": rng.integers(0, 2, n),
            "chol": rng.uniform(3, 8, n),
            "diet": rng.choice(["mixed", "vegan", "vegetarian"], n),
            "count": rng.integers(1, 3, n),
            "price": rng.uniform(0, 0.4, n),
            "arm": rng.permutation(np.resize(["placebo", "low", "high"], n)),
        }
    )
    low, high, slope = data["arm"] == "low", data["arm"] == "high", (data["age"] - 50) / 5
    benefit = high * (slope - 1) + low * (-slope - 1)
    data["y"] = benefit + data["bmi"] / 10 + rng.normal(0, 0.7, n)
    data["pain"] = 5 - benefit + rng.normal(0, 0.7, n)
    helped = np.where(data["age"] > 50, data["site"].isin(["east", "south"]), data["smoker"])
    data["relief"] = high * np.where(helped, 4, -4) + low * 1.5 + rng.normal(0, 0.5, n)
    death, leaving = 4 * np.exp(benefit / 3) * rng.weibull(3, n), rng.uniform(1, 20, n)
    data["time"], data["event"] = np.minimum(death, leaving) + 0.01, (death < leaving).astype(int)
    data["later"] = data["y"] + rng.normal(0, 0.3, n)
    for name in ("chol", "diet", "later"):
        data[name] = data[name].mask(rng.random(n) < 0.12)
    return data.round(2)


def draw_smart(n, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.integers(20, 81, n),
            "bmi": rng.normal(26, 3, n),
            "first": rng.choice(["drug", "therapy"], n),
            "week6": rng.normal(0, 1, n),
            "again": (rng.random(n) < 0.7).astype(int),
            "second": rng.choice(["add", "switch"], n),
        }
    )
    data["second"] = data["second"].where(data["again"] == 1)
    benefit = (data["first"] == "therapy") * (data["age"] - 50) / 6
    benefit += (data["second"] == "switch") * 3 * data["week6"]
    data["y"] = benefit + rng.normal(0, 0.7, n)
    data["pain"] = 5 - benefit + rng.normal(0, 0.7, n)
    return data.round(2)


def write_rules(trial, new):
    for name, (formula, three, options) in RULES.items():
        data = trial if three else trial[trial["arm"] != "low"]
        rule = fitr.fit(formula, data, treatment="arm", control="placebo", **options).rule
        rule.save(FILES / f"rule-{name}.json")
        scores = pd.DataFrame(rule.decision_function(new)).set_axis(rule.labels[1:], axis=1)
        scores.assign(treatment=rule.predict(new)).to_csv(FILES / f"rule-{name}.csv", index=False)


def warns(trial):
    data = trial.data.assign(X2=trial.data["X2"].mask(trial.data.index < 3, 999))
    return fitr.fit("R1 ~ X1 + X2", data, treatment="A", seed=trial.seed)


def write_study():
    """Unlike that of 0.1.0, it has several arms, and keeps the warnings of its fits."""
    (FILES / "study.jsonl").unlink(missing_ok=True)
    study = simulation.run_study(
        simulation.four_arm_scenario(7, rho=0.9),
        {"tree": {"formula": "X1 + X2", "depth": 1}, "warns": warns},
        n=120,
        replications=2,
        test_size=200,
        path=FILES / "study.jsonl",
    )
    study.runs.to_csv(FILES / "study-runs.csv", index=False)


def parameters(function):
    return [
        f"{one.kind.name} {one.name}" + ("" if one.default is one.empty else f" {one.default!r}")
        for one in inspect.signature(function).parameters.values()
        if one.name != "refused"  # it only takes in what is then refused
    ]


def write_surface(smart):
    """Record what is new or changed since 0.1.0, and the members of what is never imported."""
    surface = {}
    for module in (fitr, datasets, simulation):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if name == "Stage":  # inspect would read its __new__, which takes anything
                surface[f"{path}.__init__"] = parameters(item.__init__)
            elif name not in ("FITRResults", "Rule", "InputError", "FitrWarning"):
                surface[path] = parameters(item)
            if inspect.isclass(item) and not issubclass(item, Exception):
                for member, value in inspect.getmembers(item):
                    if not member.startswith("_") and inspect.isroutine(value):
                        surface[f"{path}.{member}"] = parameters(value)
    earlier = json.loads((EARLIER / "signatures.json").read_text())
    surface = {path: now for path, now in surface.items() if now != earlier.get(path)}
    (FILES / "signatures.json").write_text(json.dumps(surface, indent=1) + "\n")

    stages = [
        fitr.Stage("~ age", treatment="first"),
        fitr.Stage("~ week6", treatment="second", eligible="again"),
    ]
    sequence = fitr.fit_stages("y", smart, stages)
    first, last = sequence.stages
    members = {}
    for item in (last, sequence, first, last.test_heterogeneity()):
        found = {name: getattr(item, name) for name in dir(item) if not name.startswith("_")}
        members[type(item).__name__] = {
            name: parameters(value) if inspect.isroutine(value) else None
            for name, value in found.items()
            if item is not last or not inspect.isroutine(value)  # those are in signatures.json
        }
    (FILES / "members.json").write_text(json.dumps(members, indent=1) + "\n")


def write_datasets():
    colon = datasets.load_colon()
    layout = {"load_colon": {"rows": len(colon), "columns": list(colon)}}
    (FILES / "datasets.json").write_text(json.dumps(layout) + "\n")


if __name__ == "__main__":
    assert fitr.__version__ == "0.2.0"
    draw(300, seed=1).to_csv(FILES / "trial.csv", index=False)
    patients = draw(90, seed=2)
    patients["age"] = patients["age"].mask(patients.index == 1)
    patients.to_csv(FILES / "new.csv", index=False)
    draw_smart(300, seed=3).to_csv(FILES / "smart.csv", index=False)
    draw_smart(120, seed=4).to_csv(FILES / "smart-new.csv", index=False)
    write_rules(pd.read_csv(FILES / "trial.csv"), pd.read_csv(FILES / "new.csv"))
    write_study()
    write_surface(pd.read_csv(FILES / "smart.csv"))
    write_datasets()
