"""A study: the checked arrays that the learner needs, and how to put the labels back on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fitr.arrays import Floats
from fitr.data import advice
from fitr.data.by_arm import ByArm, columns_in, costs, describe
from fitr.data.false_arms import dose_notes
from fitr.data.given_rules import ColumnRule
from fitr.data.grouping import grouping
from fitr.data.new_data import checked_table, table_for
from fitr.data.outcomes import Outcome as Measured
from fitr.data.outcomes import check_primary, fit_measures
from fitr.data.reading import Reading, needed_columns, read_sample
from fitr.data.request import Request, amounts, with_options
from fitr.data.rows import Kept, keep_complete, missing_counts
from fitr.data.separation import check_overlap
from fitr.data.table import Table
from fitr.data.treatment import Coding, fit_coding
from fitr.errors import InputError
from fitr.formula.cells import Restated, layout_of, restate
from fitr.formula.design import fit_design
from fitr.formula.encoder import Encoder
from fitr.formula.labels import Labels, listing
from fitr.formula.parsing import Formula
from fitr.rewards.models.families import with_family
from fitr.sample import Sample


@dataclass(frozen=True)
class Study:
    """The rows that are used. Nothing here changes when the user edits their data."""

    sample: Sample  # its propensity is the observed share unless one was given
    outcomes: tuple[Measured, ...]  # on their own scales: those with data, the primary first
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _request: Request
    _reading: Reading
    _kept: Kept
    _option_warnings: tuple[str, ...] = ()  # those of `warnings` that the next fit may not earn
    _filled_by_host: dict[str, int] = field(default_factory=dict)

    @property
    def encoder(self) -> Encoder:
        """What makes `sample.x`, and so what learned decisions take."""
        return self._reading.encoders["x"]

    @property
    def restated(self) -> Restated | None:
        """How `sample.x` relates to the formula's columns, if it differs from them."""
        return self._reading.restated.get("x")

    @property
    def written(self) -> Encoder:
        """What makes the formula's columns, whose names and coefficients users see."""
        return self.restated.written if self.restated else self.encoder

    @property
    def written_x(self) -> Floats:
        """The formula's columns."""
        return self.written.matrix(self._kept.table) if self.restated else self.sample.x

    @property
    def coding(self) -> Coding:
        return self._reading.coding

    @property
    def formula(self) -> str | None:
        return self._request.text

    @property
    def index(self) -> pd.Index:
        return self._kept.table.index

    @property
    def n_dropped(self) -> int:
        return self._kept.n_dropped

    @property
    def dropped(self) -> dict[str, int]:
        return self._kept.dropped

    @property
    def missing(self) -> str:
        """One of "drop", "raise" and "impute"."""
        return self._request.missing

    @property
    def filled(self) -> dict[str, int]:
        """How many patients had each column filled in."""
        names = [name for one in self._reading.encoders.values() for name in one.inputs]
        names += self._request.option_columns
        table = self._kept.table
        gaps = {
            one: int(table[one].missing().sum())
            for one in names
            if self._request.imputes and one in table
        }
        return self._filled_by_host | {name: count for name, count in gaps.items() if count}

    @property
    def reweighted(self) -> dict[str, int]:
        """How many patients miss each outcome, where the others make up for them."""
        gaps = {one.name: int(np.isnan(one.values).sum()) for one in self.outcomes}
        return {name: count for name, count in gaps.items() if count and self._request.imputes}

    @property
    def horizon(self) -> float | None:
        """The time up to which survival counts, if any outcome is a censored time."""
        return next((one.follow_up.horizon for one in self.outcomes if one.follow_up), None)

    @property
    def horizon_chosen(self) -> bool:
        """Whether the horizon is the default for this follow-up, and not the user's."""
        return self.horizon is not None and self._request.horizon is None

    @property
    def estimand(self) -> str:
        return self._request.estimand

    @property
    def weights_name(self) -> str | None:
        return self._request.weights

    @property
    def counts_label(self) -> str | None:
        """The user's rows and their `freq_weights`, in a few words."""
        name = self._request.freq_weights
        return name and f"{len(self._kept.given)} rows, counted by {name}"

    @property
    def cost_label(self) -> str | None:
        """The cost, in a few words."""
        if self.sample.cost is None:
            return None
        cost, charged = self._request.cost, self.sample.cost[:, 1]
        if isinstance(cost, ByArm):
            return f"({describe(cost, self.coding, 'cost')})"
        if not isinstance(cost, str):
            return f"{charged[0]:g}"
        return f"{cost} (by patient, mean {np.average(charged, weights=self.sample.weights):.3g})"

    @property
    def groups_name(self) -> str | None:
        return self._request.groups

    @property
    def classifier(self) -> Any:
        return self._request.classifier

    @property
    def propensity_kind(self) -> str:
        """One of "share", "given", "formula" and "classifier"."""
        propensity = self._request.propensity
        if propensity is None:
            return "share" if self.classifier is None else "classifier"
        return "formula" if isinstance(propensity, Formula) else "given"

    @property
    def propensity_label(self) -> str:
        """The number, column, formula or classifier, in a few words."""
        propensity = self._request.propensity
        if self.classifier is not None:
            return type(self.classifier).__name__
        if isinstance(propensity, Formula):
            return self._request.propensity_text
        if isinstance(propensity, str):
            return propensity
        if isinstance(propensity, ByArm) and columns_in(propensity):
            return describe(propensity, self.coding, "propensity")
        if self.sample.n_arms == 2:
            return f"{self.sample.propensity[0, 1]:.3g}"
        shares = zip(self.coding.labels, self.sample.propensity[0], strict=True)
        return ", ".join(f"{label}: {share:.3g}" for label, share in shares)

    @property
    def covariates(self) -> pd.DataFrame:
        """The columns that the rule reads, as they were given, with a row for each patient."""
        table = self._kept.table
        names = [*self.written.inputs, *self.encoder.inputs]
        return pd.DataFrame({name: table[name].values for name in names}, self.index)

    def with_levels(self, every_level: bool) -> Study:
        """Give each design a column for every cell of its factors, or just the formula's."""
        table, encoders, restated, matrices = self._kept.table, {}, {}, {}
        for name, encoder in self._reading.encoders.items():
            x = getattr(self.sample, name)
            if earlier := self._reading.restated.get(name):
                encoder, x = earlier.written, earlier.written.matrix(table)
            layout = self._request.layouts.get(name, layout_of)
            if every_level and (found := restate(encoder, x, table, layout(encoder))):
                restated[name], x = found
                encoder = restated[name].encoder
            encoders[name], matrices[name] = encoder, x
        reading = replace(self._reading, encoders=encoders, restated=restated)
        return replace(self, sample=replace(self.sample, **matrices), _reading=reading)

    def grouping(self, by: Any) -> Labels:
        """Return each patient's level of a column, or of an array over the data's rows."""
        return grouping(by, self._kept.table, self._request)

    def to_score(self, data: Any) -> Table:
        """Return new patients, with a warning of any code for missing, or else the user's rows."""
        if data is None:
            return self._kept.given
        return checked_table(self.encoder, data, self._kept.given)

    def prepare(
        self,
        *,
        cv: int,
        omega: Any = None,
        outcome_model: Any = None,
        cost: Any = 0.0,
        budget: Any = None,
    ) -> Study:
        """Take in the fitting arguments that are data, and check the arms against the folds.

        `budget` is as the user gave it, and only for the warnings.
        """
        table = self._kept.table.unshared()
        request = with_options(self._request, table, omega, outcome_model, cost)
        if any(one.reads_options for one in (request, self._request)):
            study = fit_study(request, table)
        else:
            study = replace(self, _request=request)
        if lost := [one for one in self.coding.labels if one not in study.coding.labels]:
            raise InputError(
                f"No row with {self.coding.name} = {listing(lost)} is left once those with missing "
                f"values are left out ({missing_counts(study.dropped)}). Fill in the columns of "
                "cost, omega and outcome_model, or leave that arm out of the data."
            )
        advice.check_folds(study.sample, study.coding, cv, study.groups_name)
        sample, rows = study.sample, study._kept.table
        sample = replace(sample, cost=costs(request.cost, study.coding, rows))
        sample = with_family(sample, outcome_model)
        added = tuple(advice.order_warnings(request, study.coding, sample, rows, budget))
        earlier = (one for one in study.warnings if one not in study._option_warnings)
        return replace(study, sample=sample, warnings=(*earlier, *added), _option_warnings=added)

    def after(
        self,
        n_dropped: int,
        dropped: dict[str, int],
        filled: dict[str, int],
        notes: list[str],
        warnings: list[str],
    ) -> Study:
        """Count in what a host left out, filled and had to say, before handing over."""
        kept = replace(
            self._kept, n_dropped=self.n_dropped + n_dropped, dropped=dropped | self.dropped
        )
        told = tuple(dict.fromkeys((*self.warnings, *warnings)))
        return replace(
            self, notes=(*notes, *self.notes), warnings=told, _kept=kept, _filled_by_host=filled
        )

    def on(self, data: Any, *, agreement: bool = False, propensity: Any = None) -> Study:
        """Read new patients as the training rows were read, to evaluate the rule on them.

        Values need the treatment and the primary outcome, but no given rule. Agreement needs the
        reverse, and its sample has `NO_ARM` and a missing outcome. `propensity` holds given ones
        that replace the training ones. No row needs a cost: it is NaN where the data lacks it.
        """
        table = table_for(self.encoder, data).unshared()
        request = replace(self._request, omega={}, cost=None, horizon=self.horizon)
        reading = self._reading
        if isinstance(request.outcome_model, str):
            request = replace(request, outcome_model=None)
        if agreement or propensity is not None:
            if propensity is not None:
                propensity = amounts(propensity, table, "propensity")
            request = replace(request, propensity=propensity, classifier=None)
            unused = ("confounders", "outcome_design") if agreement else ("confounders",)
            encoders = {k: one for k, one in reading.encoders.items() if k not in unused}
            reading = replace(reading, encoders=encoders)
        if agreement:
            weights, counts = (
                name if name and name in table else None
                for name in (request.weights, request.freq_weights)
            )
            request = replace(request, weights=weights, freq_weights=counts, groups=None)
        covariates = [name for one in reading.encoders.values() for name in one.inputs]
        needed, fillable = needed_columns(request, covariates, observed=not agreement)
        rules = [r.column for r in request.rules.values() if agreement and type(r) is ColumnRule]
        self._require_arrays([*needed, *rules], table)
        kept = keep_complete(
            table, needed, fillable, request.weights, request.freq_weights, request.missing
        )
        matrices = {name: one.matrix(kept.table) for name, one in reading.encoders.items()}
        sample, outcomes = read_sample(
            request, reading, kept.table, matrices, not agreement, agreement
        )
        warnings = advice.column_warnings(request, reading.quantities, kept, self._kept.given)
        if not agreement:
            request = replace(request, cost=self._request.cost)
            charges = costs(request.cost, reading.coding, kept.table, needed=False)
            sample = replace(sample, cost=charges)
            sample = with_family(sample, self.sample.outcome.family)
            warnings += advice.patient_warnings(request, reading.coding, sample, kept)
        return Study(sample, outcomes, tuple(kept.notes), tuple(warnings), request, reading, kept)

    def _require_arrays(self, names: list[str], table: Table) -> None:
        absent = [n for n in names if n in self._kept.table.attached and n not in table]
        if absent:
            raise InputError(
                f"The fit took {listing(absent)} from arrays, which do not cover new patients. "
                "Pass a data frame that has columns of those names beside the covariates "
                f"({listing(self.encoder.inputs, 3)})."
            )


