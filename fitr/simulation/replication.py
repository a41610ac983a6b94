"""One replication: draw the trials, learn every rule, and score each against the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fitr
from fitr.arrays import Bools
from fitr.errors import InputError, collect_warnings
from fitr.results import FITRResults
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


class Report(NamedTuple):
    """What one task measured, and the warnings of its fits."""

    runs: list[Run]
    warnings: list[str]


def replicate(design: Design, task: tuple[int, int]) -> Report:
    """Run every scenario, external size and learner for one (replication, n)."""
    number, n = task
    replication = _Replication(design, number, n)
    with collect_warnings() as messages:
        runs = [run for scenario in design.scenarios for run in replication.runs(scenario)]
    return Report(runs, list(dict.fromkeys(messages)))


class _Replication:
    """Fits are remembered by their data and options, so cells that coincide share one fit."""

    def __init__(self, design: Design, number: int, n: int) -> None:
        self.design, self.number, self.n = design, number, n
        seeds = np.random.SeedSequence([design.seed, number]).generate_state(4, np.uint64).tolist()
        self.trial_seed, self.external_seed, self.test_seed = seeds[:3]
        self.learner_seed = seeds[3] % 2**31
        self._fits: dict[tuple[Any, ...], FITRResults] = {}

    def runs(self, scenario: Scenario) -> list[Run]:
        trial = _Drawn(scenario, self.n, self.trial_seed)
        test = _TestSet(scenario, self.design.test_size, self.test_seed)
        runs = []
        for size in self.design.externals:
            other = None
            if 0 < size < math.inf and len(scenario.outcomes) > 1:
                other = _Drawn(scenario, int(size), self.external_seed)
            for name, learner in self.design.learners.items():
                try:
                    rule = self._learn(learner, trial, other, given=size > 0)
                    runs.append((scenario.name, size, name, test.metrics(rule)))
                except InputError as error:
                    raise InputError(
                        f"Learner {name!r}, scenario {scenario.name!r}, n = {self.n}, "
                        f"replication {self.number}: {error}"
                    ) from error
        return runs

    def _learn(self, learner: Learner, trial: _Drawn, other: _Drawn | None, given: bool) -> Any:
        if callable(learner):
            return learner(trial.for_learner(other, self.learner_seed))
        primary, *secondary = trial.scenario.outcomes
        if learner.get("method") == "sepl":
            return self._fit(trial, [primary], learner, {})
        rules = {name: self._given_rule(name, learner, trial, other) for name in secondary if given}
        return self._fit(trial, [primary, *secondary], learner, rules)

    def _given_rule(
        self, name: str, options: Options, trial: _Drawn, other: _Drawn | None
    ) -> Bools:
        """Return whom the other study's rule, or the true one, treats in this trial."""
        if other is None:
            gains = trial.scenario._means(trial.x, 1) - trial.scenario._means(trial.x, -1)
            return gains[:, list(trial.scenario.outcomes).index(name)] > 0
        shared = {key: value for key, value in options.items() if key not in _PRIMARY_OPTIONS}
        return _treats(self._fit(other, [name], {**shared, "method": "sepl"}, {}), trial.x)

    def _fit(
        self, drawn: _Drawn, outcomes: list[str], options: Options, rules: Mapping[str, Bools]
    ) -> FITRResults:
        given = tuple(treats.tobytes() for treats in rules.values())
        key = (drawn.content(outcomes), given, _identity(options))
        if key not in self._fits:
            arguments = {"propensity": drawn.propensity, **options}
            terms = arguments.pop("formula", " + ".join(f"`{name}`" for name in drawn.x))
            self._fits[key] = fitr.fit(
                f"`{outcomes[0]}` ~ {terms}",
                drawn.data,
                treatment=TREATMENT,
                treated=1,
                secondary=outcomes[1:],
                secondary_rules={name: np.where(treats, 1, -1) for name, treats in rules.items()},
                seed=self.learner_seed,
                progress=False,
                **arguments,
            )
        return self._fits[key]


class _Drawn:
    """The patients of the trial, or of the other study."""

    def __init__(self, scenario: Scenario, n: int, seed: int) -> None:
        self.scenario = scenario
        self.data = scenario.draw(n, seed)
        self.x = self.data.drop(columns=[TREATMENT, *scenario.outcomes])
        self.propensity = scenario._propensities(self.x).copy()
        self._columns = {name: _content(column) for name, column in self.data.items()}

    def content(self, outcomes: list[str]) -> tuple[Any, ...]:
        """Return everything that a fit of these outcomes can depend on."""
        used = [(name, self._columns[name]) for name in [*self.x, TREATMENT, *outcomes]]
        return (*used, self.propensity.tobytes())

    def for_learner(self, other: _Drawn | None, seed: int) -> Trial:
        outcomes = list(self.scenario.outcomes)
        return Trial(
            data=self.data.copy(),
            covariates=list(self.x.columns),
            outcomes=outcomes,
            propensity=self.propensity.copy(),
            external=None if other is None else other.data.drop(columns=outcomes[0]),
            seed=seed,
        )


class _TestSet:
    """New patients with their true means. Where the arms tie, either recommendation is right."""

    def __init__(self, scenario: Scenario, size: int, seed: int) -> None:
        self._outcomes = list(scenario.outcomes)
        self._x = scenario._patients(size, seed)
        self._treated, self._control = (scenario._means(self._x, arm).T for arm in (1, -1))
        self._scored: dict[FITRResults, list[Metric]] = {}

    def metrics(self, rule: Any) -> list[Metric]:
        if not isinstance(rule, FITRResults):
            return self._score(rule)
        if rule not in self._scored:
            self._scored[rule] = self._score(rule)
        return self._scored[rule]

    def _score(self, rule: Any) -> list[Metric]:
        received = np.where(_treats(rule, self._x), self._treated, self._control)
        losses = np.maximum(self._treated, self._control) - received
        metrics = []
        for outcome, value, loss in zip(self._outcomes, received, losses, strict=True):
            metrics += [(outcome, "value", value.mean()), (outcome, "regret", loss.mean())]
            if outcome == self._outcomes[0]:
                metrics.append((outcome, "misclassification", np.mean(loss > 0)))
            else:
                metrics.append((outcome, "agreement", np.mean(loss == 0)))
        return metrics


def _content(column: pd.Series) -> tuple[Any, ...]:
    numeric = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub"
    if numeric:
        return column.dtype.str, column.to_numpy().tobytes()
    return tuple(getattr(column.dtype, "categories", ())), tuple(column)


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
