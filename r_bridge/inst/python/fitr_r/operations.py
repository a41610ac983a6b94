"""What R may ask for. Each function takes plain values and returns what `to_r` can build."""

from typing import Any

import numpy as np
import pandas as pd

import fitr
from fitr import datasets
from fitr.data.table import as_table
from fitr.errors import InputError, warn
from fitr.formula.labels import plain
from fitr.rule import _rule_from_json
from fitr_r import fits, model, sharing, state
from fitr_r.model import Record

is_live = fits.is_live
reopen = fits.reopen


def fit(inputs: Record) -> Record:
    """Learn a rule, and return all that R keeps of it."""
    key, results = fits.create(inputs)
    analysis = results._analysis
    study, settings = analysis.study, analysis.fit.settings
    for message in analysis.warnings:
        warn(message)
    resolved = {"method": settings.method, "penalty": settings.penalty}
    if isinstance(settings.outcome_model, str):
        resolved["outcome_model"] = settings.outcome_model
    return {
        "id": key,
        "rule": results.rule._to_json(),
        "learned": state.write(analysis.fit.learned, study),
        "resolved": resolved,
        "treated": plain(study.coding.treated),
        "arm_rows": study.index[[study.sample.arm.argmin(), study.sample.arm.argmax()]] + 1,
        "terms": study.encoder.names,
        "coefficients": results.params if analysis.linear else None,
        "scores": results.rule.decision_function(inputs["table"]),
        "treated_share": analysis.treated_share,
        "nobs": results.nobs,
        "objective": results.objective,
        "converged": results.converged,
        "tuning": results.tuning,
        "cv_results": results.cv_results,
    }


def report(key: str, what: str, options: Record) -> Record:
    """Return a result on the training data, and what must be said with it."""
    live = fits.get(key, resampling=what not in ("agreement", "importance"))
    results = live.results
    if what == "summary":
        value: Any = results.summary(**options).as_text()
    elif what == "covariance":
        covariance = results._analysis.covariance
        value = covariance._asdict() | {"matrix": np.ravel(covariance.matrix)}
    elif what == "importance":
        value = results.importance.rename_axis("term").reset_index()
    else:
        value = _as_frame(getattr(results, what)(**(options or {})))
    return {"value": value, "caveat": live.caveat}


def evaluate(key: str, what: str, data: pd.DataFrame, options: Record) -> pd.DataFrame:
    """Return the value, gain or agreement on new patients."""
    return _as_frame(getattr(fits.get(key).results, what)(data, **(options or {})))


def _as_frame(result: pd.DataFrame | pd.Series) -> pd.DataFrame:
    is_series = isinstance(result, pd.Series)
    return result.rename_axis("secondary").reset_index() if is_series else result


def require_columns(names: list[str], columns: list[str], role: str) -> None:
    """Raise the error that offers the nearest name."""
    table = as_table(pd.DataFrame(columns=columns))
    for name in names:
        table.require(name, role)


def check_labels(data: pd.DataFrame) -> list[str]:
    return model.check_labels(as_table(data))


def scores(rule: str, data: pd.DataFrame) -> pd.Series:
    return _rule_from_json(rule).decision_function(data)


def load_rule(path: str) -> Record:
    try:
        rule = fitr.load_rule(path)
    except OSError as error:
        raise InputError(f"The rule file {path!r} cannot be opened: {error.strerror}.") from None
    return {
        "json": rule._to_json(),
        "labels": pd.Series(rule.labels, dtype=object),
        "inputs": rule._encoder.inputs,
        "description": repr(rule),
    }


def save_rule(rule: str, path: str, restate: Record | None = None) -> None:
    loaded = _rule_from_json(rule)
    try:
        (sharing.over_data_columns(loaded, **restate) if restate else loaded).save(path)
    except OSError as error:
        raise InputError(f"The rule file {path!r} cannot be written: {error.strerror}.") from None


def dataset(name: str) -> Record:
    """Return a trial's columns, and the levels of those that are factors."""
    try:
        frame = getattr(datasets, f"load_{name}")()
    except ImportError:
        raise InputError(
            'The trials are not installed. Run fitr_install(source, extras = "datasets").'
        ) from None
    factors = frame.select_dtypes("category")
    levels = {name: list(map(str, column.cat.categories)) for name, column in factors.items()}
    return {"data": frame.astype(dict.fromkeys(levels, "string")), "levels": levels}
