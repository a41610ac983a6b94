"""The Python results behind R's fits: remembered for the latest few, rebuilt for any other."""

import uuid
from dataclasses import dataclass, replace

import numpy as np

from fitr import FITRResults
from fitr.errors import InputError
from fitr.inference.coefficients import Covariance
from fitr.inference.fit import Fit
from fitr.learn.learner import learn
from fitr_r import state
from fitr_r.model import Record, build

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
    results: FITRResults
    unchecked: bool = False  # it came from another process, and has not been fitted again here
    caveat: str | None = None


_live: dict[str, Live] = {}


def create(inputs: Record) -> tuple[str, FITRResults]:
    """Learn a rule, and return it with the id that R will know it by."""
    estimators = {name: handed.pop(name) for name in inputs["estimators"]}
    model, settings = build(inputs, estimators)
    results = FITRResults(model, Fit(settings, (learn(model._study.sample, settings),)))
    key = uuid.uuid4().hex
    _estimators[key] = estimators
    _remember(key, Live(results))
    return key, results


def is_live(key: str) -> bool:
    return key in _live


def reopen(stored: Record, covariance: Record | None) -> None:
    """Rebuild the results around the stored rule. Nothing is learned."""
    key, inputs = stored["id"], stored["inputs"]
    if inputs["estimators"] and key not in _estimators:
        raise InputError(
            f"This fit's {' and '.join(inputs['estimators'])} was a scikit-learn object, which is "
            "not saved. Its summary and default results are; for others, fit again."
        )
    model, settings = build(inputs, _estimators.get(key, {}))
    learned = state.read(stored["rule"], stored["learned"], model._study)
    results = FITRResults(model, Fit(settings, (learned,)))
    if covariance is not None:  # so that new intervals agree with those already reported
        matrix = np.reshape(covariance["matrix"], (len(results.params), -1))
        known = Covariance(matrix, covariance["df"], int(covariance["replicates"]))
        vars(results._analysis)["covariance"] = known
    _remember(key, Live(results, unchecked=key not in _estimators))


def get(key: str, *, resampling: bool = False) -> Live:
    """Return the results. Resampling runs the learner, which should be the one behind the rule."""
    live = _remember(key, _live[key])
    if resampling and live.unchecked:
        if not _is_reproduced(live.results):
            live.results, live.caveat = _with_note(live.results, NOT_REPRODUCED), NOT_REPRODUCED
        live.unchecked = False
    return live


def _is_reproduced(results: FITRResults) -> bool:
    sample, fit = results._analysis.study.sample, results._analysis.fit
    stored, again = fit.learned.score(sample.x), fit.afresh(sample).learned.score(sample.x)
    return bool(np.abs(again - stored).max() <= 1e-6 * np.abs(stored).max())


def _with_note(results: FITRResults, note: str) -> FITRResults:
    analysis = results._analysis
    learned = replace(analysis.fit.learned, notes=(*analysis.fit.learned.notes, note))
    noted = FITRResults(results.model, replace(analysis.fit, rules=(learned,)))
    if "covariance" in vars(analysis):
        vars(noted._analysis)["covariance"] = analysis.covariance
    return noted


def _remember(key: str, live: Live) -> Live:
    _live.pop(key, None)
    _live[key] = live
    if len(_live) > _REMEMBERED:
        del _live[next(iter(_live))]
    return live
