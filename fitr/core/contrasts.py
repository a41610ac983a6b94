"""Contrasts: each arm's score, or reward, less the control's.

With two arms they have shape (n,), and with K arms (K - 1, n). They single out the control, so
whatever squares them first moves to even coordinates, in which every two arms are 1 apart.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import helmert

from fitr.arrays import Floats


@lru_cache
def corners(n_arms: int) -> Floats:
    """Return each arm's place in even coordinates, a row each: a simplex with edges of 1."""
    if n_arms == 2:
        return np.array([[-0.5], [0.5]])
    return -helmert(n_arms).T / np.sqrt(2)


def plain(rows: Floats) -> Floats:
    """Drop the axis of arms if it has one row."""
    return rows[0] if len(rows) == 1 else rows


def evenly(contrasts: Floats) -> Floats:
    """Return even coordinates, on the last axis but one. Two arms get an axis of one row."""
    contrasts = np.atleast_2d(contrasts)
    others = contrasts.shape[-2]
    return contrasts if others == 1 else 2 * corners(1 + others)[1:].T @ contrasts


def against_control(even: Floats) -> Floats:
    """Undo `evenly`."""
    places = corners(1 + len(even))
    return even[0] if len(even) == 1 else (places[1:] - places[0]) @ even


def by_arm(contrasts: Floats) -> Floats:
    """Return a row for every arm, the control's being zero."""
    return np.vstack([np.zeros(contrasts.shape[-1]), contrasts])


def sizes(contrasts: Floats) -> Floats:
    """Return how far each patient's arms are apart: with two, the contrast's absolute value."""
    if contrasts.ndim == 1:
        return np.abs(contrasts)
    mean = contrasts.sum(axis=0) / (1 + len(contrasts))
    return (np.abs(mean) + sum(np.abs(row - mean) for row in contrasts)) / len(contrasts)


def less(contrasts: Floats, levels: Floats | float) -> Floats:
    """Take a constant off each arm's contrasts."""
    return contrasts - np.asarray(levels)[..., None]
