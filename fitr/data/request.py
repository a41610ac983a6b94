"""The data arguments, each in one form: every array has become a column of the table."""

import ast
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitr.data.by_arm import Amounts, by_arm, columns_in, is_by_arm
from fitr.data.given_rules import GivenRule, given_rule
from fitr.data.survival import (
    arguments,
    attach_times,
    check_target,
    is_survival,
    names_in,
    survival_atom,
)
from fitr.formula.cells import Layout
from fitr.formula.encoder import Encoder
from fitr.formula.labels import listing
from fitr.formula.parsing import Atom, Formula, column_atom, parse, quote
from fitr.frames import Table, as_table
from fitr.frames.table import is_frame
from fitr.messages import InputError, brief, say, suggestion
from fitr.messages.arguments import one_of
from fitr.nuisance.models import NAMES as MODEL_NAMES

DESIGN_ARGUMENTS = ("weights", "freq_weights", "groups", "propensity")


@dataclass(frozen=True)
class Request:
    """What the user asked for. A `str` is the name of a column."""

    text: str | None  # the formula as typed; None for arrays
    response: Atom
    covariates: Formula
    treatment: str
    treated: object
    control: object
    secondary: dict[str, Atom]  # the outcomes that have data, by name
    rules: dict[str, GivenRule]
    minimize: tuple[str, ...]
    propensity: Amounts | Formula | None
    propensity_text: str
    classifier: Any
    weights: str | None
    freq_weights: str | None
    groups: str | None
    missing: str
    horizon: float | None
    estimand: str
    omega: dict[str, float | str] = field(default_factory=dict)
    outcome_model: str | Formula | None = None
    cost: Amounts | None = None
    encoded: bool = False  # R made the covariates' columns, and checked what they came from
    # For R, which codes factors itself: how to lay out each design, by the field of `Sample`.
    layouts: dict[str, Callable[[Encoder], Layout]] = field(default_factory=dict)

    @property
    def secondary_names(self) -> list[str]:
        return list(dict.fromkeys([*self.secondary, *self.rules]))

    @property
    def imputes(self) -> bool:
        return self.missing == "impute"

    @property
    def outcomes(self) -> list[Atom]:
        return [self.response, *self.secondary.values()]

    @property
    def formulas(self) -> list[Formula]:
        found = (self.covariates, self.propensity, self.outcome_model)
        return [formula for formula in found if isinstance(formula, Formula)]

    @property
    def design_roles(self) -> dict[str, str]:
        """The columns that describe the study and not the patient, with their arguments."""
        return {name: role for role in DESIGN_ARGUMENTS for name in columns_in(getattr(self, role))}

    @property
    def reads_options(self) -> bool:
        """Whether the fitting arguments bear on which rows are used, or on how they are read."""
        return bool(self.omega or self.outcome_model or columns_in(self.cost))

    @property
    def option_columns(self) -> list[str]:
        """The columns of numbers that the fitting arguments name."""
        options = (self.outcome_model, *self.omega.values(), self.cost)
        return [name for option in options for name in columns_in(option)]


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
) -> Request:
    """Check the form of each argument, and attach those that are arrays to `table`."""
    if formula.response is None or not formula.terms:
        raise InputError(
            f"The formula {text!r} needs an outcome and at least one covariate, as in "
            f"{say.formula('outcome ~ age + sex')}."
        )
    one_of("missing", missing, ("drop", "raise", "impute"))
    if isinstance(propensity, type):
        name = propensity.__name__
        raise InputError(f"propensity is the class {name}. Call it to make a model: {name}().")
    classifier = propensity if hasattr(propensity, "predict_proba") else None
    treatment = _column(treatment, table, "treatment", keep_name=text is None)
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
        rules=_rules(secondary_rules, table),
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
    )
    check_target(horizon, estimand, any(map(is_survival, request.outcomes)))
    _check_outcome_names(request)
    _check_covariates(request, formula, "the covariates")
    if isinstance(request.propensity, Formula):
        _check_covariates(request, request.propensity, "the propensity's covariates")
    return request


