"""A study: the checked arrays that the learner needs, and how to put the labels back on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from fitr.arrays import Floats
from fitr.checks.false_arms import dose_notes
from fitr.checks.missing_codes import quantities
from fitr.checks.ranges import Range, ranges_of
from fitr.checks.separation import check_overlap
from fitr.data import advice
from fitr.data.new_data import checked_table
from fitr.data.outcomes import check_primary, fit_measures
from fitr.data.reading import Reading, needed_columns, read_sample
from fitr.data.recommendations import (
    Recommendation,
    recommendations,
    rule_warnings,
    stranger_warnings,
)
from fitr.data.request import Request
from fitr.data.restriction import Restriction, fit_restriction
from fitr.data.restriction_checks import restriction_warnings
from fitr.data.rows import Kept, keep_complete
from fitr.data.treatment import Coding, fit_coding
from fitr.formula.cells import Restated
from fitr.formula.design import fit_design
from fitr.formula.encoder import Encoder
from fitr.formula.labels import listing
from fitr.formula.parsing import Formula
from fitr.frames import Table
from fitr.messages import InputError
from fitr.outcomes.outcome import Outcome
from fitr.outcomes.survival import TimeToEvent
from fitr.sample import Sample

# What each design is for, by its field of `Sample`.
DESIGNS = {
    "x": "the rule",
    "confounders": "the propensity model",
    "outcome_design": "the outcome model",
    "adjusters": "the adjustment",
}


@dataclass(frozen=True)
class Study:
    """The rows that are used. Nothing here changes when the user edits their data."""

    sample: Sample  # its propensity is the observed share unless one was given
    outcomes: tuple[Outcome, ...]  # as they were read: those with data, the primary first
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    request: Request
    reading: Reading
    kept: Kept
    compared: dict[str, Recommendation]  # by the rules that are given to be judged
    restriction: Restriction
    option_warnings: tuple[str, ...] = ()  # those of `warnings` that the next fit may not earn
    fitted_penalty: Floats | None = None  # of a formula's logit, unless trees were added to it

    @property
    def encoder(self) -> Encoder:
        """What makes `sample.x`, and so what learned decisions take."""
        return self.reading.encoders["x"]

    @property
    def restated(self) -> Restated | None:
        """How `sample.x` relates to the formula's columns, if it differs from them."""
        return self.reading.restated.get("x")

    @property
    def written(self) -> Encoder:
        """What makes the formula's columns, whose names and coefficients users see."""
        return self.restated.written if self.restated else self.encoder

    @property
    def written_x(self) -> Floats:
        """The formula's columns."""
        return self.written.matrix(self.kept.table) if self.restated else self.sample.x

    @property
    def coding(self) -> Coding:
        return self.reading.coding

    @property
    def index(self) -> pd.Index:
        return self.kept.table.index

    @property
    def filled(self) -> dict[str, int]:
        """How many patients had each column filled in."""
        names = [name for encoder in self.reading.encoders.values() for name in encoder.inputs]
        names += self.request.option_columns
        table = self.kept.table
        gaps = {name: int(table[name].missing().sum()) for name in names if name in table}
        return {name: count for name, count in gaps.items() if count and self.request.imputes}

    @property
    def reweighted(self) -> dict[str, int]:
        """How many patients miss each outcome, where the others make up for them."""
        gaps = {outcome.name: outcome.n_missing for outcome in self.outcomes if outcome.reweight}
        return {name: count for name, count in gaps.items() if count}

    @property
    def horizon(self) -> float | None:
        """The time up to which survival counts, if any outcome is a censored time."""
        times = (outcome for outcome in self.outcomes if isinstance(outcome, TimeToEvent))
        return next((time.horizon for time in times), None)

    @property
    def propensity_kind(self) -> str:
        """One of "share", "given", "formula" and "classifier"."""
        propensity = self.request.propensity
        if propensity is None:
            return "share" if self.request.classifier is None else "classifier"
        return "formula" if isinstance(propensity, Formula) else "given"

    @property
    def covariates(self) -> pd.DataFrame:
        """The columns that the rule reads, as they were given, with a row for each patient."""
        table = self.kept.table
        names = [*self.written.inputs, *self.encoder.inputs, *self.restriction.inputs]
        return pd.DataFrame({name: table[name].values for name in names}, self.index)

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """The range of each column that the rule reads as a number."""
        parts = *self.encoder.variables, *self.restriction.conditions.values()
        return ranges_of(self.kept.given, quantities(parts))

    @property
    def logit_penalty(self) -> Floats | float | None:
        """The penalty, if a logit alone gives the propensities. Shares have only an intercept."""
        return 0.0 if self.propensity_kind == "share" else self.fitted_penalty

    def outcome(self, name: str) -> Outcome:
        """Return the outcome of this name."""
        return next(outcome for outcome in self.outcomes if outcome.name == name)

    def in_user_terms(self, encoder: Encoder) -> Encoder:
        """Return one of its encoders over the user's own columns, for the rule in words."""
        return encoder

    def to_score(self, data: Any) -> Table:
        """Return new patients, with a warning of any that are doubtful, or else the user's rows."""
        if data is None:
            return self.kept.given
        return checked_table(self.encoder, data, self.ranges, self.kept.given)


