"""The study runner: many replications, in parallel, kept in a file as they finish."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from fitr.messages import InputError, warn
from fitr.messages.arguments import whole_number
from fitr.parallel import run_tasks
from fitr.simulation import journal
from fitr.simulation.checks import as_list, distinct
from fitr.simulation.fingerprint import learner_digest, scenario_digest
from fitr.simulation.published import paper_scenario
from fitr.simulation.replication import Learner, StudyDesign, replicate
from fitr.simulation.scenario import Scenario
from fitr.simulation.summary import COLUMNS, StudyResults

_SET_BY_THE_STUDY = (
    *("data", "treatment", "treated", "control", "secondary", "secondary_rules", "minimize"),
    *("weights", "groups", "seed", "n_jobs", "progress"),
)


def run_study(
    scenarios: Scenario | str | Sequence[Scenario | str],
    learners: Mapping[str, Learner] | None = None,
    *,
    n: int | Sequence[int] = 200,
    external: float | Sequence[float] = 0,
    replications: int = 100,
    test_size: int = 10_000,
    seed: int = 0,
    path: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> StudyResults:
    """Simulate trials, learn rules from each, and score the rules against the truth.

    Every combination of scenario, `n`, `external` and learner is run. A replication's draws depend
    only on `seed` and its number, so learners meet the same trials, also in separate studies, and
    the results do not depend on `n_jobs` or the joblib backend.

    Parameters
    ----------
    scenarios : Scenario, str or a list of them
        ``"S1"`` to ``"S8"`` name the paper's scenarios.
    learners : mapping of str to dict or callable, optional
        A dict holds fitting options of `fitr.fit`, and may hold ``formula`` (the right-hand side;
        default: every covariate) and ``propensity`` (default: the true one). A callable takes a
        `Trial` and returns a fitr result, or a function that gives each row of a covariate frame
        a score, above zero to treat; with three or more arms, an arm's label.
        Default: ``{"fused": {}, "sepl": {"method": "sepl"}}``.
    n : int or list of int, default 200
        Patients in the trial.
    external : number or list of numbers, default 0
        Patients in the other study, from which the secondary rules are learned. With 0 they are
        learned from the trial's own patients, and with ``math.inf`` the true rules are given.
    replications : int, default 100
        Trials for each combination.
    test_size : int, default 10,000
        New patients on whom the rules are scored, drawn afresh for each replication.
    seed : int, default 0
        The one source of randomness.
    path : path, optional
        A file that receives each replication as it finishes. The same call resumes from it, also
        with more `replications`. A file from a different study or release is refused:
        `load_study` reads it.
    n_jobs : int, optional
        joblib workers. An active ``joblib.parallel_config`` backend, such as Dask, is used.
    progress : bool, optional
        Show a progress bar. Default: in a terminal or notebook, when the study runs long.

    Returns
    -------
    StudyResults

    Examples
    --------
    >>> study = run_study("S1", n=[100, 200], external=800, replications=50)  # doctest: +SKIP
    >>> study.summary().query("metric == 'regret'")  # doctest: +SKIP
    """
    design = StudyDesign(
        scenarios=_scenarios(scenarios),
        learners=_learners(learners),
        externals=distinct("external", [_size(size) for size in as_list("external", external)]),
        test_size=whole_number("test_size", test_size, 1),
        seed=whole_number("seed", seed, 0),
    )
    sizes = distinct("n", [whole_number("n", size, 1) for size in as_list("n", n)])
    numbers = range(whole_number("replications", replications, 1))
    tasks = [(number, size) for number in numbers for size in sizes]
    finished = {} if path is None else journal.open_journal(Path(path), _describe(design, sizes))
    pending = [task for task in tasks if task not in finished]
    results = run_tasks(
        partial(replicate, design), pending, n_jobs=n_jobs, progress=progress, label="Simulating"
    )
    for task, report in zip(pending, results, strict=True):
        finished[task] = report
        if path is not None:
            journal.append(Path(path), task, report)
    return _results({task: finished[task] for task in tasks})


def load_study(path: str | os.PathLike[str]) -> StudyResults:
    """Read the results in a file that `run_study` wrote, in this or any earlier release.

    Nothing is run, and the file is not changed. A study that was stopped, or is still running,
    gives the replications that have finished. The warnings of its fits are given again.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    StudyResults

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or is in a newer format.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"`path` must be the name of a file, not {type(path).__name__}.")
    return _results(journal.read_journal(Path(path)))


def _results(finished: journal.Finished) -> StudyResults:
    messages = [(task[0], text) for task, report in finished.items() for text in report.warnings]
    _warn_once(messages, len({number for number, _ in finished}))
    rows = [
        (scenario, size, other, learner, number, *metric)
        for (number, size), report in finished.items()
        for scenario, other, learner, metrics in report.runs
        for metric in metrics
    ]
    numeric = {"n": "int64", "external": float, "replication": "int64", "estimate": float}
    return StudyResults(pd.DataFrame(rows, columns=COLUMNS).astype(numeric))


def _warn_once(messages: list[tuple[int, str]], replications: int) -> None:
    """Give one warning for all those that differ only in their numbers."""
    kinds: dict[str, dict[int, str]] = {}
    for number, text in messages:
        kinds.setdefault(re.sub(r"-?\b\d[\d.,e-]*", "", text), {}).setdefault(number, text)
    for texts in kinds.values():
        first = texts[min(texts)]
        warn(f"In {len(texts)} of {replications} replications a fit warned, first with: {first}")


def _scenarios(given: Any) -> list[Scenario]:
    listed = as_list("scenarios", given)
    scenarios = [s if isinstance(s, Scenario) else paper_scenario(s) for s in listed]
    distinct("scenarios", [scenario.name for scenario in scenarios])
    return scenarios


def _learners(given: Mapping[str, Learner] | None) -> Mapping[str, Learner]:
    if given is None:
        return {"fused": {}, "sepl": {"method": "sepl"}}
    example = "as in {'ramp': {'method': 'ramp'}, 'mine': my_function}"
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"`learners` must be a dict that names each learner, {example}.")
    for name, learner in given.items():
        if not isinstance(name, str) or not (callable(learner) or isinstance(learner, Mapping)):
            raise InputError(
                f"Learner {name!r} must be a name with a dict of options or a function, {example}."
            )
        for option in () if callable(learner) else learner:
            if option in _SET_BY_THE_STUDY:
                raise InputError(
                    f"Learner {name!r} sets `{option}`, which the study sets itself. Remove it, or "
                    "write the learner as a function that calls `fitr.fit`."
                )
    return dict(given)


def _size(size: Any) -> float:
    if isinstance(size, Real) and size == math.inf:
        return math.inf
    return float(whole_number("external", size, 0))


def _describe(design: StudyDesign, sizes: list[int]) -> dict[str, Any]:
    return {
        "scenarios": {scenario.name: scenario_digest(scenario) for scenario in design.scenarios},
        "learners": {name: learner_digest(learner) for name, learner in design.learners.items()},
        "n": sizes,
        "external": [str(size) for size in design.externals],
        "test_size": design.test_size,
        "seed": design.seed,
        journal.RELEASE: version("fused-itr"),
    }
