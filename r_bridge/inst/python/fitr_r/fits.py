"""The Python results behind R's fits: remembered for the latest few, rebuilt for any other."""

import uuid
from dataclasses import dataclass

from fitr import InputError
from fitr.host import HostedFit, Record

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
    fit: HostedFit
    unchecked: bool = False  # it came from another process, and has not been fitted again here
    caveat: str | None = None


_live: dict[str, Live] = {}


def create(inputs: Record) -> tuple[str, HostedFit]:
    """Learn a rule, and return it with the id that R will know it by."""
    estimators = {name: handed.pop(name) for name in inputs["estimators"]}
    fit = HostedFit.learn(inputs, estimators)
    key = uuid.uuid4().hex
    _estimators[key] = estimators
    _remember(key, Live(fit))
    return key, fit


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
    fit = HostedFit.reopen(stored, _estimators.get(key, {}), covariance)
    _remember(key, Live(fit, unchecked=key not in _estimators))


def get(key: str, *, resampling: bool = False) -> Live:
    """Return the results. Resampling runs the learner, which should be the one behind the rule."""
    live = _remember(key, _live[key])
    if resampling and live.unchecked:
        if not live.fit.is_reproduced():
            live.fit, live.caveat = live.fit.with_note(NOT_REPRODUCED), NOT_REPRODUCED
        live.unchecked = False
    return live


def _remember(key: str, live: Live) -> Live:
    _live.pop(key, None)
    _live[key] = live
    if len(_live) > _REMEMBERED:
        del _live[next(iter(_live))]
    return live
