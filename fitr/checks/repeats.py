"""Rows that are not one patient each: a patient in several rows, or many patients in one."""

import math
import re

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.formula.labels import listing
from fitr.frames import Table
from fitr.messages import InputError, say

_PATIENT = re.compile(
    r"(patient|pat|pt|subject|u?subj|participant|person|record|customer|p)?[ ._]?id"
    r"|(patient|subject|subj|participant|person)([ ._]?(no|num|number))?|mrn|seqn",
    re.IGNORECASE,
)
_COUNT = re.compile(r"counts?|freq|frequency|n_?patients", re.IGNORECASE)
_EVIDENCE = 12.0  # so many chance events, of which none occurs, have a probability near exp(-12)
_LEAST_PATIENTS = 10  # who repeat, by their identifier
_BLOCK_ROWS = 4096
_SCREENED_ROWS = 50_000


def patient_columns(names: list[str]) -> list[str]:
    """Return the names that patients' identifiers commonly have."""
    return [name for name in names if _PATIENT.fullmatch(name)]


def count_patients(table: Table, groups: str | None) -> int:
    """Return how many patients the rows hold: fewer, if `groups` is named like their identifier."""
    if groups is None or not patient_columns([groups]):
        return len(table)
    return len(np.unique(table[groups].codes()))


def repeat_warnings(
    table: Table, x: Floats, outcomes: Floats, arm: Ints, groups: Ints | None, *, name_rows: bool
) -> list[str]:
    """Point out rows that are the same patient, unless `groups` keeps them together."""
    fix = (
        "Each row counts as another patient, so errors are too small and gains can be false. Keep "
        f"one row for each patient, or name the patients' column in {say.argument('groups')}."
    )
    covariates = _fingerprints(x)
    for name in patient_columns(table.names):
        rows, patient = _tied(_identifiers(table, name), groups)
        constant = (not _varies(patient, part[rows]).any() for part in (arm, covariates))
        if len(rows) and patient[-1] + 1 >= _LEAST_PATIENTS and any(constant):
            count = len(table) - len(rows) + patient[-1] + 1
            return [f"The {len(table)} rows hold only {count} different values of {name!r}. {fix}"]
    whole = _fingerprints(outcomes) + covariates * np.uint64(3)
    # Covariates alone repeat in a table with a row for each visit, and then most rows do.
    for keys, shared, least in (
        (whole, "treatment, covariates and outcomes", 0.02),
        (covariates, "treatment and covariates", 0.25),
    ):
        if _look_alike_by_chance(keys, arm):
            continue
        rows, patient = _tied(keys, groups)
        if not len(rows) or (extra := len(rows) - patient[-1] - 1) < least * len(arm):
            continue
        if _share_arms(patient, arm[rows], np.bincount(arm) / len(arm)) or (
            keys is whole and _are_copies(rows, patient, arm, x, outcomes)
        ):
            example = listing(table.index[np.sort(rows[patient == 0])].tolist(), 4)
            example = f" (as rows {example} do)" if name_rows else ""
            return [
                f"{extra} of {len(arm)} rows repeat the {shared} of another row{example}, more "
                "than chance explains: a patient, or a cluster, may appear more than once. " + fix
            ]
    return []


def count_warnings(name: str, weights: Floats, x: Floats, outcomes: Floats, arm: Ints) -> list[str]:
    """Point out whole weights on a table that has each kind of patient exactly once."""
    if weights.max() < 2 or (weights % 1).any():
        return []
    if not _COUNT.fullmatch(name):
        kinds = [_fingerprints(part) for part in (x, outcomes, arm[:, None].astype(float))]
        sizes = [len(np.unique(kind)) for kind in kinds]
        cells, n = math.prod(sizes), len(arm)
        # Patients who fell into so few cells would often share one.
        ties = n * (n - 1) / 2 / cells
        if n < 0.6 * cells or 4 * sizes[1] > n or ties < (3 if n == cells else _EVIDENCE / 2):
            return []
        if len(_tied(_fingerprints(np.column_stack([x, outcomes, arm])))[0]):
            return []
    return [
        f"The weights {name!r} look like counts of patients. As sampling weights they leave "
        f"{len(arm)} patients. If the rows stand for {weights.sum():,.0f}, pass the column as "
        f"{say.argument('freq_weights')} instead."
    ]


