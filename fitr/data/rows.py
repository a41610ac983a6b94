"""Which rows a study keeps, and the per-patient numbers that go with them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.formula.label_checks import check_spelling
from fitr.frames import Column, Table
from fitr.machine import total_memory
from fitr.messages import InputError, say

_MANY_DROPPED = 0.1
_BYTES_PER_PATIENT, _BYTES_PER_CELL = 640, 48  # roughly, for a fit and its held-out values


@dataclass(frozen=True)
class Kept:
    table: Table  # a row for each patient
    given: Table  # the user's own rows, which `freq_weights` may have repeated
    n_dropped: int
    dropped: dict[str, int]  # missing values by column; a patient can count in several
    notes: list[str]

    def after(self, n_dropped: int, dropped: dict[str, int]) -> Kept:
        """Count in the patients who had been left out before these rows were read."""
        return replace(self, n_dropped=self.n_dropped + n_dropped, dropped=dropped | self.dropped)


def keep_complete(
    table: Table,
    needed: list[str],
    fillable: list[str],
    weights: str | None,
    frequency: str | None,
    missing: str,
) -> Kept:
    """Drop the rows that miss a needed value or have a weight of zero, and repeat the others.

    Under `missing="impute"`, a gap in one of the `fillable` columns costs no row.
    """
    if len(table) == 0:
        raise InputError("The data has no rows. Check how it was read and filtered.")
    counts = None if frequency is None else patient_counts(table[frequency], len(needed))

    def patients(rows: Bools) -> int:
        return int(rows.sum() if counts is None else counts[rows].sum())

    gaps = {name: table[name].missing() for name in dict.fromkeys(needed)}
    dropped = {name: count for name, gap in gaps.items() if (count := patients(gap))}
    if missing == "impute":
        dropped = {name: count for name, count in dropped.items() if name not in fillable}
    if dropped and missing == "raise":
        refuse_missing(dropped)
    unused = np.zeros(len(table), dtype=bool) if counts is None else counts == 0
    for name in dropped:
        unused |= gaps[name]
    if unused.all():
        raise InputError(
            f"No rows are left: each of the {len(table)} has a missing value "
            f"({missing_counts(dropped)}). Leave out the emptiest columns"
            + f", or pass {say.argument('missing', 'impute')}" * (set(dropped) <= set(fillable))
            + "."
        )
    lost = unused & table.incomplete(name for name in dropped if name not in fillable)
    notes = impute_notes(patients(np.ones_like(unused)), patients(unused), patients(unused & ~lost))
    if weights is not None:
        weightless = (_weights(table[weights]) == 0) & ~unused
        unused |= weightless
        if unused.all():
            raise InputError(f"No rows are left: the weights {weights!r} are all zero. Mend them.")
        if weightless.any():
            notes.append(f"{patients(weightless)} rows with a weight of zero were left out.")
    repeated = given = table.take(np.flatnonzero(~unused))
    if counts is not None:
        repeated = given.take(np.repeat(np.arange(len(given)), counts[~unused]))
    return Kept(repeated, given, patients(unused), dropped, notes)


def impute_notes(total: int, dropped: int, avoidable: int) -> list[str]:
    """Mention `missing="impute"` if many patients were dropped, and it would keep some."""
    if dropped <= _MANY_DROPPED * total or not avoidable:
        return []
    return [
        f"{dropped / total:.0%} of the patients were left out for missing values, which can bias "
        f"the results. {say.argument('missing', 'impute')} would keep "
        f"{'all' if avoidable == dropped else avoidable} of them."
    ]


def patient_counts(column: Column, width: int) -> Ints:
    """Return how many patients each row stands for. A row without a count is one, to be dropped."""
    counts = np.nan_to_num(column.finite_numbers("The freq_weights column"), nan=1.0)
    bad = (counts < 0) | (counts % 1 != 0)
    if bad.any():
        raise InputError(
            f"freq_weights {column.name!r} is not a count of patients in {bad.sum()} rows (such as "
            f"{counts[bad][0]:.15g}). Counts are whole and not negative. Sampling weights go in "
            f"{say.argument('weights')}."
        )
    if not counts.any():
        raise InputError(f"No rows are left: freq_weights {column.name!r} is all zero. Mend it.")
    needed = counts.sum() * (_BYTES_PER_PATIENT + _BYTES_PER_CELL * width)
    if needed > total_memory():
        raise InputError(
            f"freq_weights {column.name!r} adds up to {counts.sum():.4g} patients. Each becomes a "
            f"row, which would take about {needed / 1e9:.3g} GB, too much to fit in memory. Fit on "
            f"a random share of them, as in {say.name('rng.binomial(counts, 0.01)')}. Survey "
            f"weights that add up to a population go in {say.argument('weights')}."
        )
    return counts.astype(np.intp)


def refuse_missing(counts: dict[str, int]) -> None:
    raise InputError(
        f"The data has missing values ({missing_counts(counts)}), and "
        f"{say.argument('missing', 'raise')}. Fill them in, or pass "
        f"{say.argument('missing', 'drop', 'impute')}."
    )


def missing_counts(counts: dict[str, int]) -> str:
    worst = sorted(counts, key=lambda name: -counts[name])[:8]
    return ", ".join(f"{counts[name]} in {name!r}" for name in worst)


def _weights(column: Column) -> Floats:
    weights = column.finite_numbers("The weights column")
    if (weights < 0).any():
        raise InputError(
            f"The weights {column.name!r} are negative in {(weights < 0).sum()} rows. Sampling "
            "weights must be zero or more: correct them."
        )
    return weights


def cluster_codes(column: Column) -> Ints:
    """Number the clusters in order of appearance, so that their labels do not affect the folds."""
    labels = column.labels()
    if column.kind != "number":
        check_spelling(column.name, labels, case=False)
    first_rows = np.unique(labels.codes, return_index=True)[1]
    return labels.recode(np.argsort(np.argsort(first_rows)).tolist())
