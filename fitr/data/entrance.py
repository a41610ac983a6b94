"""The two ways in: a formula over a data frame, and arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from fitr.data.arguments import make_request
from fitr.data.new_data import has_default_names
from fitr.data.study import Study, fit_study
from fitr.data.survival import attach_times
from fitr.formula.parsing import Formula, column_atom, parse
from fitr.frames import Table, as_table
from fitr.frames.table import is_frame, matrix_table
from fitr.messages import InputError


def study_from_formula(formula: str, data: Any, *, treatment: Any, **arguments: Any) -> Study:
    """Check a data frame and the data arguments of `fitr.fit`, and encode them."""
    table = as_table(data)
    request = make_request(formula, parse(formula, table), table, treatment=treatment, **arguments)
    return fit_study(request, table)


def study_from_arrays(endog: Any, exog: Any, treatment: Any, **arguments: Any) -> Study:
    """Do the same for an outcome, a matrix or frame of covariates, and a treatment."""
    table = _covariate_table(exog)
    if not table.names:
        raise InputError("exog has no columns. A rule needs at least one covariate.")
    given = (*endog.values(), treatment) if isinstance(endog, Mapping) else (endog, treatment)
    series = [part for part in given if isinstance(part, pd.Series | pd.DataFrame)]
    if not table.indexed and series and len(series[0]) == len(table):
        # Bare covariates follow the first Series by position; other Series are aligned with it.
        table = replace(table, frame=table.frame.set_axis(series[0].index), indexed=True)
    terms = tuple((column_atom(table.require(name)),) for name in table.names)
    response = attach_times(endog, table, None, "endog") or column_atom(
        table.attach(endog, "y", "endog", keep_name=True)
    )
    request = make_request(None, Formula(response, terms), table, treatment=treatment, **arguments)
    return fit_study(request, table)


def _covariate_table(exog: Any) -> Table:
    if isinstance(exog, pd.Series):
        exog = exog.to_frame()
    if isinstance(exog, pd.DataFrame) and has_default_names(exog):
        exog = exog.set_axis([f"x{place + 1}" for place in range(exog.shape[1])], axis=1)
    return as_table(exog) if is_frame(exog) else matrix_table(exog)
