"""From the rows of a table to a sample, in the way that was learned from the training rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from fitr.arrays import Floats
from fitr.data.by_arm import ByArm, columns_in, given_propensities, numbers
from fitr.data.missing_codes import Quantities, quantities
from fitr.data.outcomes import Outcome as Measured
from fitr.data.outcomes import read_outcome
from fitr.data.request import Request
from fitr.data.rows import cluster_codes, refuse_missing
from fitr.data.table import Table
from fitr.data.treatment import Coding
from fitr.formula.cells import Restated
from fitr.formula.encoder import Encoder
from fitr.formula.expressions import Expression, Input
from fitr.sample import (
    NO_ARM,
    Outcome,
    Sample,
    Secondary,
    arm_shares,
    for_every_arm,
    for_every_patient,
)


@dataclass(frozen=True)
class Reading:
    """All that was learned from the training rows about how to read a table."""

    coding: Coding
    response: Expression
    sign: float
    encoders: dict[str, Encoder]  # by the field of `Sample` that each fills
    restated: dict[str, Restated] = field(default_factory=dict)  # likewise, where cells were added

    @property
    def quantities(self) -> Quantities:
        """The columns that the formulas read as numbers."""
        variables = (one for encoder in self.encoders.values() for one in encoder.variables)
        return quantities([self.response, *variables])


def plain_columns(request: Request, *, observed: bool) -> list[str]:
    """List the columns, other than covariates, without which a row cannot be used."""
    values = [request.weights, request.freq_weights]
    if observed:
        values = [*request.response.columns, request.treatment, *values, request.groups]
        values += [*columns_in(request.propensity), *request.option_columns]
    return [name for name in values if name is not None]


def read_sample(
    request: Request,
    reading: Reading,
    table: Table,
    matrices: dict[str, Floats],
    observed: bool,
    with_rules: bool,
) -> tuple[Sample, tuple[Measured, ...]]:
    """Read complete rows. `observed` asks for the treatment and the outcomes."""
    weights = numbers(request.weights or 1.0, table)
    n, n_arms = len(table), len(reading.coding.labels)
    arm, propensity = np.full(n, NO_ARM), for_every_patient(np.full(n_arms, np.nan), n)
    outcomes: tuple[Measured, ...] = ()
    if observed:
        arm = reading.coding.arms(table[request.treatment], f"Column {request.treatment!r}")
        outcomes = _outcomes(request, reading, table)
        if isinstance(request.propensity, float | str | ByArm):
            propensity = given_propensities(request.propensity, reading.coding, table)
        else:
            propensity = for_every_patient(arm_shares(arm, weights, n_arms), n)
    by_name = {one.name: Outcome(one.name, one.sign * one.values) for one in outcomes}
    primary = by_name.pop(request.response.name, None) or Outcome(
        request.response.name, np.full(n, np.nan)
    )
    if observed and isinstance(request.outcome_model, str):
        means = reading.sign * numbers(request.outcome_model, table)
        primary = replace(primary, predictions=for_every_arm(means, n_arms))
    secondary = []
    for name in request.secondary_names:
        given = None
        if with_rules and name in request.rules:
            given = request.rules[name].arms(table, reading.coding, f"Secondary rule {name!r}")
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
    )
    return sample, outcomes


def _outcomes(request: Request, reading: Reading, table: Table) -> tuple[Measured, ...]:
    outcomes = [
        read_outcome(request.response.name, reading.response, table, reading.sign, primary=True)
    ]
    for name in request.secondary:
        if name in table:
            sign = -1.0 if name in request.minimize else 1.0
            outcomes.append(read_outcome(name, Input(name), table, sign))
    gaps = {one.name: int(np.isnan(one.values).sum()) for one in outcomes}
    if request.missing == "raise" and any(gaps.values()):
        refuse_missing({name: count for name, count in gaps.items() if count})
    return tuple(one for one in outcomes if gaps[one.name] < len(table))
