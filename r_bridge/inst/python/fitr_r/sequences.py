"""Sequences of decisions."""

from typing import Any

import pandas as pd

from fitr.r_api import Record, RSequence
from fitr_r import fits

rows = RSequence.rows
check_count = RSequence.check_count


def refuse_others(owner: str, names: list[str]) -> None:
    RSequence.refuse_others(owner, dict.fromkeys(names))


def fit(steps: list[Record], inputs: list[Record], estimators: list[str]) -> Record:
    """Learn the rules, and return all that R keeps of the sequence and of each stage."""

    def learn(objects: Record) -> list[Any]:
        sequence = RSequence.learn(steps, inputs, objects)
        return [*sequence.stages, sequence]

    *stages, (key, sequence) = fits.create(learn, estimators).items()
    return sequence.record() | {"id": key, "stages": [fits.record(*stage) for stage in stages]}


def new_rows(sequence: RSequence, given: list[pd.DataFrame]) -> list[Any]:
    return sequence.new_rows(given)


def on_new_patients(
    sequence: RSequence, method: str, patients: Record, **options: Any
) -> pd.DataFrame:
    return getattr(sequence.results, method)(sequence.new_patients(**patients), **options)
