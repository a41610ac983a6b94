"""New patients, read as the training rows were read."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from fitr.checks.ranges import blank_warnings, range_warnings
from fitr.data import advice
from fitr.data.arguments import amounts
from fitr.data.by_arm import columns_in, costs
from fitr.data.given_rules import rule_columns
from fitr.data.new_data import filled_inputs, table_for
from fitr.data.reading import needed_columns, read_sample
from fitr.data.recommendations import recommendations, rule_warnings
from fitr.data.request import Request
from fitr.data.rows import Kept, keep_complete, missing_counts
from fitr.data.study import Study
from fitr.formula.labels import listing
from fitr.frames import Table
from fitr.messages import InputError
from fitr.nuisance.models.families import with_family


def read_new(study: Study, data: Any, *, agreement: bool = False, propensity: Any = None) -> Study:
    """Read new patients as the training rows were read, to evaluate the rule on them.

    Values need the treatment and the primary outcome, but no given rule. Agreement needs the
    reverse, and its sample has `NO_ARM` and a missing outcome. `propensity` holds given ones
    that replace the training ones. No row needs a cost: it is NaN where the data lacks it.
    """
    table = table_for(study.encoder, data).unshared()
    request = replace(study.request, omega={}, cost=None, horizon=study.horizon)
    reading = study.reading
    if isinstance(request.outcome_model, str):
        request = replace(request, outcome_model=None)
    if agreement or propensity is not None:
        if propensity is not None:
            propensity = amounts(propensity, table, "propensity")
        strata = request.strata if request.strata and request.strata in table else None
        request = replace(request, propensity=propensity, classifier=None, strata=strata)
        unused = ("confounders", *(("outcome_design", "adjusters") if agreement else ()))
        encoders = {k: encoder for k, encoder in reading.encoders.items() if k not in unused}
        reading = replace(reading, encoders=encoders)
    if agreement:
        weights, counts = (
            name if name and name in table else None
            for name in (request.weights, request.freq_weights)
        )
        request = replace(request, weights=weights, freq_weights=counts, groups=None)
    covariates = [name for encoder in reading.encoders.values() for name in encoder.inputs]
    covariates += study.restriction.inputs
    needed, fillable = needed_columns(request, covariates, observed=not agreement)
    rules = (request.rules if agreement else request.compared).values()
    _require_arrays(study, [*needed, *chain(*map(rule_columns, rules))], table)
    if not agreement:
        _require_for_values(request, table)
    kept = keep_complete(
        table, needed, fillable, request.weights, request.freq_weights, request.missing
    )
    matrices = {name: encoder.matrix(kept.table) for name, encoder in reading.encoders.items()}
    sample, outcomes = read_sample(request, reading, kept.table, matrices, not agreement, agreement)
    sample = replace(sample, allowed=study.restriction.allowed(kept.table, sample.n_arms))
    warnings = advice.column_warnings(request, reading.quantities, kept, study.kept.given)
    warnings += range_warnings(kept.given, study.ranges, study.kept.given)
    warnings += blank_warnings(kept.given, filled_inputs(study.encoder))
    compared = {} if agreement else recommendations(request, kept.table, reading.coding)
    warnings += rule_warnings(compared, reading.coding)
    if not agreement:
        request = replace(request, cost=study.request.cost)
        charges = costs(request.cost, reading.coding, kept.table, needed=False)
        sample = replace(sample, cost=charges)
        sample = with_family(sample, study.sample.outcome.family)
        warnings += advice.patient_warnings(request, reading.coding, sample, kept)
    notes = tuple(kept.notes)
    return Study(
        sample,
        outcomes,
        notes,
        tuple(warnings),
        request,
        reading,
        kept,
        compared,
        study.restriction,
    )


def _require_arrays(study: Study, names: list[str], table: Table) -> None:
    absent = [n for n in names if n in study.kept.table.attached and n not in table]
    if absent:
        raise InputError(
            f"The fit took {listing(absent)} from arrays, which do not cover new patients. "
            "Pass a data frame that has columns of those names beside the covariates "
            f"({listing(study.encoder.inputs, 3)})."
        )


def _require_for_values(request: Request, table: Table) -> None:
    """The rule needs none of these columns, so say why they are asked for."""
    roles = {
        "adjust": request.adjust.columns if request.adjust else [],
        "strata": columns_in(request.strata),
        "compare": chain(*map(rule_columns, request.compared.values())),
    }
    for role, names in roles.items():
        for name in names:
            table.require(name, f"which values need, since the fit named it in {role}")


def new_data_warnings(new: Study, kept: Kept, training: Study) -> Iterator[str]:
    """Say if new patients were left out, or are not new."""
    if kept.n_dropped:
        counts = missing_counts(kept.dropped)
        yield f"{kept.n_dropped} new patients were left out for missing values: {counts}."
    if len(new.sample) == len(training.sample) and all(
        np.array_equal(np.sort(ours), np.sort(theirs), equal_nan=True)
        for ours, theirs in (
            (new.sample.outcome.values, training.sample.outcome.values),
            (new.sample.x[:, 0], training.sample.x[:, 0]),
        )
    ):
        yield (
            "These are the patients from whom the rule was learned, so its value on them is too "
            "good. Leave data out to get the cross-validated value."
        )
