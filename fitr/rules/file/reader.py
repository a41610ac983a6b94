"""The text of a rule file as a rule. Every field is checked, and its cost is bounded."""

from dataclasses import replace
from itertools import combinations

from fitr.checks.false_arms import MOST_ARMS
from fitr.data.restriction import Restriction
from fitr.data.treatment import Coding
from fitr.formula.encoder import MAX_ORDER, Encoder, Feature
from fitr.formula.expressions import (
    MAX_DEPTH,
    OPERATIONS,
    Expression,
    Input,
    Membership,
    Operation,
    walk,
)
from fitr.formula.labels import locate
from fitr.formula.variables import (
    MAX_DEGREE,
    MAX_KNOTS,
    BSpline,
    Factor,
    Lookup,
    Missing,
    NaturalSpline,
    Polynomial,
    Variable,
    knots_are_usable,
)
from fitr.messages import InputError
from fitr.rules.boosted import BoostedScore
from fitr.rules.file.disk import parse_json
from fitr.rules.file.fields import MAX_ENTRIES, Field
from fitr.rules.gaussian import GaussianScore
from fitr.rules.linear import LinearScore
from fitr.rules.origin import Origin
from fitr.rules.score import Decision, Score
from fitr.rules.tree import TreeScore

FORMAT = "fitr-rule"
VERSION = 3  # the newest
ORIGIN = "fitr_study"  # under "about", which earlier releases pass over
SCORE_KINDS: tuple[type[Score], ...] = (LinearScore, GaussianScore, TreeScore, BoostedScore)
VARIABLE_KINDS: dict[str, type[Variable]] = {
    "number": Variable,
    "factor": Factor,
    "lookup": Lookup,
    "polynomial": Polynomial,
    "bspline": BSpline,
    "natural_spline": NaturalSpline,
    "missing": Missing,
}
_MAX_WORK = 300_000  # components and operations, over all variables


def rule_from_text(text: str) -> tuple[Encoder, Coding, Decision, Restriction, Origin]:
    """Return the parts of a rule. An `InputError`'s message completes "cannot be loaded: "."""
    document = Field(parse_json(text))
    if not document.has("format") or document["format"].value != FORMAT:
        raise InputError(f'it is not a rule file, which has "format": "{FORMAT}".')
    version = document["version"].whole(1, 10**9)
    if version > VERSION:
        raise InputError(
            f"it has format version {version}, but this release of fitr reads up to version "
            f"{VERSION}. Upgrade to a newer release."
        )
    keys = "format", "version", "about", "treatment", "array_columns", "variables", "terms", "score"
    document.allow(*keys, *["allowed"] * (version > 2))
    forms = {form.kind: form for form in SCORE_KINDS if form.since_version <= version}
    form = forms[document["score"]["kind"].choice(forms)]
    encoder = _encoder(document, version, form.fewest_terms)
    coding = _coding(document["treatment"], version)
    score = form.from_json(document["score"], len(encoder.features), len(coding.labels) - 1)
    origin = Origin()
    if document.has("about") and document["about"].has(ORIGIN):
        origin = Origin.from_json(document["about"][ORIGIN], encoder, len(coding.labels))
        encoder = replace(encoder, flags=frozenset(origin.flags))
    return encoder, coding, Decision(score), _restriction(document, coding, version), origin


def _restriction(document: Field, coding: Coding, version: int) -> Restriction:
    conditions: dict[int, Variable] = {}
    for entry in document["allowed"].entries(1, MOST_ARMS) if document.has("allowed") else ():
        entry.allow("arm", "condition")
        (arm,) = locate([entry["arm"].label()], coding.labels)
        if arm < 1 or arm in conditions:
            entry["arm"].refuse("an arm that is not the control, and is named once")
        conditions[arm] = condition = _variable(entry["condition"], version)
        if type(condition) is not Variable or condition.fill not in (None, (0.0,)):
            entry["condition"].refuse('of the kind "number", with no fill but [0]')
        if sum(1 for _ in walk(condition.expression)) > _MAX_WORK // MOST_ARMS:
            entry["condition"].refuse(f"at most {_MAX_WORK // MOST_ARMS:,} operations")
    return Restriction(conditions)


def _coding(field: Field, version: int) -> Coding:
    several = version > 1 and field.has("arms")
    field.allow("name", "control", "arms" if several else "treated")
    others = field["arms"].entries(2, MOST_ARMS - 1) if several else [field["treated"]]
    labels = tuple(label.label() for label in (field["control"], *others))
    for first, second in combinations(labels, 2):
        if first == second or str(first) == str(second) or locate([first], [second]) == [0]:
            field.refuse("different labels" if several else "two different labels")
    return Coding(field["name"].text(), labels)


