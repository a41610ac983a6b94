"""The paper's protocol for real data: repeated cross-validation of each method."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fitr import seeds
from fitr.analysis.analysis import Analysis
from fitr.arrays import Floats, Ints
from fitr.evaluation.influence import ValueEstimator
from fitr.messages import InputError
from fitr.messages.arguments import whole_number
from fitr.model import FITR
from fitr.nuisance.folds import split
from fitr.parallel import run_tasks
from fitr.plans import Plan
from fitr.policy import Policy
from fitr.rewards import Rewards


def compare_methods(
    formula: str,
    data: Any,
    learners: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    repeats: int = 100,
    folds: int = 5,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **arguments: Any,
) -> pd.DataFrame:
    """Compare methods on one real trial by repeated cross-validation, as the paper does.

    Each repeat deals the patients into folds. On each training part every method is learned
    afresh, tuning and secondary rules included, and its normalized IPW values on the held-out
    parts are averaged. Giving everyone one treatment needs no learning, and is valued on all
    patients.

    Parameters
    ----------
    formula, data
        As in `fitr.fit`.
    learners : mapping of str to dict, optional
        Fitting options by name. Default: the methods ``"sepl"``, ``"intl"`` and ``"ramp"``.
    repeats : int, default 100
        Partitions of the patients. The paper uses 400.
    folds : int, default 5
        Parts in each partition.
    seed, n_jobs, progress
        As in `run_study`.
    **arguments
        The other arguments of `fitr.fit`, shared by the learners. ``treatment`` is required.

    Returns
    -------
    DataFrame
        Columns ``metric``, ``outcome``, ``policy``, ``estimate`` and ``sd``. The metric ``value``
        is the mean over the repeats, on the outcome's own scale. Its ``sd`` shows how much the
        partition matters and is not a standard error: every repeat has the same patients. Use
        `FITRResults.gain` for inference. The metric ``agreement`` is that of the rule fitted to
        all patients with each secondary rule.
    """
    numbers = range(whole_number("repeats", repeats, 1))
    folds = whole_number("folds", folds, 2)
    of_data = inspect.signature(FITR.from_formula).parameters
    if "treatment" not in arguments:
        raise InputError("Name the treatment column, as in treatment='arm'.")
    model = FITR.from_formula(formula, data, **{k: v for k, v in arguments.items() if k in of_data})
    shared = {k: v for k, v in arguments.items() if k not in of_data}
    results = {
        name: model.fit(**{**shared, **options, "seed": seed, "progress": False})
        for name, options in _learners(learners, shared).items()
    }
    analyses = [result._analysis for result in results.values()]
    for name in results.keys() & analyses[0].study.coding.single_treatments:
        raise InputError(f"The policy {name!r} is always reported. Rename that learner.")
    task = partial(_repeat, analyses, folds)
    values = list(run_tasks(task, numbers, n_jobs=n_jobs, progress=progress, label="Evaluating"))
    agreements = [
        ("agreement", outcome, name, share, np.nan)
        for name, result in results.items()
        if analyses[0].study.sample.secondary
        for outcome, share in result.agreement().items()
    ]
    rows = _value_rows(analyses[0], list(results), np.array(values)) + agreements
    return pd.DataFrame(rows, columns=["metric", "outcome", "policy", "estimate", "sd"])


def _learners(given: Any, shared: Mapping[str, Any]) -> Mapping[str, Mapping[str, Any]]:
    example = "as in learners={'ramp': {'method': 'ramp'}}"
    if given is None:
        if "method" in shared:
            raise InputError(f"Choose the methods to compare through `learners`, {example}.")
        return {method: {"method": method} for method in ("sepl", "intl", "ramp")}
    named = given.items() if isinstance(given, Mapping) else ()
    if not named or not all(isinstance(options, Mapping) for _, options in named):
        raise InputError(f"`learners` must give each name a dict of fitting options, {example}.")
    for name, options in named:
        if "seed" in options:
            raise InputError(f"Learner {name!r} sets `seed`. Pass one `seed` for all of them.")
    return dict(given)


def _repeat(analyses: list[Analysis], folds: int, number: int) -> Floats:
    """Return the (learners, outcomes) values of one partition, which all the learners share."""
    first = analyses[0]
    stream = seeds.METHOD_COMPARISON + number
    parts = split(first.study.sample, folds, first.fit.settings.seed, stream)
    values = []
    for analysis in analyses:
        sample, by_fold = analysis.study.sample, []
        for train, test in parts:
            decision = analysis.fit.afresh(sample.take(train)).learned.decision
            rows = sample.take(test)
            by_fold.append(_values(first, test, decision.arms(rows.x, rows.allowed)))
        values.append(np.mean(by_fold, axis=0))
    return np.array(values)


def _values(analysis: Analysis, rows: Ints, arms: Ints) -> list[float]:
    # Censored and reweighted outcomes have pseudo-values there, which no rule has seen.
    study, held_out, values = analysis.study, analysis.rewards.pseudo.sample.take(rows), []
    policy = Policy.of_rule(arms, held_out.n_arms)
    for outcome in study.outcomes:
        rewards = Rewards.without_model(held_out.with_outcome(held_out.outcomes[outcome.name]))
        values.append(outcome.sign * ValueEstimator(rewards).value(policy).estimate)
        if np.isnan(values[-1]):
            raise InputError(
                f"In one fold no patient with a recorded {outcome.name!r} had the recommended "
                "treatment, so the rule has no value there. Lower `folds`."
            )
    return values


def _value_rows(analysis: Analysis, names: list[str], values: Floats) -> list[tuple[Any, ...]]:
    study = analysis.study
    everyone = np.arange(len(study.sample))
    single = {
        name: _values(analysis, everyone, Plan(arm).arms(study.sample.allowed, len(everyone)))
        for name, arm in study.coding.single_treatments.items()
    }
    rows: list[tuple[Any, ...]] = []
    for k, outcome in enumerate(study.outcomes):
        by_repeat = pd.DataFrame(values[:, :, k], columns=names)
        rows += [("value", outcome.name, name, v.mean(), v.std()) for name, v in by_repeat.items()]
        rows += [("value", outcome.name, name, v[k], np.nan) for name, v in single.items()]
    return rows
