"""What R may ask for. Each function takes plain values and returns what `to_r` can build.

The name "module.function" asks for a function of another module of this package.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import pandas as pd

import fitr
from fitr import InputError, datasets, r_api
from fitr.r_api import Record, REvaluation, RFit
from fitr_r import fits

is_live = fits.is_live
reopen = fits.reopen
check_labels = r_api.checks.labels
check_codes = r_api.checks.codes
check_comparison = r_api.checks.comparison
check_identifiers = r_api.checks.identifiers
patient_counts = r_api.checks.counts
patient_columns = r_api.checks.patient_columns
fill_mean = r_api.checks.fill_mean
require_columns = r_api.checks.require_columns


def __getattr__(name: str) -> Callable[..., Any]:
    module, _, function = name.rpartition(".")
    if not module:
        raise AttributeError(f"There is no operation {name!r}.")
    return getattr(import_module(f"fitr_r.{module}"), function)


def fit(inputs: Record) -> Record:
    """Learn a rule, and return all that R keeps of it."""
    made = fits.create(partial(RFit.learn, inputs), inputs["estimators"])
    return fits.record(*made.popitem())


def fit_joint(inputs: Record) -> list[Record]:
    """Do the same for a rule for each outcome."""
    made = fits.create(partial(RFit.learn, inputs, joint=True), inputs["estimators"])
    return [fits.record(*pair) for pair in made.items()]


def evaluate(inputs: Record) -> Record:
    """Judge given rules, and return all that R keeps of that."""
    key, made = fits.create(partial(REvaluation.judge, inputs), inputs["estimators"]).popitem()
    return made.record() | {"id": key}


def report(key: str, what: str, options: Record | None, resampling: bool) -> Record:
    """Return a result of a fit, and what must be said with it.

    `what` is a method of the results, or a "module.function" that takes the fit first.
    """
    live = fits.get(key, resampling=resampling)
    return {"value": _result(live.fit, what, options or {}), "caveat": live.caveat}


def _result(fit: RFit, what: str, options: Record) -> Any:
    if "." in what:
        return __getattr__(what)(fit, **options)
    if what == "summary":
        return fit.results.summary(**options).as_text()
    if what == "covariance":
        return fit.covariance()
    if what == "importance":
        return fit.results.importance.rename_axis("term").reset_index()
    result = getattr(fit.results, what)(**options)
    is_series = isinstance(result, pd.Series)
    return result.rename_axis("secondary").reset_index() if is_series else result


def scores(rule: str, data: pd.DataFrame) -> pd.Series | pd.DataFrame:
    return r_api.rules.scores(r_api.rules.rule_from_json(rule), data)


def describe(rule: str, parts: Record | None = None) -> list[str]:
    return r_api.rules.in_words(r_api.rules.rule_from_json(rule), parts)


def load_rule(path: str) -> Record:
    try:
        rule = fitr.load_rule(path)
    except OSError as error:
        raise InputError(f"The rule file {path!r} cannot be opened: {error.strerror}.") from None
    return r_api.rules.rule_record(rule)


def save_rule(rule: str, path: str, restate: Record | None = None) -> None:
    loaded = r_api.rules.rule_from_json(rule)
    try:
        (r_api.rules.over_data_columns(loaded, **restate) if restate else loaded).save(path)
    except OSError as error:
        raise InputError(f"The rule file {path!r} cannot be written: {error.strerror}.") from None


def dataset(name: str) -> Record:
    """Return a trial's columns, and the levels of those that are factors."""
    frame = getattr(datasets, f"load_{name}")()
    factors = frame.select_dtypes("category")
    levels = {name: list(map(str, column.cat.categories)) for name, column in factors.items()}
    return {"data": frame.astype(dict.fromkeys(levels, "string")), "levels": levels}
