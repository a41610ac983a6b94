"""What the fitting arguments change in a study: its rows, costs, columns and propensities."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitr.data import advice
from fitr.data.arguments import request_with_options
from fitr.data.by_arm import costs
from fitr.data.restriction_checks import check_choosers
from fitr.data.rows import missing_counts
from fitr.data.study import Study, fit_study
from fitr.formula.cells import layout_of, restate
from fitr.formula.labels import listing
from fitr.messages import InputError, say
from fitr.nuisance.models.families import with_family
from fitr.nuisance.propensity import estimate_propensities


def with_options(
    study: Study,
    *,
    cv: int,
    omega: Any = None,
    outcome_model: Any = None,
    cost: Any = 0.0,
    budget: Any = None,
    allowed: Any = None,
) -> Study:
    """Take in the fitting arguments that are data, and check the arms against the folds.

    `budget` is as the user gave it, and only for the warnings.
    """
    table = study.kept.table.unshared()
    request = request_with_options(study.request, table, omega, outcome_model, cost, allowed)
    labels = study.coding.labels
    if request.reads_options or study.request.reads_options:
        study = fit_study(request, table)
    else:
        study = replace(study, request=request)
    if lost := [label for label in labels if label not in study.coding.labels]:
        raise InputError(
            f"No row with {study.coding.name} = {listing(lost)} is left once those with missing "
            f"values are left out ({missing_counts(study.kept.dropped)}). Fill in the columns of "
            "cost, omega, outcome_model and allowed, or leave that arm out of the data."
        )
    advice.check_folds(study.sample, study.coding, cv, study.request.groups)
    check_choosers(study.sample, study.restriction, study.coding, cv)
    sample, rows = study.sample, study.kept.table
    sample = replace(sample, cost=costs(request.cost, study.coding, rows))
    sample = with_family(sample, outcome_model)
    added = tuple(advice.order_warnings(request, study.coding, sample, rows, budget))
    earlier = (text for text in study.warnings if text not in study.option_warnings)
    return replace(study, sample=sample, warnings=(*earlier, *added), option_warnings=added)


def with_levels(study: Study, every_level: bool) -> Study:
    """Give each design a column for every cell of its factors, or just the formula's."""
    table, encoders, restated, matrices = study.kept.table, {}, {}, {}
    for name, encoder in study.reading.encoders.items():
        x = getattr(study.sample, name)
        if earlier := study.reading.restated.get(name):
            encoder, x = earlier.written, earlier.written.matrix(table)
        layout = study.request.layouts.get(name, layout_of)
        if every_level and (found := restate(encoder, x, table, layout(encoder))):
            restated[name], x = found
            encoder = restated[name].encoder
        encoders[name], matrices[name] = encoder, x
    reading = replace(study.reading, encoders=encoders, restated=restated)
    sample = replace(study.sample, names=reading.names, **matrices)
    return replace(study, sample=sample, reading=reading)


def with_propensities(study: Study, seed: int) -> Study:
    """Estimate the propensities if the study has a model for them, and report any clipping."""
    if study.propensity_kind not in ("formula", "classifier"):
        return study
    classifier = study.request.classifier
    values, floors, clipped, by_arm, penalty = estimate_propensities(study.sample, classifier, seed)
    study = replace(study, sample=replace(study.sample, propensity=values), fitted_penalty=penalty)
    if not clipped:
        return study
    if len(floors) == 2:
        what = f"estimated propensities were clipped to [{floors[1]:.3g}, {1 - floors[0]:.4g}]"
    else:
        worst = int(np.argmax(by_arm))
        what = (
            "patients had an estimated propensity clipped, most often that of "
            f"{say.label(study.coding.labels[worst])}, which was raised to {floors[worst]:.3g}"
        )
    message = (
        f"{clipped} of {len(values)} {what}. The arms overlap poorly for those patients, so values "
        "may be biased: simplify the propensity model, or keep only patients who could have had "
        f"{'either' if len(floors) == 2 else 'any'} treatment."
    )
    return replace(study, warnings=(*study.warnings, message))
