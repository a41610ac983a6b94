"""The Python results behind R's fits: remembered for the latest few, rebuilt for any other."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fitr import InputError, r_api
from fitr.r_api import Record, REvaluation, RFit, RSequence

NOT_REPRODUCED = (
    "Fitting again does not reproduce this saved rule: the release or the machine differs. Its "
    "coefficients and predictions are the saved ones, but results computed since it was opened "
    "come from resampling today's learner. Use update() for a fit that is all of one piece."
)
_REMEMBERED = 4

handed: Record = {}  # where R leaves scikit-learn objects, which only reticulate can hold
_estimators: dict[str, Record] = {}  # by the id of each fit made in this process


@dataclass
class Live:
    fit: Any  # an RFit, an REvaluation or an RSequence
    unchecked: bool = False  # it came from another process, and has not been fitted again here
    caveat: str | None = None


_live: dict[str, Live] = {}


def create(learn: Callable[[Record], Sequence[Any]], estimators: list[str]) -> dict[str, Any]:
    """Learn with the named scikit-learn objects. Return the fits by the ids that R will know."""
    objects = {name: handed.pop(name) for name in estimators}
    fits = {uuid.uuid4().hex: fit for fit in learn(objects)}
    for key, fit in fits.items():
        _estimators[key] = objects
        _remember(key, Live(fit))
    return fits


def record(key: str, fit: RFit) -> Record:
    """Return all that R keeps of a new fit."""
    results = fit.results
    return fit.record() | {
        "id": key,
        "scores": r_api.rules.scores(results.rule, fit.inputs["table"]),
        "nobs": results.nobs,
        "objective": results.objective,
        "converged": results.converged,
        "tuning": results.tuning,
        "trust": results.trust.to_dict(),
        "cv_results": results.cv_results,
    }


def is_live(key: str) -> bool:
    return key in _live


def reopen(stored: Record, covariance: Record | None) -> None:
    """Rebuild the results around the stored rules. Nothing is learned."""
    key, sequence = stored["id"], stored.get("sequence")
    names = (sequence or stored["inputs"])["estimators"]
    if names and key not in _estimators:
        raise InputError(
            f"This fit's {' and '.join(names)} was a scikit-learn object, which is "
            "not saved. Its summary and default results are; for others, fit again."
        )
    estimators = _estimators.get(key, {})
    fit: Any
    if sequence is None:
        fit = single(stored, estimators)
    else:
        fit = RSequence.reopen(sequence, estimators)
        if "stage" in stored:
            fit = fit.stages[int(stored["stage"]) - 1]
    if covariance is not None:
        fit.keep_covariance(covariance)
    _remember(key, Live(fit, unchecked=key not in _estimators))


def single(stored: Record, estimators: Record) -> RFit | REvaluation:
    """Rebuild a fit of one decision, or an evaluation, which has no rule of its own."""
    return (RFit if "rule" in stored else REvaluation).reopen(stored, estimators)


def get(key: str, *, resampling: bool = False) -> Live:
    """Return the results. Resampling runs the learner, which should be the one behind the rule."""
    live = _remember(key, _live[key])
    if resampling and live.unchecked:
        if not live.fit.is_reproduced():
            live.fit.add_note(NOT_REPRODUCED)
            live.caveat = NOT_REPRODUCED
        live.unchecked = False
    return live


def _remember(key: str, live: Live) -> Live:
    _live.pop(key, None)
    _live[key] = live
    if len(_live) > _REMEMBERED:
        del _live[next(iter(_live))]
    return live
