"""Why a patient has their score: each covariate's Shapley value, against an average patient.

The covariates are moved from the study's means to the patient's values one at a time, and each is
credited with the change that it makes. An order and its reverse give the exact value for a linear
rule with products of two, and a few more such pairs come close for any other.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fitr.arrays import Floats
from fitr.formula.encoder import Encoder
from fitr.formula.expressions import columns_of
from fitr.frames import Table
from fitr.rules.linear import LinearScore
from fitr.rules.score import Score

_PAIRS = 8


def contributions(
    encoder: Encoder,
    score: Score,
    means: Sequence[Sequence[float]],
    table: Table,
    sources: Mapping[str, Sequence[str]],
) -> tuple[list[str], Floats]:
    """Return the covariates, and (scores, 1 + covariates, n) the baseline and their parts.

    `sources` names the covariates behind any column that was computed from others.
    """
    reads = [
        {name for column in columns_of(own.expression) for name in sources.get(column, [column])}
        for own in encoder.variables
    ]
    names = [*dict.fromkeys(name for own in encoder.inputs for name in sources.get(own, [own]))]
    means = means or [[0.0] * own.width for own in encoder.variables]
    baseline = np.atleast_2d(score(_Walk(encoder, means, None).x))
    parts = np.full((len(baseline), 1 + len(names), len(table)), np.nan)
    is_exact = isinstance(score, LinearScore) and all(
        sum(len(reads[variable]) for variable, _ in term.product) <= 2 for term in encoder.features
    )
    rng = np.random.default_rng(0)
    orders = [rng.permutation(len(names)) for _ in range(1 if is_exact else _PAIRS)]
    orders += [order[::-1] for order in orders]
    for rows, _ in encoder.blocks(table):
        total, walk = (
            np.zeros((*parts.shape[:2], len(rows))),
            _Walk(encoder, means, table.take(rows)),
        )
        for order in orders:
            walk.restart()
            before = baseline
            for place in order:
                walk.step({k: 1 / len(own) for k, own in enumerate(reads) if names[place] in own})
                after = np.atleast_2d(score(walk.x))
                total[:, 1 + place] += (after - before) / len(orders)
                before = after
        total[:, 0] = baseline
        parts[..., rows] = total
    return names, parts


class _Walk:
    """The design of patients whose variables have come part of the way from their means."""

    def __init__(
        self, encoder: Encoder, means: Sequence[Sequence[float]], table: Table | None
    ) -> None:
        self._terms, self._means = [term.product for term in encoder.features], means
        filled = [] if table is None else [own.filled(table) for own in encoder.variables]
        used = {part for term in self._terms for part in term if filled}
        self._changes = {(v, k): filled[v](k) - means[v][k] for v, k in used}
        self.x = np.empty((len(self._terms), 1 if table is None else len(table))).T
        self.restart()

    def restart(self) -> None:
        self._way = np.zeros(len(self._means))
        self.x[:] = [np.prod([self._means[v][k] for v, k in term]) for term in self._terms]

    def step(self, moves: Mapping[int, float]) -> None:
        self._way[[*moves]] += [*moves.values()]
        for place, term in enumerate(self._terms):
            if any(variable in moves for variable, _ in term):
                parts = [self._means[v][k] + self._way[v] * self._changes[v, k] for v, k in term]
                self.x[:, place] = np.prod(parts, axis=0)
