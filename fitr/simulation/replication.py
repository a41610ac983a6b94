"""One replication: draw the trials, learn every rule, and score each against the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fitr
from fitr.arms import CONTROL
from fitr.arrays import Floats, Ints
from fitr.data.treatment import Coding
from fitr.frames import as_table
from fitr.messages import InputError
from fitr.messages.errors import collect_warnings
from fitr.results import FITRResults
from fitr.rules.rule import Rule
from fitr.simulation.scenario import TREATMENT, Scenario


@dataclass(frozen=True, eq=False)
class Trial:
    """One simulated trial, as `run_study` hands it to a learner function.

    Attributes
    ----------
    data : DataFrame
        The covariates, the treatment ``A`` (1 or -1, or the arm's label) and the outcomes. The
        learner's own copy.
    covariates, outcomes : list of str
        Column names. The first outcome is the primary one.
    propensity : ndarray or dict
        Each patient's true probability of treatment. With three or more arms, such an array for
        each label, the control first.
    external : DataFrame or None
        The other study: covariates, ``A`` and the secondary outcomes. None when the study's
        `external` is 0 or infinite.
    seed : int
        For the learner's own randomness.
    """

    data: pd.DataFrame
    covariates: list[str]
    outcomes: list[str]
    propensity: Floats | dict[Any, Floats]
    external: pd.DataFrame | None
    seed: int


Options = Mapping[str, Any]
Learner = Options | Callable[[Trial], Any]
Metric = tuple[str, str, float]  # outcome, metric, estimate
Run = tuple[str, float, str, list[Metric]]  # scenario, external, learner, metrics

# The other study learns its rule in the same way, but for its own outcome alone.
_PRIMARY_OPTIONS = ("method", "mu", "kappa", "omega", "min_agreement", "solver", "cost", "budget")


@dataclass(frozen=True)
class StudyDesign:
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


def replicate(design: StudyDesign, task: tuple[int, int]) -> Report:
    """Run every scenario, external size and learner for one (replication, n)."""
    number, n = task
    replication = _Replication(design, number, n)
    with collect_warnings() as messages:
        runs = [run for scenario in design.scenarios for run in replication.runs(scenario)]
    return Report(runs, list(dict.fromkeys(messages)))


class _Replication:
    """Fits are remembered by their data and options, so cells that coincide share one fit."""

    def __init__(self, design: StudyDesign, number: int, n: int) -> None:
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

    def _given_rule(self, name: str, options: Options, trial: _Drawn, other: _Drawn | None) -> Ints:
        """Return the arms that the other study's rule, or the true one, gives in this trial."""
        scenario = trial.scenario
        if other is None:
            return scenario._means(trial.x)[..., list(scenario.outcomes).index(name)].argmax(axis=0)
        shared = {key: value for key, value in options.items() if key not in _PRIMARY_OPTIONS}
        rule = self._fit(other, [name], {**shared, "method": "sepl"}, {})
        return _recommended(rule, trial.x, scenario._coding)

    def _fit(
        self, drawn: _Drawn, outcomes: list[str], options: Options, rules: Mapping[str, Ints]
    ) -> FITRResults:
        given = tuple(arms.tobytes() for arms in rules.values())
        key = (drawn.content(outcomes), given, _identity(options))
        if key not in self._fits:
            arguments = {"propensity": drawn.propensity(), **options}
            labels = drawn.scenario._coding.labels
            terms = arguments.pop("formula", " + ".join(f"`{name}`" for name in drawn.x))
            self._fits[key] = fitr.fit(
                f"`{outcomes[0]}` ~ {terms}",
                drawn.data,
                treatment=TREATMENT,
                control=labels[CONTROL],
                secondary=outcomes[1:],
                secondary_rules={name: np.array(labels)[arms] for name, arms in rules.items()},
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
        self._chances = scenario._propensities(self.x)
        self._columns = {name: _content(column) for name, column in self.data.items()}

    def propensity(self) -> Floats | dict[Any, Floats]:
        """Return a copy of the true propensities, as `fitr.fit` takes them."""
        labels, by_arm = self.scenario._coding.labels, self._chances.T.copy()
        return by_arm[1] if len(labels) == 2 else dict(zip(labels, by_arm, strict=True))

    def content(self, outcomes: list[str]) -> tuple[Any, ...]:
        """Return everything that a fit of these outcomes can depend on."""
        used = [(name, self._columns[name]) for name in [*self.x, TREATMENT, *outcomes]]
        return (*used, self.scenario._coding.labels, self._chances.tobytes())

    def for_learner(self, other: _Drawn | None, seed: int) -> Trial:
        outcomes = list(self.scenario.outcomes)
        return Trial(
            data=self.data.copy(),
            covariates=list(self.x.columns),
            outcomes=outcomes,
            propensity=self.propensity(),
            external=None if other is None else other.data.drop(columns=outcomes[0]),
            seed=seed,
        )


class _TestSet:
    """New patients with their true means. Where the best arms tie, any of them is right."""

    def __init__(self, scenario: Scenario, size: int, seed: int) -> None:
        self._outcomes = list(scenario.outcomes)
        self._x = scenario._patients(size, seed)
        self._coding, self._means = scenario._coding, scenario._means(self._x)
        self._scored: dict[FITRResults, list[Metric]] = {}

    def metrics(self, rule: Any) -> list[Metric]:
        if not isinstance(rule, FITRResults):
            return self._score(rule)
        if rule not in self._scored:
            self._scored[rule] = self._score(rule)
        return self._scored[rule]

    def _score(self, rule: Any) -> list[Metric]:
        arms = _recommended(rule, self._x, self._coding)
        received = self._means[arms, np.arange(len(arms))].T
        losses = self._means.max(axis=0).T - received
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


def _recommended(rule: Any, x: pd.DataFrame, coding: Coding) -> Ints:
    by_score = len(coding.labels) == 2
    decide = getattr(rule, "decision_function" if by_score else "predict", rule)
    if not callable(decide):
        raise InputError(
            "a learner must return a fitr result or a function of the covariates' data frame, "
            f"not {type(rule).__name__}."
        )
    # Test patients come from the study's own population, so none is a stranger to warn of.
    returned = decide(as_table(x) if isinstance(rule, FITRResults | Rule) else x.copy())
    return (
        _arms_of_scores(returned, len(x)) if by_score else _arms_of_labels(returned, len(x), coding)
    )


def _arms_of_labels(returned: Any, n: int, coding: Coding) -> Ints:
    labels = np.asarray(returned, dtype=object)
    if labels.shape != (n,) or pd.isna(labels).any():
        raise InputError(
            "with three or more arms the learned rule must give one arm's label for each patient, "
            "and none missing."
        )
    places, found = pd.factorize(labels)
    return coding.codes(found, "the learned rule")[places]


def _arms_of_scores(returned: Any, n: int) -> Ints:
    try:
        scores = np.asarray(returned, dtype=float)
    except (TypeError, ValueError):
        scores = np.empty(0)
    if scores.shape != (n,) or np.isnan(scores).any():
        raise InputError(
            "the learned rule must give one number for each patient, above zero to treat, "
            "and none missing."
        )
    return (scores > 0).astype(np.intp)
