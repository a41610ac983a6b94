"""Refusing a treatment that the covariates determine.

Any labels can be separated given enough columns, so a separation counts only where it would be
very unlikely under random assignment.
"""

import math
from itertools import combinations

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.formula.labels import listing
from fitr.messages import InputError, say

_FALSE_ALARM = 1e-5
_ROWS_PER_ARM = 2500


def check_overlap(
    x: Floats,
    names: list[str],
    arm: Ints,
    groups: Ints | None,
    treatment: str,
    labels: tuple[object, ...],
) -> None:
    """Raise if one column, or a linear score of all of them, tells two arms' patients apart."""
    most = max(_ROWS_PER_ARM, 5 * x.shape[1])
    rows = [_spread(np.flatnonzero(arm == code), most) for code in range(arm.max() + 1)]
    for pair in combinations(range(len(rows)), 2):
        if culprits := _culprits(x, names, rows[pair[1]], rows[pair[0]], groups):
            which = " and ".join(listing([labels[arm]]) for arm in pair)
            raise InputError(
                f"The treatment {treatment!r} is determined by the covariates "
                f"({listing(culprits, 4)}): the arms {f'{which} ' * (len(rows) > 2)}do not "
                "overlap, so the data cannot show what the other treatment would have done. Leave "
                "out a covariate that only records the treatment. If whole clusters were "
                f"randomized, name them in {say.argument('groups')}."
            )


def _culprits(
    x: Floats, names: list[str], treated: Ints, control: Ints, groups: Ints | None
) -> list[str]:
    units = _assigned_units(treated, control, groups)
    ones, others = x[treated], x[control]
    apart = (ones.min(axis=0) > others.max(axis=0)) | (ones.max(axis=0) < others.min(axis=0))
    log_assignments = _log_choose(sum(units), units[0]) + math.log(_FALSE_ALARM)
    if apart.any() and math.log(2 * len(names)) < log_assignments:
        return [names[place] for place in np.flatnonzero(apart)]
    if _log_separable(sum(units), len(names)) < log_assignments:
        return [names[place] for place in _separating_columns(ones, others)]
    return []


def _spread(rows: Ints, most: int) -> Ints:
    return rows[:: math.ceil(len(rows) / most)]


def _assigned_units(treated: Ints, control: Ints, groups: Ints | None) -> tuple[int, int]:
    """Count what was assigned to each arm: clusters if none spans both arms, else patients."""
    if groups is not None:
        ones, others = np.unique(groups[treated]), np.unique(groups[control])
        if not np.isin(ones, others).any():
            return len(ones), len(others)
    return len(treated), len(control)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _log_separable(points: int, dimension: int) -> float:
    """Bound the log of the number of labellings that a hyperplane can separate (Cover, 1965)."""
    terms = [_log_choose(points - 1, k) for k in range(min(dimension, points - 1) + 1)]
    return math.log(2) + float(np.logaddexp.reduce(terms))


def _separating_columns(ones: Floats, others: Floats) -> list[int]:
    """Return the weightiest columns of a separating hyperplane, or none if there is none.

    Newton's method on the logistic loss either converges, or soon gets every row right.
    """
    x = np.vstack([ones, others])
    x -= x.mean(axis=0)
    spread = x.std(axis=0)
    signed = np.column_stack([np.ones(len(x)), x / np.where(spread > 0, spread, 1.0)])
    signed[len(ones) :] *= -1
    coef, margins = np.zeros(signed.shape[1]), np.zeros(len(x))
    for _ in range(60):
        wrong = 0.5 - 0.5 * np.tanh(margins / 2)
        gradient = wrong @ signed
        hessian = (signed.T * (wrong * (1 - wrong))) @ signed + 1e-9 * np.eye(len(coef))
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step < 1e-2:
            break
        loss, change = np.logaddexp(0, -margins).sum(), signed @ step
        while np.logaddexp(0, -margins - change).sum() > loss and np.abs(step).max() > 1e-9:
            step, change = step / 2, change / 2
        coef, margins = coef + step, margins + change
        if (margins > 0).all():
            sizes = np.abs(coef[1:])
            return [int(j) for j in np.argsort(-sizes) if sizes[j] >= sizes.max() / 4]
    return []
