"""The data arguments, each in one form: every array has become a column of the table."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fitr.data.by_arm import Amounts, columns_in
from fitr.data.given_rules import GivenRule
from fitr.data.restriction import Conditions
from fitr.data.survival import (
    arguments,
    is_survival,
    names_in,
)
from fitr.formula.cells import Layout
from fitr.formula.encoder import Encoder
from fitr.formula.labels import listing
from fitr.formula.parsing import Atom, Formula, quote
from fitr.messages import InputError, say, suggestion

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
    adjust: Formula | None = None
    adjusted_for: tuple[str, ...] = ()  # the user's columns that adjust, and are in no rule
    strata: str | None = None
    compared: dict[str, GivenRule] = field(default_factory=dict)  # judged, and never learned from
    learns: bool = True  # False: no rule is learned, so the covariates only adjust
    omega: dict[str, float | str] = field(default_factory=dict)
    outcome_model: str | Formula | None = None
    cost: Amounts | None = None
    allowed: Conditions = ()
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
        found = (self.covariates, self.propensity, self.outcome_model, self.adjust)
        return [formula for formula in found if isinstance(formula, Formula)]

    @property
    def design_roles(self) -> dict[str, str]:
        """The columns that describe the study and not the patient, with their arguments."""
        return {name: role for role in DESIGN_ARGUMENTS for name in columns_in(getattr(self, role))}

    @property
    def reads_options(self) -> bool:
        """Whether the fitting arguments bear on which rows are used, or on how they are read."""
        return bool(self.omega or self.outcome_model or columns_in(self.cost) or self.allowed)

    @property
    def condition_columns(self) -> list[str]:
        """The columns that say who may have an arm."""
        return [name for _, condition in self.allowed for name in condition.columns]

    @property
    def option_columns(self) -> list[str]:
        """The columns of numbers that the fitting arguments name."""
        options = (self.outcome_model, *self.omega.values(), self.cost)
        return [name for option in options for name in columns_in(option)]


def check_outcome_names(request: Request) -> None:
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


def check_covariates(request: Request, formula: Formula, owner: str) -> None:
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
