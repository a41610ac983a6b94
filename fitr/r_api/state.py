"""What was learned, as the JSON that a saved R fit holds. docs/r-internals.md describes it.

The keys are a promise. If a class changes, translate here, so that old fits still open.
"""

import json
from typing import Any

from fitr.data.restriction import Restriction
from fitr.data.study import Study
from fitr.learn.learned import Learned, Tuning
from fitr.messages import InputError
from fitr.r_api.rules import rule_from_json
from fitr.rules.file.writer import rule_to_text
from fitr.rules.origin import Origin
from fitr.rules.score import Decision
from fitr.rules.tree import TreeScore

TUNING_KEYS = ("kernel", "penalty", "lam", "mu", "kappa", "width")
SCALAR_KEYS = ("objective", "converged", "low_rank", "outcome_model")
LIST_KEYS = ("omega", "trust", "cv_results", "notes", "warnings", "boosted", "prices")


def write(learned: Learned, study: Study) -> str:
    """Return everything but the rule itself, which is stored as a rule file's text."""

    def as_rule(decision: Decision | None) -> Any:
        bare = Restriction(), Origin()
        return decision and json.loads(rule_to_text(study.encoder, study.coding, decision, *bare))

    # The rule's own file has only the formula's columns, or those that a tree asks about.
    is_partial = study.restated or isinstance(learned.decision.score, TreeScore)
    document = {key: getattr(learned, key) for key in (*SCALAR_KEYS, *LIST_KEYS)} | {
        "over_cells": as_rule(learned.decision) if is_partial else None,
        "sepl": as_rule(learned.sepl),
        "secondary": [as_rule(rule) for rule in learned.secondary],
        "tuning": _write_tuning(learned.tuning),
    }
    return json.dumps(document, default=lambda number: number.item())


def read(rule: str, text: str, study: Study) -> Learned:
    """Return the stored rules, which must be over the same columns as `study`.

    Format 1 holds each score less its cutoff, so the cutoffs that come back are 0.
    """

    def as_decision(text: str) -> Decision:
        stored = rule_from_json(text)
        if stored._encoder.names != study.encoder.names:
            raise InputError(
                "This release leaves out other constant or collinear terms than the one that made "
                "the fit, so it cannot add results to it. The fit's coefficients, predictions and "
                "stored results stand. Fit again with update() for more."
            )
        return stored._decision

    document = json.loads(text)
    return Learned(
        decision=as_decision(json.dumps(own) if (own := document.get("over_cells")) else rule),
        sepl=as_decision(json.dumps(document["sepl"])),
        secondary=tuple(rule and as_decision(json.dumps(rule)) for rule in document["secondary"]),
        tuning=_read_tuning(document["tuning"]),
        **_present(document, (*SCALAR_KEYS, *LIST_KEYS)),
    )


def _write_tuning(tuning: Tuning) -> dict[str, Any]:
    secondary = [own and _write_tuning(own) for own in tuning.secondary]
    return {key: getattr(tuning, key) for key in TUNING_KEYS} | {"secondary": secondary}


def _read_tuning(document: dict[str, Any]) -> Tuning:
    secondary = tuple(rule and _read_tuning(rule) for rule in document["secondary"])
    return Tuning(secondary=secondary, **_present(document, TUNING_KEYS))


def _present(document: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """A key that came after the fit was saved takes its field's default."""
    values = {key: document[key] for key in keys if key in document}
    return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}
