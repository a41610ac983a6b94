"""One replication: draw the trials, learn every rule, and score each against the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd

import fitr
from fitr.arrays import Bools, Floats
from fitr.errors import InputError
from fitr.simulation.scenario import TREATMENT, Scenario
from fitr.simulation.trial import Trial

Options = Mapping[str, Any]
Learner = Options | Callable[[Trial], Any]
Metric = tuple[str, str, float]  # outcome, metric, estimate
Run = tuple[str, float, str, list[Metric]]  # scenario, external, learner, metrics

# The other study learns its rule in the same way, but for its own outcome alone.
_PRIMARY_OPTIONS = ("method", "mu", "kappa", "omega", "min_agreement", "solver", "cost", "budget")


@dataclass(frozen=True)
class Design:
    """What every replication of a study has in common."""

    scenarios: Sequence[Scenario]
    learners: Mapping[str, Learner]
    externals: Sequence[float]
    test_size: int
    seed: int


def replicate(design: Design, task: tuple[int, int]) -> list[Run]:
    """Run every scenario, external size and learner for one (replication, n)."""
    number, n = task
    replication = _Replication(design, number, n)
    return [run for scenario in design.scenarios for run in replication.runs(scenario)]


class _Replication:
    """Fits are remembered by their data and options, so cells that coincide share one fit."""

    def __init__(self, design: Design, number: int, n: int) -> None:
        self.design, self.number, self.n = design, number, n
        seeds = np.random.SeedSequence([design.seed, number]).generate_state(4, np.uint64).tolist()
        self.trial_seed, self.external_seed, self.test_seed = seeds[:3]
        self.learner_seed = seeds[3] % 2**31
        self.fits: dict[tuple[str, ...], Any] = {}

    def runs(self, scenario: Scenario) -> list[Run]:
        data = scenario.draw(self.n, self.trial_seed)
        test = scenario._patients(self.design.test_size, self.test_seed)
        treated, control = scenario._means(test, 1), scenario._means(test, -1)
        scored: dict[int, list[Metric]] = {}
        runs = []
        for size in self.design.externals:
            other = None
            if 0 < size < math.inf and len(scenario.outcomes) > 1:
                other = scenario.draw(int(size), self.external_seed)
            cell = _Cell(self, scenario, list(test.columns), data, other, size)
            for name, learner in self.design.learners.items():
                try:
                    rule = cell.learn(learner)
                    if callable(learner) or id(rule) not in scored:
                        treats = _treats(rule, test)
                        scored[id(rule)] = _metrics(scenario, treats, treated, control)
                except InputError as error:
                    raise InputError(
                        f"Learner {name!r}, scenario {scenario.name!r}, n = {self.n}, "
                        f"replication {self.number}: {error}"
                    ) from error
                metrics = scored.pop(id(rule)) if callable(learner) else scored[id(rule)]
                runs.append((scenario.name, size, name, metrics))
        return runs


@dataclass
class _Cell:
    """One scenario's trial beside one size of external study."""

    replication: _Replication
    scenario: Scenario
    covariates: list[str]
    data: pd.DataFrame
    other: pd.DataFrame | None
    size: float

    def learn(self, learner: Learner) -> Any:
        primary, *secondary = self.scenario.outcomes
        if callable(learner):
            return learner(self._trial())
        if learner.get("method") == "sepl":
            return self._fit(self.data, primary, learner)
        rules = {name: self._given_rule(name, learner) for name in secondary if self.size}
        return self._fit(self.data, primary, learner, secondary, rules)

    def _trial(self) -> Trial:
        outcomes = list(self.scenario.outcomes)
        return Trial(
            data=self.data.copy(),
            covariates=list(self.covariates),
            outcomes=outcomes,
            propensity=self.scenario._propensities(self.data[self.covariates]).copy(),
            external=None if self.other is None else self.other.drop(columns=outcomes[0]),
            seed=self.replication.learner_seed,
        )

    def _given_rule(self, outcome: str, options: Options) -> Floats:
        """Return what the other study's rule, or the true one, recommends in this trial."""
        x = self.data[self.covariates]
        if self.other is None:
            gains = self.scenario._means(x, 1) - self.scenario._means(x, -1)
            treats = gains[:, list(self.scenario.outcomes).index(outcome)] > 0
        else:
            shared = {key: value for key, value in options.items() if key not in _PRIMARY_OPTIONS}
            treats = _treats(self._fit(self.other, outcome, {**shared, "method": "sepl"}), x)
        return np.where(treats, 1, -1)

    def _fit(
        self,
        data: pd.DataFrame,
        outcome: str,
        options: Options,
        secondary: Sequence[str] = (),
        rules: Mapping[str, Floats] | None = None,
    ) -> Any:
        propensity = self.scenario.propensity
        if callable(propensity):
            propensity = self.scenario._propensities(data[self.covariates])  # type: ignore[assignment]
        used = data[[*self.covariates, TREATMENT, outcome, *secondary]]
        drawn = {"secondary": list(secondary), "secondary_rules": rules, "propensity": propensity}
        key = (_content(used), str(joblib.hash(drawn)), _identity(options))
        if key not in self.replication.fits:
            arguments = {**drawn, "seed": self.replication.learner_seed, **options}
            terms = " + ".join(f"`{name}`" for name in self.covariates)
            formula = f"`{outcome}` ~ {arguments.pop('formula', terms)}"
            self.replication.fits[key] = fitr.fit(
                formula, used, treatment=TREATMENT, treated=1, progress=False, **arguments
            )
        return self.replication.fits[key]


def _content(frame: pd.DataFrame) -> str:
    columns = {
        name: column.to_numpy() if column.dtype.kind in "fiub" else (column.dtype, column.tolist())
        for name, column in frame.items()
    }
    return str(joblib.hash(columns))


def _identity(options: Options) -> str:
    """Tell options apart without hashing them: an estimator or function may not pickle."""
    plain = str | int | float | None
    return repr(sorted((k, v if isinstance(v, plain) else [id(v)]) for k, v in options.items()))


def _treats(rule: Any, x: pd.DataFrame) -> Bools:
    decide = getattr(rule, "decision_function", rule)
    if not callable(decide):
        raise InputError(
            "a learner must return a fitr result or a function of the covariates' data frame, "
            f"not {type(rule).__name__}."
        )
    returned = decide(x.copy())
    try:
        scores = np.asarray(returned, dtype=float)
    except (TypeError, ValueError):
        scores = np.empty(0)
    if scores.shape != (len(x),) or np.isnan(scores).any():
        raise InputError(
            "the learned rule must give one number for each patient, above zero to treat, "
            "and none missing."
        )
    return scores > 0


def _metrics(scenario: Scenario, treats: Bools, treated: Floats, control: Floats) -> list[Metric]:
    """Score with the true means. Where the arms tie, either recommendation is right."""
    metrics = []
    for k, outcome in enumerate(scenario.outcomes):
        received = np.where(treats, treated[:, k], control[:, k])
        loss = np.maximum(treated[:, k], control[:, k]) - received
        metrics += [(outcome, "value", received.mean()), (outcome, "regret", loss.mean())]
        if k == 0:
            metrics.append((outcome, "misclassification", np.mean(loss > 0)))
        else:
            metrics.append((outcome, "agreement", np.mean(loss == 0)))
    return metrics
