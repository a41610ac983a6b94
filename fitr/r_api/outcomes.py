"""R's outcomes, whose values it has computed, and the user's columns behind them."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fitr.data.arguments import as_list, make_request
from fitr.data.request import Request, check_outcome_names
from fitr.data.survival import CAUSE_ARGUMENTS, arguments, cause_keywords, is_survival, names_in
from fitr.formula.parsing import Atom, Formula, as_written, quote
from fitr.frames import Table

Columns = Mapping[str, Sequence[str]]


def times_atom(name: str, columns: Sequence[str], table: Table) -> Atom:
    """Return the outcome of R's `times`, in which factors' levels are `cause` and `censored`."""
    time, event, *factors = columns
    levels = (table[factor].values.categories for factor in factors)
    causes = cause_keywords(dict(zip(CAUSE_ARGUMENTS, levels, strict=False)))
    return _censored_atom(name, [time], [event], causes)


def _censored_atom(
    name: str, time: Sequence[str], event: Sequence[str], causes: Sequence[ast.keyword] = ()
) -> Atom:
    node = ast.Call(ast.Name("Surv"), [_made_of(time), _made_of(event)], list(causes))
    return Atom(name, node, tuple(dict.fromkeys([*time, *event])))


def request_with_times(
    text: str, formula: Formula, table: Table, roles: Mapping[str, Any], times: Mapping[str, Atom]
) -> Request:
    """Call `make_request`, with the censored secondary outcomes under R's own names."""
    written = {
        name: f"Surv({', '.join(map(quote, times[name].columns))})" if name in times else name
        for name in roles["secondary"]
    }
    unnamed: dict[str, Any] = {**roles, "secondary": list(written.values()), "minimize": None}
    request = make_request(text, formula, table, **unnamed)
    names = [request.response.name, *written]
    request = replace(
        request,
        secondary={name: times.get(name) or request.secondary[name] for name in written},
        minimize=tuple(as_written(str(name), names) for name in as_list(roles["minimize"])),
        encoded=True,
    )
    check_outcome_names(request)
    return request


def by_source(request: Request, sources: Columns, covariates: Sequence[str]) -> Request:
    """Put the user's columns in place of the computed ones, to check them against `covariates`."""

    def behind(names: Sequence[str]) -> list[str]:
        return [column for name in names for column in sources.get(name, [name])]

    def traced(atom: Atom) -> Atom:
        if is_survival(atom):
            time, event = (behind(sorted(names_in(part))) for part in arguments(atom))
            return _censored_atom(atom.name, time, event)
        return replace(atom, columns=tuple(behind(atom.columns)))

    treatment = behind([request.treatment])
    return replace(
        request,
        response=traced(request.response),
        secondary={name: traced(outcome) for name, outcome in request.secondary.items()},
        treatment=treatment[0] if set(treatment) <= set(covariates) else request.treatment,
    )


def _made_of(columns: Sequence[str]) -> ast.expr:
    names: list[ast.expr] = [ast.Name(column) for column in columns]
    return names[0] if len(names) == 1 else ast.Tuple(names)
