"""A study from what R prepared: a table whose design columns `model.matrix()` has made.

R has also chosen the rows. Everything else, the checks included, is the Python package's own.
"""

import ast
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fitr.analysis.fitting import prepare
from fitr.checks.ranges import Range
from fitr.data.by_arm import ByArm
from fitr.data.given_rules import ColumnsRule
from fitr.data.request import Request, check_covariates
from fitr.data.rows import impute_notes, refuse_missing
from fitr.data.study import DESIGNS, Study, fit_study
from fitr.data.survival import is_survival, survival_atom
from fitr.formula.cells import Layout, Term
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input, columns_of
from fitr.formula.parsing import Atom, Formula, column_atom
from fitr.formula.variables import Variable
from fitr.frames import Table, as_table
from fitr.learn.settings import Settings
from fitr.r_api.outcomes import by_source, request_with_times, times_atom
from fitr.r_api.products import factors, over_parts

Record = dict[str, Any]

# R's 4 is a double.
_WHOLE_NUMBERS = ("rank", "cv", "seed", "n_jobs", "depth", "min_leaf", "repeats")
_OWNERS = {
    "rule": "the covariates",
    "propensity": "the propensity's covariates",
    "outcome_model": "the covariates of outcome_model",
    "adjust": "the covariates of adjust",
}
_FIELDS = dict(zip(_OWNERS, DESIGNS, strict=True))


@dataclass(frozen=True, kw_only=True)
class RStudy(Study):
    """A study whose columns R has made, and whose gaps R has filled."""

    parts: Record | None  # what each of those columns is a product of
    filled_in_r: dict[str, int]

    @property
    def filled(self) -> dict[str, int]:
        return self.filled_in_r | super().filled

    @property
    def ranges(self) -> dict[str, Range]:
        return {}  # R checks the user's own columns

    def in_user_terms(self, encoder: Encoder) -> Encoder:
        parts = self.parts
        return over_parts(encoder, parts["columns"], parts["products"]) if parts else encoder


def study_of(inputs: Record, estimators: Record) -> Study:
    """Check and read the data. `estimators` are scikit-learn objects, by argument."""
    table, dropped = as_table(inputs["table"]), inputs["dropped"] or {}
    request = request_of(inputs, table, estimators)
    if dropped and request.missing == "raise":
        refuse_missing(dropped)
    study = fit_study(request, table, dropped)
    for name, labels in (inputs["rule_labels"] or {}).items():
        study.coding.codes(labels, f"Secondary rule {name!r}")
    return study


def prepared(study: Study, inputs: Record, estimators: Record) -> tuple[Study, Settings]:
    """Take in the options, and what R has left out, filled and said."""
    options = {
        name: int(value) if name in _WHOLE_NUMBERS and _is_whole(value) else value
        for name, value in inputs["options"].items()
    }
    if "outcome_model" in estimators:
        options["outcome_model"] = estimators["outcome_model"]
    elif design := inputs["designs"].get("outcome_model"):
        options["outcome_model"] = " + ".join(["~ 1", *(f"`{name}`" for name in design["columns"])])
    elif column := inputs["roles"]["baseline"]:
        options["outcome_model"] = inputs["table"][column]
    if column := inputs["roles"].get("cost"):
        options["cost"] = column
    ready, settings = prepare(study, **options)
    lost = int(inputs["n_dropped"])
    notes = impute_notes(len(study.sample) + lost, lost, int(inputs.get("n_avoidable", 0)))
    ready = replace(
        ready,
        notes=(*inputs.get("notes", []), *notes, *ready.notes),
        warnings=tuple(dict.fromkeys((*ready.warnings, *inputs["warnings"]))),
        kept=ready.kept.after(lost, inputs["dropped"] or {}),
    )
    filled = {name: int(count) for name, count in (inputs.get("filled") or {}).items()}
    design = inputs["designs"]["rule"]
    settings = replace(settings, factors=factors(ready.encoder, design.get("factors") or []))
    return RStudy(**vars(ready), parts=design.get("parts"), filled_in_r=filled), settings