def _identifiers(table: Table, name: str) -> Ints:
    """Number the values of a column that the call did not name, and that may hold anything."""
    try:
        codes = table[name].codes()
    except InputError:
        return np.arange(len(table))
    return np.where(codes < 0, -1 - np.arange(len(codes)), codes)


def _fingerprints(matrix: Floats) -> np.ndarray:
    """Return a 64-bit hash of each row. Sums of floats would round by a row's position."""
    factors = np.random.default_rng(0).integers(2**63, size=matrix.shape[1], dtype=np.uint64)
    factors = factors * np.uint64(2) + np.uint64(1)
    hashes = np.empty(len(matrix), dtype=np.uint64)
    for start in range(0, len(matrix), _BLOCK_ROWS):
        bits = (matrix[start : start + _BLOCK_ROWS] + 0.0).view(np.uint64)
        bits >>= np.uint64(12)  # R's poly() differs in the last bits between equal rows
        bits ^= bits >> np.uint64(25)  # whole numbers differ only in their high bits
        hashes[start : start + _BLOCK_ROWS] = bits @ factors
    return hashes ^ (hashes >> np.uint64(29))


def _tied(keys: np.ndarray, groups: Ints | None = None) -> tuple[Ints, Ints]:
    """Return the rows that share a key across groups, and an increasing number for each tie."""
    ordered = np.sort(keys)
    same = ordered[1:] == ordered[:-1]
    if not same.any():
        return np.empty(0, np.intp), np.empty(0, np.intp)
    rows, tie = np.argsort(keys), np.append(0, np.cumsum(~same))
    kept = np.bincount(tie) > 1 if groups is None else _varies(tie, groups[rows])
    return rows[kept[tie]], (np.cumsum(kept) - 1)[tie][kept[tie]]


def _varies(tie: Ints, values: np.ndarray) -> np.ndarray:
    """Tell for each tie whether its rows differ in `values`."""
    changes = (tie[1:] == tie[:-1]) & (values[1:] != values[:-1])
    return np.bincount(tie[1:][changes], minlength=tie[-1] + 1) > 0


def _share_arms(tie: Ints, arm: Ints, shares: Floats) -> bool:
    """Different patients who merely look alike get different arms, at a rate that is known."""
    expected = (1 - (shares[:, None] ** np.bincount(tie)).sum(axis=0)).sum()
    return bool(_varies(tie, arm).sum() <= 0.15 * (expected - _EVIDENCE))


def _look_alike_by_chance(keys: np.ndarray, arm: Ints) -> bool:
    """Clear a large table from a share of its keys, each with all its rows, to save sorting it."""
    if len(keys) < 2 * _SCREENED_ROWS:
        return False
    some = np.flatnonzero(keys % np.uint64(len(keys) // _SCREENED_ROWS) == 0)
    rows, tie = _tied(keys[some])
    return len(rows) > 0 and not _share_arms(tie, arm[some[rows]], np.bincount(arm) / len(arm))


def _are_copies(rows: Ints, tie: Ints, arm: Ints, x: Floats, outcomes: Floats) -> bool:
    """Tell whether a few ties, too few for their arms to say, are in columns too rich for any."""
    ties = tie[-1] + 1
    if ties < 3 or _varies(tie, arm[rows]).any():
        return False
    distinct = np.delete(np.arange(len(arm)), rows[1:][tie[1:] == tie[:-1]])
    expected = len(distinct) ** 2 / 2
    for column in (*outcomes.T, *x.T):
        counts = np.unique(column[distinct], return_counts=True)[1]
        expected *= ((counts / len(distinct)) ** 2).sum()
    return bool(expected < 0.01 * ties)
