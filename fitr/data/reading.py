"""From the rows of a table to a sample, in the way that was learned from the training rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from fitr.arms import NO_ARM
from fitr.arrays import Floats
from fitr.checks.missing_codes import Quantities, quantities
from fitr.data.by_arm import ByArm, columns_in, given_propensities, numbers
from fitr.data.outcomes import Measure, read_outcomes
from fitr.data.recommendations import secondary_arms
from fitr.data.request import Request
from fitr.data.rows import cluster_codes
from fitr.data.strata import with_strata
from fitr.data.treatment import Coding
from fitr.formula.cells import Restated
from fitr.formula.encoder import Encoder
from fitr.frames import Table
from fitr.outcomes.outcome import Outcome
from fitr.sample import Sample, Secondary, arm_shares, for_every_arm, for_every_patient


@dataclass(frozen=True)
class Reading:
    """All that was learned from the training rows about how to read a table."""

    coding: Coding
    measures: tuple[Measure, ...]  # the primary outcome's first
    encoders: dict[str, Encoder]  # by the field of `Sample` that each fills
    restated: dict[str, Restated] = field(default_factory=dict)  # likewise, where cells were added

    @property
    def names(self) -> dict[str, list[str]]:
        """The names of each design's columns."""
        return {design: encoder.names for design, encoder in self.encoders.items()}

    @property
    def quantities(self) -> Quantities:
        """The columns that the formulas read as numbers."""
        variables = (part for encoder in self.encoders.values() for part in encoder.variables)
        outcomes = (part for measure in self.measures for part in measure.expressions)
        return quantities([*outcomes, *variables])


def needed_columns(
    request: Request, covariates: list[str], *, observed: bool
) -> tuple[list[str], list[str]]:
    """List the columns that a row needs, and those of them whose gaps can be made up for."""
    design = [request.weights, request.freq_weights]
    outcome, options = [], []
    if observed:
        design = [request.treatment, *design, request.groups, request.strata]
        design += columns_in(request.propensity)
        outcome, options = list(request.response.columns), request.option_columns
    needed = [name for name in (*outcome, *design, *options, *covariates) if name is not None]
    return needed, [name for name in needed if name not in design]


def read_sample(
    request: Request,
    reading: Reading,
    table: Table,
    matrices: dict[str, Floats],
    observed: bool,
    with_rules: bool,
) -> tuple[Sample, tuple[Outcome, ...]]:
    """Read the rows that were kept. `observed` asks for the treatment and the outcomes."""
    weights = numbers(request.weights or 1.0, table)
    n, n_arms = len(table), len(reading.coding.labels)
    arm, propensity = np.full(n, NO_ARM), for_every_patient(np.full(n_arms, np.nan), n)
    outcomes: tuple[Outcome, ...] = ()
    if observed:
        arm = reading.coding.arms(table[request.treatment], f"Column {request.treatment!r}")
        outcomes = read_outcomes(request, reading.measures, table, reading.coding, arm)
        if isinstance(request.propensity, float | str | ByArm):
            propensity = given_propensities(request.propensity, reading.coding, table)
        else:
            propensity = for_every_patient(arm_shares(arm, weights, n_arms), n)
    by_name = {outcome.name: outcome for outcome in outcomes}
    primary = by_name.pop(request.response.name, None) or Outcome(
        request.response.name, np.full(n, np.nan)
    )
    if observed and isinstance(request.outcome_model, str):
        means = reading.measures[0].sign * numbers(request.outcome_model, table)
        primary = replace(primary, predictions=for_every_arm(means, n_arms))
    secondary = []
    for name in request.secondary_names:
        given = None
        if with_rules and name in request.rules:
            given = secondary_arms(request.rules[name], table, reading.coding, name)
        omega = numbers(request.omega[name], table) if name in request.omega else None
        secondary.append(Secondary(name, by_name.get(name), given, omega))
    sample = Sample(
        arm=arm,
        outcome=primary,
        propensity=propensity,
        weights=weights,
        groups=None if request.groups is None else cluster_codes(table[request.groups]),
        secondary=tuple(secondary),
        x=matrices["x"],
        confounders=matrices.get("confounders"),
        outcome_design=matrices.get("outcome_design"),
        adjusters=matrices.get("adjusters"),
        names=reading.names,
    )
    return with_strata(sample, request, reading.coding, table) if observed else sample, outcomes