def fit_study(request: Request, table: Table, dropped: dict[str, int] | None = None) -> Study:
    """Check the training data, and fit the encoders and the treatment's coding to it.

    `dropped` counts the missing values of rows that R has already left out.
    """
    given = (request.covariates, request.propensity, request.outcome_model, request.adjust)
    options = dict(zip(DESIGNS, given, strict=True))
    formulas = {k: option for k, option in options.items() if isinstance(option, Formula)}
    covariates = [name for formula in formulas.values() for name in formula.columns]
    covariates += request.condition_columns
    needed, fillable = needed_columns(request, covariates, observed=True)
    kept = keep_complete(
        table, needed, fillable, request.weights, request.freq_weights, request.missing
    )
    rows = kept.table
    dropped = (dropped or {}) | kept.dropped
    coding = fit_coding(rows[request.treatment], request.treated, request.control, dropped)
    measures, outcome_notes, outcome_warnings = fit_measures(request, rows)
    owners = DESIGNS if request.learns else DESIGNS | {"x": DESIGNS["adjusters"]}
    designs = {
        field: fit_design(formula.terms, rows, owners[field], request.imputes)
        for field, formula in formulas.items()
    }
    encoders = {name: design.encoder for name, design in designs.items()}
    if request.learns and not encoders["x"].features:
        raise InputError(
            f"Every covariate ({listing(request.covariates.columns)}) is constant in the rows "
            "used, so no rule can tell patients apart. Add one that varies."
        )
    if request.text is None:
        encoders["x"] = replace(encoders["x"], array_columns=tuple(request.covariates.columns))
    reading = Reading(coding, tuple(measures), encoders)
    matrices = {name: design.matrix for name, design in designs.items()}
    sample, outcomes = read_sample(request, reading, rows, matrices, True, True)
    restriction, warnings = fit_restriction(request.allowed, coding, rows, request.imputes)
    sample = replace(sample, allowed=restriction.allowed(rows, sample.n_arms))
    check_primary(outcomes[0], sample.x, encoders["x"].names)
    for name in ("x", "confounders"):
        if name in encoders and encoders[name].features:
            names = encoders[name].names
            check_overlap(
                matrices[name], names, sample.arm, sample.groups, coding.name, coding.labels
            )
    notes = [*kept.notes, *(note for design in designs.values() for note in design.notes)]
    notes += [*outcome_notes, *advice.notes(request, sample)]
    notes += advice.wild_value_notes((encoders[k].names, x) for k, x in matrices.items())
    notes += dose_notes(rows[request.treatment], coding.labels)
    warnings += [warning for design in designs.values() for warning in design.warnings]
    warnings += outcome_warnings
    warnings += advice.secondary_warnings(sample, outcomes)
    warnings += advice.lost_arm_warnings(request.treatment, needed, table, kept)
    warnings += advice.small_arm_warnings(sample, coding)
    warnings += advice.column_warnings(request, reading.quantities, kept)
    warnings += advice.patient_warnings(request, coding, sample, kept)
    compared = recommendations(request, rows, coding)
    warnings += rule_warnings(compared, coding)
    warnings += stranger_warnings(request.rules | request.compared, kept.given)
    warnings += restriction_warnings(sample, restriction, coding, compared)
    distinct = tuple(dict.fromkeys(warnings))
    return Study(
        sample, outcomes, tuple(notes), distinct, request, reading, kept, compared, restriction
    )
