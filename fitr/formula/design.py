"""Fitting an encoder to the terms of a formula."""

import ast
import itertools
import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from fitr.arrays import Floats
from fitr.formula import label_checks
from fitr.formula.bases import BASES, fit_basis
from fitr.formula.degeneracy import check_magnitudes, find_aliased
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input, evaluate, evaluate_labels
from fitr.formula.labels import Label, Labels, listing, locate, plain
from fitr.formula.parsing import Atom, Term, quote
from fitr.formula.source import Source
from fitr.formula.translate import Translator, function_name
from fitr.formula.variables import Factor, Missing, Variable
from fitr.machine import total_memory
from fitr.messages import InputError, say, suggestion

_LEAST_COPIES = 4  # of its design, which any analysis holds at once
_FEWEST_GAPS = 10  # for an indicator to have something to learn from


@dataclass(frozen=True)
class Design:
    encoder: Encoder
    matrix: Floats
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class _Fitted:
    """A variable, and the suffix of each component that it brings to a term."""

    variable: Variable
    suffixes: dict[int, str]
    contrasts: dict[int, str] | None = None  # a factor's suffixes without its reference level
    lone_levels: list[Label] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def fit_design(terms: tuple[Term, ...], table: Source, owner: str, fill: bool = False) -> Design:
    """Encode the rows, without constant and collinear columns. `owner` is for the notes.

    The rows are complete, unless the encoder is to `fill` gaps.
    """
    atoms = dict.fromkeys(atom for term in terms for atom in term)
    fitted = {atom: (_fit_with_fill if fill else _fit_atom)(atom, table) for atom in atoms}
    if fill:
        indicators = _indicators([name for atom in atoms for name in atom.columns], table)
        terms, fitted = (*terms, *((atom,) for atom in indicators)), fitted | indicators
    encoder = Encoder(
        tuple(variable.variable for variable in fitted.values()),
        _features(terms, fitted, len(table)),
        lone_levels=tuple(
            (a.name, v) for a, variable in fitted.items() for v in variable.lone_levels
        ),
    )
    matrix = encoder.matrix(table)
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    check_magnitudes(encoder.names, low, high)
    flags = (low == 0) & (high == 1) & ~((matrix > 0) & (matrix < 1)).any(axis=0)
    encoder = replace(encoder, flags=frozenset(itertools.compress(encoder.names, flags)))
    constant, collinear = find_aliased(matrix, low, high) if terms else ([], [])
    notes = [
        f"Left out of {owner} as {cause}: {listing([encoder.names[j] for j in places], 12)}."
        for cause, places in (("constant", constant), ("collinear with earlier terms", collinear))
        if places
    ]
    if notes:
        kept = sorted(set(range(matrix.shape[1])) - {*constant, *collinear})
        encoder, matrix = encoder.select(kept), matrix.take(kept, axis=1)
    warnings = [text for variable in fitted.values() for text in variable.warnings]
    return Design(encoder, matrix, notes, warnings)


def _features(
    terms: tuple[Term, ...], fitted: dict[Atom, _Fitted], rows: int
) -> tuple[Feature, ...]:
    """Expand terms as R does: a factor loses its reference level if the term's margin is there."""
    places = {atom: place for place, atom in enumerate(fitted)}
    present = {frozenset(term) for term in (*terms, ())}
    expansions = []
    for term in terms:
        parts = []
        for atom in term:
            one = fitted[atom]
            has_margin = frozenset(term) - {atom} in present
            suffixes = one.contrasts if has_margin and one.contrasts else one.suffixes
            parts.append([(atom.name + s, (places[atom], k)) for k, s in suffixes.items()])
        expansions.append(parts)
    _check_size(rows, sum(math.prod(map(len, parts)) for parts in expansions))
    features = tuple(
        Feature(":".join(name for name, _ in chosen[::-1]), tuple(p for _, p in chosen[::-1]))
        for parts in expansions
        for chosen in itertools.product(*parts[::-1])  # the first variable varies fastest
    )
    for name, count in Counter(["Intercept", *(feature.name for feature in features)]).items():
        if count > 1:
            raise InputError(f"Two coefficients would be named {name!r}. Rename that column.")
    return features


def _check_size(rows: int, columns: int) -> None:
    if 8 * _LEAST_COPIES * rows * columns > total_memory() or columns > 1_000_000:
        raise InputError(
            f"The formula makes {columns:,} columns of {rows:,} rows "
            f"({8 * rows * columns / 1e9:.1f} GB, of which a fit holds several copies), too many "
            "to fit in memory. Use fewer interactions, or merge the levels of large factors."
        )


def _fit_with_fill(atom: Atom, table: Source) -> _Fitted:
    """Fit on the rows that have the atom's columns, and give the others a typical value."""
    known = table.take(np.flatnonzero(~table.incomplete(atom.columns)))
    if not len(known):
        raise InputError(
            f"{atom.name} is missing for every patient, so there is nothing to fill it from. "
            "Leave it out."
        )
    fitted = _fit_atom(atom, known)
    with np.errstate(all="ignore"):
        fill = _typical(fitted.variable, known)
    return replace(fitted, variable=replace(fitted.variable, fill=fill))