def _encoder(document: Field, version: int, fewest: int) -> Encoder:
    variables, work = [], 0
    for entry in document["variables"].entries(fewest, MAX_ENTRIES):
        variables.append(_variable(entry, version))
        work += variables[-1].width + sum(1 for _ in walk(variables[-1].expression))
        if work > _MAX_WORK:
            document["variables"].refuse(f"at most {_MAX_WORK:,} components and operations")
    terms = document["terms"].entries(fewest, MAX_ENTRIES)
    features = [_feature(term, variables) for term in terms]
    order, names = document["array_columns"], None
    if order.value is not None:
        names = tuple(entry.text() for entry in order.entries(1, MAX_ENTRIES))
    encoder = Encoder(tuple(variables), tuple(features), names)
    if names and (len(set(names)) < len(names) or not set(encoder.inputs) <= set(names)):
        order.refuse("a list, without repeats, that has every column that the variables read")
    return encoder


def _feature(field: Field, variables: list[Variable]) -> Feature:
    field.allow("name", "product")
    product = []
    for pair in field["product"].entries(1, MAX_ORDER):
        variable, component = pair.entries(2, 2)
        place = variable.whole(0, len(variables) - 1)
        product.append((place, component.whole(0, variables[place].width - 1)))
    return Feature(field["name"].text(), tuple(product))


def _variable(field: Field, version: int) -> Variable:
    kinds = [name for name, kind in VARIABLE_KINDS.items() if version > 1 or kind is not Missing]
    kind = VARIABLE_KINDS[field["kind"].choice(kinds)]
    fillable = version > 1 and kind is not Missing
    field.allow("kind", *(key for key in kind.__dataclass_fields__ if fillable or key != "fill"))
    variable = _unfilled(kind, field)
    if field.has("fill"):
        return replace(variable, fill=_numbers(field["fill"], variable.width))
    return variable


def _unfilled(kind: type[Variable], field: Field) -> Variable:
    name, expression = field["name"].text(), _expression(field["expression"], 0)
    if kind is Missing:
        if not isinstance(expression, Input):
            field["expression"].refuse("a column")
        return Missing(name, expression)
    if kind is Factor:
        return Factor(name, expression, field["levels"].labels(MAX_ENTRIES))
    if kind is Lookup:
        levels = field["levels"].labels(MAX_ENTRIES)
        return Lookup(name, expression, levels, _numbers(field["values"], len(levels)))
    if kind is Polynomial:
        shifts = _numbers(field["shifts"], 1, MAX_DEGREE)
        lags, scales = (_numbers(field[key], len(shifts)) for key in ("lags", "scales"))
        if min(scales) <= 0:
            field["scales"].refuse("positive")
        return Polynomial(name, expression, shifts, lags, scales)
    if kind is BSpline:
        return BSpline(name, expression, _knots(field["knots"]), field["degree"].whole(1, 5))
    if kind is NaturalSpline:
        return NaturalSpline(name, expression, _knots(field["knots"]))
    return Variable(name, expression)


def _numbers(field: Field, least: int, most: int | None = None) -> tuple[float, ...]:
    return tuple(field.numbers(least, most).tolist())


def _knots(field: Field) -> tuple[float, ...]:
    knots = _numbers(field, 2, MAX_KNOTS)
    if not knots_are_usable(knots):
        field.refuse("increasing")
    return knots


def _expression(field: Field, depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise InputError(f"an expression is nested more than {MAX_DEPTH} deep, which no rule is.")
    if field.has("op"):
        field.allow("op", "args")
        name = field["op"].choice(OPERATIONS)
        arguments = field["args"].entries(OPERATIONS[name][0], OPERATIONS[name][0])
        return Operation(name, tuple(_expression(argument, depth + 1) for argument in arguments))
    if field.has("in"):
        field.allow("column", "in", "levels")
        members, levels = (field[key].labels(MAX_ENTRIES) for key in ("in", "levels"))
        if not set(members) <= set(levels):
            field["in"].refuse("among the levels")
        return Membership(field["column"].text(), members, levels)
    if field.has("column"):
        field.allow("column")
        return Input(field["column"].text())
    if type(field.value) not in (int, float):
        field.refuse("a number, a column or an operation")
    return field.number()