def fit_study(request: Request, table: Table, dropped: dict[str, int] | None = None) -> Study:
    """Check the training data, and fit the encoders and the treatment's coding to it.

    `dropped` counts the missing values of rows that a host has already left out.
    """
    options = {
        "x": (request.covariates, "the rule"),
        "confounders": (request.propensity, "the propensity model"),
        "outcome_design": (request.outcome_model, "the outcome model"),
    }
    formulas = {k: (one, owner) for k, (one, owner) in options.items() if isinstance(one, Formula)}
    covariates = [name for formula, _ in formulas.values() for name in formula.columns]
    needed, fillable = needed_columns(request, covariates, observed=True)
    kept = keep_complete(
        table, needed, fillable, request.weights, request.freq_weights, request.missing
    )
    rows = kept.table
    dropped = (dropped or {}) | kept.dropped
    coding = fit_coding(rows[request.treatment], request.treated, request.control, dropped)
    measures, outcome_notes, outcome_warnings = fit_measures(request, rows)
    designs = {
        k: fit_design(one.terms, rows, owner, request.imputes)
        for k, (one, owner) in formulas.items()
    }
    encoders = {name: design.encoder for name, design in designs.items()}
    if not encoders["x"].features:
        raise InputError(
            f"Every covariate ({listing(request.covariates.columns)}) is constant in the rows "
            "used, so no rule can tell patients apart. Add one that varies."
        )
    if request.text is None:
        encoders["x"] = replace(encoders["x"], array_columns=tuple(request.covariates.columns))
    reading = Reading(coding, tuple(measures), encoders)
    matrices = {name: design.matrix for name, design in designs.items()}
    sample, outcomes = read_sample(request, reading, rows, matrices, True, True)
    check_primary(outcomes[0], sample.x, encoders["x"].names)
    for name in ("x", "confounders"):
        if name in encoders and encoders[name].features:
            names = encoders[name].names
            check_overlap(matrices[name], names, sample.arm, sample.groups, coding)
    notes = [*kept.notes, *(note for design in designs.values() for note in design.notes)]
    notes += [*outcome_notes, *advice.notes(request, sample)]
    notes += dose_notes(rows[request.treatment], coding.labels)
    warnings = [warning for design in designs.values() for warning in design.warnings]
    warnings += outcome_warnings
    warnings += advice.secondary_warnings(sample, outcomes)
    warnings += advice.lost_arm_warnings(request.treatment, needed, table, kept)
    warnings += advice.small_arm_warnings(sample, coding)
    warnings += advice.column_warnings(request, reading.quantities, kept)
    warnings += advice.patient_warnings(request, coding, sample, kept)
    return Study(
        sample, outcomes, tuple(notes), tuple(dict.fromkeys(warnings)), request, reading, kept
    )