def _typical(variable: Variable, table: Source) -> tuple[float, ...]:
    """Return the components of the commonest level, or of half the rows' value; else their means.

    The mean of a rare flag is tiny. In a fold without that flag it would be all of the column's
    spread, and a model would extrapolate wildly to a patient who has it.
    """
    if isinstance(variable, Factor):
        values = variable.codes(table).astype(float)
    else:
        values = evaluate(variable.expression, table, variable.name)
    _, first_rows, counts = np.unique(values, return_index=True, return_counts=True)
    columns = map(variable.components(table), range(variable.width))
    if isinstance(variable, Factor) or 2 * counts.max() >= len(values):
        row = first_rows[counts == counts.max()].min()  # so that no tie goes by the labels
        return tuple(float(column[row]) for column in columns)
    return tuple(map(_mean, columns))


def _mean(values: Floats) -> float:
    """That of a centred column is 0, and not its rounding error."""
    mean = float(values.mean())
    return 0.0 if abs(mean) < 1e-12 * np.ptp(values) else mean


def _indicators(columns: list[str], table: Source) -> dict[Atom, _Fitted]:
    found = {}
    for column in dict.fromkeys(columns):
        if _FEWEST_GAPS <= table.incomplete([column]).sum() <= len(table) - _FEWEST_GAPS:
            atom = Atom(f"missing({quote(column)})", ast.Name(column), (column,))
            found[atom] = _Fitted(Missing(atom.name, Input(column)), {0: ""})
    return found


def _fit_atom(atom: Atom, table: Source) -> _Fitted:
    term, node, function = Translator(atom.name, table), atom.node, function_name(atom.node)
    if isinstance(node, ast.Call) and function in BASES:
        return _Fitted(*fit_basis(function, node, term), warnings=term.warnings)
    if isinstance(node, ast.Call) and function in ("C", "factor"):
        return _declared_factor(node, term)
    if isinstance(node, ast.Name) and table[node.id].kind in ("text", "category"):
        return _column_factor(node.id, table)
    return _Fitted(Variable(atom.name, term.expression(node)), {0: ""}, warnings=term.warnings)


def _column_factor(name: str, table: Source) -> _Fitted:
    column, quoted = table[name], quote(name)
    labels = column.labels()
    label_checks.check_not_dates(name, labels, quoted)
    label_checks.check_not_numbers(name, labels, quoted)
    label_checks.check_not_identifier(name, labels, quoted)
    _check_spelling(name, labels)
    notes = label_checks.level_warnings(name, column, labels, quoted)
    notes = notes or label_checks.stray_label_warnings(name, labels, table.index, quoted)
    return _factor(Factor(name, Input(name), tuple(map(plain, labels.levels))), labels, 0, notes)


def _check_spelling(name: str, labels: Labels) -> None:
    escape = f" If the labels are meant as they are, {say.declare_labels(quote(name))}."
    label_checks.check_spelling(name, labels, escape=escape)


def _declared_factor(call: ast.Call, term: Translator) -> _Fitted:
    nodes = term.arguments(call, "data", "contrasts", "levels")
    expression = term.expression(nodes["data"])
    labels = evaluate_labels(expression, term.table, term.name)
    if isinstance(nodes["data"], ast.Compare):
        labels = Labels(labels.codes, tuple(map(bool, labels.levels)))
    if "levels" in nodes:
        labels = term.in_order(labels, nodes["levels"])
    elif isinstance(expression, Input):
        _check_spelling(expression.column, labels)
    levels = tuple(map(plain, labels.levels))
    reference = _reference(nodes["contrasts"], levels, term) if "contrasts" in nodes else 0
    return _factor(Factor(term.name, expression, levels), labels, reference, term.warnings)


def _reference(node: ast.expr, levels: tuple[Label, ...], term: Translator) -> int:
    coding = ast.unparse(node.func if isinstance(node, ast.Call) else node)
    if coding not in ("Treatment", "contr.treatment"):
        term.refuse("only treatment coding is supported, as in C(x, Treatment('reference')).")
    given = [*node.args, *(k.value for k in node.keywords)] if isinstance(node, ast.Call) else []
    if not given:
        return 0
    reference = term.literal(given[0])
    place = locate([reference], levels)[0]
    if place < 0:
        term.refuse(
            f"the reference {reference!r} is not among the levels, {listing(levels)}."
            + suggestion(reference, levels)
        )
    return place


def _factor(variable: Factor, labels: Labels, reference: int, warnings: list[str]) -> _Fitted:
    levels = variable.levels
    return _Fitted(
        variable,
        {k: f"[{level}]" for k, level in enumerate(levels)},
        {k: f"[T.{level}]" for k, level in enumerate(levels) if k != reference},
        [level for level, count in zip(levels, labels.counts, strict=True) if count == 1],
        warnings,
    )