def request_with_options(
    request: Request, table: Table, omega: Any, outcome_model: Any, cost: Any
) -> Request:
    """Put in the fitting arguments that are data, in place of those of an earlier fit."""
    cost = amounts(cost, table, "cost") if cost is not None else None
    request = replace(request, omega={}, outcome_model=None, cost=cost)
    if isinstance(omega, pd.Series):
        omega = omega.to_dict()
    if isinstance(omega, Mapping):
        weights = {str(k): _omega(str(k), value, request, table) for k, value in omega.items()}
        request = replace(request, omega=weights)
    if isinstance(outcome_model, str) and "~" in outcome_model:
        formula = _one_sided(outcome_model, table, request.response.name, "outcome_model")
        _check_covariates(request, formula, "the covariates of outcome_model")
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


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _minimized(value: Any, response: Atom) -> tuple[str, ...]:
    names = _as_list(value)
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
        if _as_list(value) and not by_name:
            raise InputError("With arrays, secondary holds the outcomes: pass {name: values}.")
        return [
            survival_atom(str(name), table) or column_atom(_column(name, table, "secondary"))
            for name in _as_list(value)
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


def _rules(value: Any, table: Table) -> dict[str, GivenRule]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(
            "secondary_rules must be a dict that names each rule, as in {'sleep': rule}, not "
            f"{type(value).__name__}."
        )
    return {str(name): given_rule(str(name), entry, table) for name, entry in (value or {}).items()}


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


def _check_outcome_names(request: Request) -> None:
    primary = request.response
    if any(request.treatment in outcome.columns for outcome in request.outcomes):
        raise InputError(
            f"{request.treatment!r} is both the treatment and an outcome. The formula's left "
            f"side is the outcome: {say.formula('outcome ~ covariates')}."
        )
    if any(_is_same(primary, outcome) for outcome in request.secondary.values()):
        raise InputError(f"{primary.name!r} is the primary outcome. Remove it from secondary.")
    if primary.name in request.rules:
        raise InputError(
            f"{primary.name!r} is the primary outcome. Give the secondary rule another name."
        )
    known = [primary.name, *request.secondary_names]
    for name in request.minimize:
        for outcome in filter(is_survival, request.outcomes):
            if name in outcome.columns and name not in known:
                raise InputError(
                    f"minimize names {name!r}, which is a part of {outcome.name}. A longer time "
                    "without the event already counts as better, so leave it out. If the event "
                    "is a good one, such as recovery, write "
                    f"{say.argument('minimize', outcome.name)}."
                )
        if name not in known and (name,) != primary.columns:
            raise InputError(
                f"minimize names {name!r}, which is not an outcome. The outcomes are "
                f"{listing(known)}.{suggestion(name, known)}"
            )


def _is_same(first: Atom, second: Atom) -> bool:
    return first.name == second.name or ast.dump(first.node) == ast.dump(second.node)


def _revealing(outcome: Atom, used: set[str]) -> set[str]:
    """Return the columns among `used` that give away an outcome."""
    whole, events = set(outcome.columns), set()
    if is_survival(outcome):
        whole, events = (names_in(part) & whole for part in arguments(outcome))
    return (whole if whole <= used else set()) | (events & used)


def _check_covariates(request: Request, formula: Formula, owner: str) -> None:
    """Refuse what is not known before treatment. A change score may be adjusted for baseline."""
    used = set(formula.columns)
    roles: dict[str, str] = {}
    for outcome in (*request.secondary.values(), request.response):
        role = "outcome" if outcome is request.response else "secondary outcome"
        roles |= {name: role for name in outcome.columns if name in _revealing(outcome, used)}
    roles[request.treatment] = "treatment"
    found = [name for name in roles if name in used]
    if not found:
        return
    what = " and ".join(f"the {roles[name]} {name!r}" for name in found)
    fix = "Remove it: covariates are what is known before treatment, and a rule already lets each"
    fix += " of them modify the treatment's effect."
    if formula.unnamed.issuperset(found):
        owner += ", by way of '.'"
        fix = f"Write '. - {' - '.join(map(quote, found))}'."
    verb = "is" if len(found) == 1 else "are"
    raise InputError(f"{what[0].upper()}{what[1:]} {verb} among {owner}. {fix}")
