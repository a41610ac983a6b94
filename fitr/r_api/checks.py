"""The checks of the user's own columns, for R, which turns them into design columns itself."""

import numpy as np
import pandas as pd

from fitr.arrays import Ints
from fitr.checks.event_codes import event_warnings
from fitr.checks.follow_up import refuse_intervals
from fitr.checks.follow_up import start_columns as start_columns
from fitr.checks.identifiers import identifier_warnings
from fitr.checks.missing_codes import code_warnings
from fitr.checks.repeats import patient_columns as patient_columns
from fitr.checks.strays import stray_warnings
from fitr.data.rows import patient_counts
from fitr.data.survival import fit_times
from fitr.formula.design import _mean, fit_design
from fitr.formula.label_checks import check_comparison, flag_warnings
from fitr.formula.labels import Label, locate, plain
from fitr.formula.parsing import column_atom, quote
from fitr.formula.precision import rounding_warnings
from fitr.frames import Table, as_table
from fitr.r_api.outcomes import times_atom


def labels(data: pd.DataFrame, rows: pd.DataFrame) -> list[str]:
    """Refuse the text and date columns that Python refuses as covariates. Return any warnings."""
    table = _named(data, rows)
    terms = tuple((column_atom(name),) for name in table.names)
    return [w for term in terms for w in fit_design((term,), table, "the rule").warnings]


def _named(data: pd.DataFrame, rows: pd.DataFrame) -> Table:
    """Give the rows R's names for them."""
    return as_table(data.set_axis(rows.iloc[:, 0]))


def comparison(data: pd.DataFrame, values: list[Label]) -> list[str]:
    """Check the one column of `data`, which a formula compares with `values`."""
    table = as_table(data)
    (name,) = table.names
    if table[name].kind == "number":
        cuts = [float(value) for value in values if not isinstance(value, str)]
        return [warning for cut in cuts for warning in rounding_warnings(name, cut, table)]
    found = table[name].labels()
    places = locate(values, found.levels)
    members = [v if k < 0 else plain(found.levels[k]) for v, k in zip(values, places, strict=True)]
    return check_comparison(name, found, members, quote(name))


def events(
    outcome: str, time: str, data: pd.DataFrame, event: list[bool | None], is_named: bool
) -> list[str]:
    """Check the one column of `data`, from which R has computed who had the event."""
    table = as_table(data)
    status = table[table.names[0]]
    return event_warnings(outcome, time, status, np.array(event, dtype=float), is_named=is_named)


def follow_up(
    outcome: str, data: pd.DataFrame, times: list[str], dropped: list[bool], status: str | None
) -> list[str]:
    """Check R's `times` on all the rows. `status` names the user's column behind the event."""
    table = as_table(data)
    atom = times_atom(outcome, times, table)
    return fit_times(atom, table)[0].check_rows(table, np.array(dropped), status)


def intervals(outcome: str, data: pd.DataFrame, stops: list[str]) -> None:
    """Refuse start-stop rows."""
    refuse_intervals(outcome, as_table(data), stops)


def flags(data: pd.DataFrame, dropped: dict[str, int]) -> list[str]:
    """Point out the covariates that are flags whose blanks have been left out."""
    table = as_table(data)
    return [w for n in table.names for w in flag_warnings(n, table[n].labels(), int(dropped[n]))]


def codes(
    data: pd.DataFrame,
    rows: pd.DataFrame,
    named: dict[str, list[float]],
    training: pd.DataFrame | None,
    strays: bool,
) -> list[str]:
    """Point out codes for missing, and perhaps stray values, but for those `named`."""
    table = _named(data, rows)
    columns = {name: np.abs(np.ravel(named.get(name, []))).tolist() for name in table.names}
    found = code_warnings(table, columns, None if training is None else as_table(training))
    return found + stray_warnings(table, columns if strays else {})


def identifiers(data: pd.DataFrame, unnamed: list[str], roles: dict[str, str]) -> list[str]:
    """Point out the covariates that are identifiers, or the columns of these arguments."""
    table, by_column = as_table(data), {column: role for role, column in dict(roles).items()}
    return identifier_warnings(table, table.names, frozenset(unnamed), by_column, dot=True)


def counts(data: pd.DataFrame, width: int) -> Ints:
    """Return the patients that each row stands for, by the one column of `data`."""
    table = as_table(data)
    return patient_counts(table[table.names[0]], width)


def fill_mean(data: pd.DataFrame) -> float:
    """Return what fills the gaps of a column that has these values."""
    return _mean(data["x"].to_numpy(float))


def require_columns(names: list[str], columns: list[str], role: str) -> None:
    """Raise the error that offers the nearest name."""
    table = as_table(pd.DataFrame(columns=columns))
    for name in names:
        table.require(name, role)
