"""Trials with four arms: the scenarios, the rivals, and their tables."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LassoCV

from benchmarks.accuracy import peers, scenarios
from benchmarks.accuracy.store import Store
from benchmarks.pages import table
from fitr.arrays import Floats
from fitr.simulation import Scenario, StudyResults, Trial, four_arm_scenario

N, REPLICATIONS, ECONML_REPLICATIONS = 200, 100, 30
_ARMS = range(4)


def _never_best(mean: Any, x: pd.DataFrame, arm: int) -> Floats:
    """Arm 3 trails the average of the others."""
    return mean(x, arm) if arm < 3 else np.mean([mean(x, k) for k in range(3)], axis=0) - 0.2


def _clinic(outcome: Any, x: pd.DataFrame, arm: int) -> Floats:
    """Arm 1 is the two-arm treatment. Arm 2 has other modifiers, and arm 3 helps all a little."""
    if arm == 2:
        swapped = x.assign(severity=22 - (x.anxiety - 10) * 5 / 4, age=110 - x.age)
        return outcome(x, -1) + outcome(swapped, 1) - outcome(swapped, -1)
    return outcome(x, 1 if arm == 1 else -1) + 0.25 * (arm == 3)


_SEVEN, _EIGHT = four_arm_scenario(7), four_arm_scenario(8)
SCENARIOS = [
    _SEVEN,
    _EIGHT,
    replace(_EIGHT, name="8, allocated 4:3:2:1", propensity={0: 0.4, 1: 0.3, 2: 0.2, 3: 0.1}),
    replace(
        _EIGHT,
        name="8, an arm never best",
        outcomes={"R1": partial(_never_best, _EIGHT.outcomes["R1"])},
    ),
    replace(four_arm_scenario(8, rho=0.9), name="8, a secondary outcome"),
    Scenario(
        "clinic, weak effects",
        scenarios.baseline_visit,
        {"R1": partial(_clinic, scenarios.symptoms), "R2": partial(_clinic, scenarios.functioning)},
        scenarios.NOISE,
        propensity=dict.fromkeys(_ARMS, 0.25),
    ),
]


def single_arm(trial: Trial) -> peers.Decide:
    """Give everyone the arm that looks best after adjusting for the covariates."""
    _, x, arm, y = peers.arrays(trial)
    means = np.linalg.lstsq(np.hstack([np.eye(4)[arm], x]), y, rcond=None)[0][:4]
    return lambda new: np.full(len(new), means.argmax())


def q_lasso(trial: Trial) -> peers.Decide:
    """A lasso on the covariates and their products with each arm's centred indicator."""
    encode, x, arm, y = peers.arrays(trial)

    def design(x: Floats, arm: Any) -> Floats:
        has = np.broadcast_to(np.eye(4)[arm], (len(x), 4))
        products = ((has - 0.25)[:, :, None] * x[:, None]).reshape(len(x), -1)
        return np.hstack([x, 20 * has, products])  # the arms' own means are all but free

    model = LassoCV(cv=5, alphas=30, max_iter=5000).fit(design(x, arm), y)
    return lambda new: np.argmax([model.predict(design(encode(new), k)) for k in _ARMS], axis=0)


def dml(name: str, trial: Trial, **options: Any) -> peers.Decide:
    import econml.dml

    encode, x, arm, y = peers.arrays(trial)
    model = getattr(econml.dml, name)(
        model_y=peers.outcome_model(trial.seed),
        model_t=DummyClassifier(),
        discrete_treatment=True,
        random_state=trial.seed,
        **options,
    ).fit(y, arm, X=x)
    return lambda new: np.insert(model.const_marginal_effect(encode(new)), 0, 0, 1).argmax(axis=1)


LEARNERS: dict[str, dict[str, Any]] = {
    "single": {"single arm": single_arm},
    "q": {"Q lasso": q_lasso},
    "paper": {"paper": {"recipe": "paper"}},
    "default": {"default": {}, "unfused": {"method": "sepl"}},
    "econml": {
        "LinearDML": partial(dml, "LinearDML"),
        "CausalForestDML": partial(dml, "CausalForestDML", n_jobs=1),
        "DRPolicyForest": peers.policy_forest,
    },
}


def run(group: str, store: Store, n_jobs: int | None) -> pd.DataFrame:
    replications = ECONML_REPLICATIONS if group == "econml" else REPLICATIONS
    options = {"scenarios": SCENARIOS, "learners": LEARNERS[group], "n": N, "external": 0}
    return store.study(group, "arms", replications, n_jobs=n_jobs, **options)


def all_tables(runs: pd.DataFrame) -> dict[str, str]:
    return {"arms": _regrets(runs, ["default", "unfused", "paper", "Q lasso", "single arm"])}


def econml_table(runs: pd.DataFrame) -> dict[str, str]:
    return {"arms econml": _regrets(runs, [*LEARNERS["econml"]])}


def _regrets(runs: pd.DataFrame, learners: list[str]) -> str:
    summary = StudyResults(runs).summary().query("outcome == 'R1' and metric == 'regret'")
    learners = [name for name in learners if name in set(summary["learner"])]
    rows = []
    for scenario in SCENARIOS:
        own = summary[summary["scenario"] == scenario.name].set_index("learner").loc[learners]
        cells = [f"{row.estimate:.3f} ± {row.mc_error:.3f}" for row in own.itertuples()]
        rows.append([scenario.name, own["replications"].min(), *cells])
    return table(["Scenario", "Trials", *learners], rows)