def request_of(inputs: Record, table: Table, estimators: Record) -> Request:
    """Check the arguments, and which of the user's columns are covariates."""
    designs, response, roles = inputs["designs"], inputs["response"], dict(inputs["roles"])
    times = {
        name: times_atom(name, own, table) for name, own in (inputs.get("times") or {}).items()
    }
    # A fit that was saved without `times` has the text of each call of Surv().
    censored = times.get(response["name"]) or survival_atom(response["name"], table)
    outcome = censored or Atom(
        response["name"], ast.Name(response["name"]), (response["minimized"],)
    )
    if "propensity" in estimators:
        roles["propensity"] = estimators["propensity"]
    for option in ("baseline", "cost"):
        roles.pop(option, None)
    roles["compare"] = {name: _rule(rule) for name, rule in (roles.get("compare") or {}).items()}
    formula = replace(_formula(designs["rule"]), response=outcome)
    request = request_with_times(designs["rule"]["text"], formula, table, roles, times)
    for name, design in designs.items():
        terms = tuple((column_atom(column),) for column in design["inputs"])
        traced = over_sources(request, inputs, design["inputs"])
        check_covariates(traced, Formula(None, terms, _unnamed(design)), _OWNERS[name])
    if design := designs.get("propensity"):
        request = replace(request, propensity=_formula(design), propensity_text=design["text"])
    if design := designs.get("adjust"):
        request = replace(request, adjust=_formula(design))
    adjusting = [name for name in ("rule", "adjust")[request.learns :] if name in designs]
    columns = (column for name in adjusting for column in designs[name]["inputs"])
    request = replace(request, adjusted_for=tuple(columns))
    celled = {name: design for name, design in designs.items() if design.get("cells")}
    layouts = {_FIELDS[name]: partial(_layout, design) for name, design in celled.items()}
    return replace(request, layouts=dict(layouts))


def over_sources(request: Request, inputs: Record, used: list[str]) -> Request:
    """Restate the outcomes and the treatment by the user's columns, for checks of those `used`."""
    if not is_survival(request.response):
        response = replace(request.response, columns=tuple(inputs["response"]["inputs"]))
        request = replace(request, response=response)
    return by_source(request, inputs.get("sources") or {}, used)


def _rule(rule: Any) -> Any:
    """R has applied each fitted rule itself, and names the columns that hold its scores."""
    if not isinstance(rule, dict) or "score_columns" not in rule:
        return rule
    entries = zip(rule["labels"], [0.0, *rule["score_columns"]], strict=True)
    trained_on = None if rule["trained_on"] is None else np.asarray(rule["trained_on"], float)
    return ColumnsRule(ByArm(tuple(entries)), trained_on, are_contrasts=False)


def _layout(design: Record, encoder: Encoder) -> Layout:
    """R has made the cells too, as further columns. A fit that was saved without has none."""
    found = design["cells"]
    term_of = dict(zip(design["columns"], map(frozenset, found["written_terms"]), strict=True))
    variables = list(encoder.variables)
    places = {columns_of(variable.expression)[0]: k for k, variable in enumerate(variables)}
    terms = [term_of[column] for column in places]
    cells: dict[Term, list[Feature]] = {}
    for name, column, term in zip(found["names"], found["columns"], found["terms"], strict=True):
        if column not in places:
            places[column] = len(variables)
            variables.append(Variable(name, Input(column)))
        cells.setdefault(frozenset(term), []).append(Feature(name, ((places[column], 0),)))
    return Layout(tuple(variables), terms, cells)


def _formula(design: Record) -> Formula:
    pairs = zip(design["names"], design["columns"], strict=True)
    terms = tuple((Atom(name, ast.Name(column), (column,)),) for name, column in pairs)
    return Formula(None, terms, _unnamed(design))


def _unnamed(design: Record) -> frozenset[str]:
    return frozenset(design["unnamed"])


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()
