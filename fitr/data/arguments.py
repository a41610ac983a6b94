"""From the data arguments as users write them to a `Request`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitr.data.by_arm import Amounts, by_arm, is_by_arm
from fitr.data.given_rules import given_rules
from fitr.data.request import Request, check_covariates, check_outcome_names
from fitr.data.restriction import conditions
from fitr.data.survival import (
    attach_times,
    check_target,
    is_survival,
    survival_atom,
)
from fitr.formula.parsing import Atom, Formula, as_written, column_atom, parse
from fitr.frames import Table, as_table
from fitr.frames.table import is_frame
from fitr.messages import InputError, brief, say, suggestion
from fitr.messages.arguments import one_of
from fitr.nuisance.estimators import offers
from fitr.nuisance.models import NAMES as MODEL_NAMES


def make_request(
    text: str | None,
    formula: Formula,
    table: Table,
    *,
    treatment: Any,
    treated: object = None,
    control: object = None,
    secondary: Any = None,
    secondary_rules: Any = None,
    minimize: Any = None,
    propensity: Any = None,
    weights: Any = None,
    freq_weights: Any = None,
    groups: Any = None,
    missing: str = "drop",
    horizon: float | None = None,
    estimand: str = "rmst",
    adjust: Any = None,
    strata: Any = None,
    compare: Any = None,
    learns: bool = True,
) -> Request:
    """Check the form of each argument, and attach those that are arrays to `table`."""
    if formula.response is None or (learns and not formula.terms):
        raise InputError(
            f"The formula {text!r} needs an outcome{' and at least one covariate' * learns}, as in "
            f"{say.formula('outcome ~ age + sex')}."
        )
    one_of("missing", missing, ("drop", "raise", "impute"))
    if isinstance(propensity, type):
        name = propensity.__name__
        raise InputError(f"propensity is the class {name}. Call it to make a model: {name}().")
    classifier = propensity if offers(propensity, "predict_proba") else None
    if classifier is not None and not formula.terms:
        raise InputError(
            f"propensity is a classifier, but the formula {text!r} gives it no covariates. Name "
            "the confounders on the right side."
        )
    treatment = _column(treatment, table, "treatment", keep_name=text is None)
    adjust = _adjust(adjust, table, formula.response.name)
    request = Request(
        text=text,
        response=formula.response,
        covariates=formula,
        treatment=treatment,
        treated=treated,
        control=control,
        secondary={
            atom.name: atom for atom in _secondary(secondary, table, by_name=text is not None)
        },
        rules=given_rules(secondary_rules, table, "secondary_rules"),
        minimize=_minimized(minimize, formula.response),
        propensity=None if classifier is not None else _propensity(propensity, table, treatment),
        propensity_text=propensity if isinstance(propensity, str) else "",
        classifier=classifier,
        weights=_optional_column(weights, table, "weights"),
        freq_weights=_optional_column(freq_weights, table, "freq_weights"),
        groups=_optional_column(groups, table, "groups"),
        missing=missing,
        horizon=horizon,
        estimand=estimand,
        adjust=adjust,
        adjusted_for=(*(() if learns else formula.columns), *(adjust.columns if adjust else ())),
        strata=_optional_column(strata, table, "strata"),
        compared=given_rules(compare, table, "compare" if learns else "rules"),
        learns=learns,
    )
    check_target(horizon, estimand, any(map(is_survival, request.outcomes)))
    names = [request.response.name, *request.secondary_names]
    request = replace(request, minimize=tuple(as_written(name, names) for name in request.minimize))
    check_outcome_names(request)
    check_covariates(request, formula, "the covariates")
    if isinstance(request.propensity, Formula):
        check_covariates(request, request.propensity, "the propensity's covariates")
    if request.adjust is not None:
        check_covariates(request, request.adjust, "the covariates of adjust")
    if request.strata is not None:
        check_covariates(request, _formula_of([request.strata]), "the strata")
    return request


def request_with_options(
    request: Request, table: Table, omega: Any, outcome_model: Any, cost: Any, allowed: Any = None
) -> Request:
    """Put in the fitting arguments that are data, in place of those of an earlier fit."""
    cost = amounts(cost, table, "cost") if cost is not None else None
    request = replace(request, omega={}, outcome_model=None, cost=cost)
    request = replace(request, allowed=conditions(allowed, table))
    check_covariates(request, _formula_of(request.condition_columns), "the columns of allowed")
    if isinstance(omega, pd.Series):
        omega = omega.to_dict()
    if isinstance(omega, Mapping):
        weights = {str(k): _omega(str(k), value, request, table) for k, value in omega.items()}
        request = replace(request, omega=weights)
    if isinstance(outcome_model, str) and "~" in outcome_model:
        formula = _one_sided(outcome_model, table, request.response.name, "outcome_model")
        check_covariates(request, formula, "the covariates of outcome_model")
        return replace(request, outcome_model=formula)
    named = isinstance(outcome_model, str) and outcome_model in MODEL_NAMES
    if outcome_model is None or named or hasattr(outcome_model, "fit"):
        return request
    return replace(request, outcome_model=_column(outcome_model, table, "outcome_model"))


def amounts(value: Any, table: Table, role: str) -> Amounts:
    """Recognise a number, a column or an array, or one of them for each arm."""
    if isinstance(value, Real):
        return float(value)
    return by_arm(value, table, role) if is_by_arm(value) else _column(value, table, role)


def _column(value: Any, table: Table, role: str, *, keep_name: bool = False) -> str:
    if isinstance(value, str) or (type(value) is int and str(value) in table):
        return table.require(str(value), f"given as {role}")
    return table.attach(value, role, role, keep_name=keep_name)


def _optional_column(value: Any, table: Table, role: str) -> str | None:
    return None if value is None else _column(value, table, role)


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _minimized(value: Any, response: Atom) -> tuple[str, ...]:
    names = as_list(value)
    if any(isinstance(name, bool | np.bool_) for name in names):
        raise InputError(
            f"minimize takes the names of the outcomes for which lower is better, not "
            f"{brief(value)}. If lower {response.name} is better, write "
            f"{say.argument('minimize', response.name)}; if higher is, leave that name out."
        )
    return tuple(map(str, names))


def _secondary(value: Any, table: Table, *, by_name: bool) -> list[Atom]:
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    numbered = by_name and _holds_only(value, int) and len(value) != len(table)
    if value is None or isinstance(value, str) or _holds_only(value, str) or numbered:
        if as_list(value) and not by_name:
            raise InputError("With arrays, secondary holds the outcomes: pass {name: values}.")
        return [
            survival_atom(str(name), table) or column_atom(_column(name, table, "secondary"))
            for name in as_list(value)
        ]
    if not isinstance(value, Mapping) and is_frame(value):
        other = as_table(value)
        value = {
            name: pd.Series(other[name].values, other.index)
            if other.indexed
            else other[name].values
            for name in other.names
        }
    if isinstance(value, Mapping):
        return [_named_outcome(str(name), values, table) for name, values in value.items()]
    if isinstance(value, np.ndarray) and value.ndim == 2:
        value = list(value.T)
    several = isinstance(value, list | tuple) and not _holds_only(value, Real | None)
    return [
        column_atom(table.attach(values, f"y{place + 2}", "secondary", keep_name=True))
        for place, values in enumerate(value if several else [value])
    ]


def _holds_only(value: Any, kind: Any) -> bool:
    listed = isinstance(value, list | tuple | pd.Index | np.ndarray) and np.iterable(value)
    return listed and all(isinstance(entry, kind) for entry in value)


def _named_outcome(name: str, values: Any, table: Table) -> Atom:
    role = say.entry("secondary", name)
    if censored := attach_times(values, table, name, role):
        return censored
    aligned = pd.Series(table.align(values, role), table.index, name=name)
    if table.attach(aligned, name, role) != name:
        raise InputError(f"{role} has the name of a different column. Give it another name.")
    return column_atom(name)


def _adjust(value: Any, table: Table, response: str) -> Formula | None:
    if isinstance(value, str) and "~" in value and value not in table:
        return _one_sided(value, table, response, "adjust")
    if value is None or isinstance(value, str) or _holds_only(value, str):
        names = [table.require(name, "given as adjust") for name in as_list(value)]
    else:
        columns = pd.DataFrame(value).items() if np.ndim(value) == 2 else [("adjust", value)]
        indexed = isinstance(value, pd.DataFrame | pd.Series)
        names = [
            table.attach(v if indexed else np.asarray(v), f"w{k + 1}", "adjust", keep_name=True)
            for k, (_, v) in enumerate(columns)
        ]
    return _formula_of(names) if names else None


def _formula_of(columns: list[str]) -> Formula:
    return Formula(None, tuple((column_atom(name),) for name in columns))


def _propensity(value: Any, table: Table, treatment: str) -> Amounts | Formula | None:
    if value is None:
        return None
    if isinstance(value, str) and "~" in value and value not in table:
        return _one_sided(value, table, treatment, "propensity")
    if hasattr(value, "fit") or callable(value):
        raise InputError(
            f"propensity is a {type(value).__name__} without predict_proba. Pass a classifier "
            f"that gives probabilities, a formula such as {say.formula('~ age + sex')}, a column "
            "or a number."
        )
    return amounts(value, table, "propensity")


def _one_sided(text: str, table: Table, response: str, role: str) -> Formula:
    formula = parse(text, table)
    if formula.response is not None and formula.response.name != response:
        raise InputError(
            f"{role} models {response!r}, not {formula.response.name!r}. Leave the left side "
            f"empty, as in {say.formula('~ age + sex')}."
        )
    return formula


def _omega(name: str, value: Any, request: Request, table: Table) -> float | str:
    if name not in request.secondary_names:
        raise InputError(
            f"omega names {name!r}, which is not in secondary or secondary_rules."
            + suggestion(name, request.secondary_names)
        )
    role = say.entry("omega", name)
    if isinstance(value, str):
        return table.require(value, f"given as {role}")
    if not isinstance(value, Real):
        return table.attach(value, f"{name}_omega", role)
    if not np.isfinite(float(value)):
        raise InputError(f"{role} must be a finite number, not {brief(float(value))}.")
    return float(value)
