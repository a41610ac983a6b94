"""The patients of all stages as arrays, which can be split into folds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fitr.arrays import Floats, Ints
from fitr.data.stages import Cohort
from fitr.nuisance.models.columns import covariates, new_columns
from fitr.nuisance.partitions import CrossFitting, Pace, Partitions
from fitr.outcomes.outcome import Outcome
from fitr.sample import Sample, Secondary, for_every_patient


@dataclass(frozen=True)
class Trajectories:
    """`patients` is everyone, with the outcomes and the first arm. Its `x` is the whole history."""

    patients: Sample
    stages: tuple[Sample, ...]  # of those who face each decision
    rows: tuple[Ints, ...]  # their places in `patients`
    known: tuple[int, ...]  # how many columns of the history precede each decision

    @classmethod
    def of(cls, cohort: Cohort) -> Trajectories:
        """Join the stages. What a patient never had counts as 0, beside an indicator."""
        n, stages = len(cohort.weights), tuple(study.sample for study in cohort.studies)
        history: list[Floats] = []

        def record(columns: Floats, rows: Ints) -> None:
            for values in columns.T:
                if not any(np.array_equal(column[rows], values) for column in history):
                    history.append(np.zeros(n))
                    history[-1][rows] = values

        known = []
        for sample, rows in zip(stages, cohort.rows, strict=True):
            record(covariates(sample, new_columns(sample)), rows)
            known.append(len(history))
            first = int(len(rows) == n)  # else the control's column tells who faced it
            record(1.0 * (sample.arm[:, None] == np.arange(first, sample.n_arms)), rows)
        arm = np.zeros(n, dtype=np.intp)
        arm[cohort.rows[0]] = stages[0].arm
        primary, *others = cohort.outcomes
        patients = Sample(
            x=np.column_stack(history),
            arm=arm,
            outcome=primary,
            propensity=for_every_patient(stages[0].arm_shares, n),
            weights=cohort.weights,
            groups=cohort.groups,
            secondary=tuple(Secondary(other.name, other) for other in others),
        )
        return cls(patients, stages, cohort.rows, tuple(known))

    def take(self, rows: Ints) -> Trajectories:
        """Return the trajectories of these patients, who are in order."""
        within = [np.flatnonzero(np.isin(own, rows)) for own in self.rows]
        stages = (stage.take(kept) for stage, kept in zip(self.stages, within, strict=True))
        pairs = zip(self.rows, within, strict=True)
        places = (np.searchsorted(rows, own[kept]) for own, kept in pairs)
        return Trajectories(self.patients.take(rows), tuple(stages), tuple(places), self.known)

    def with_history(self, place: int, outcome: Outcome) -> Sample:
        """Return a stage's patients with all that was known of them, and this outcome."""
        rows = self.rows[place]
        history = self.patients.x[rows, : self.known[place]]
        sample = self.stages[place].with_outcome(outcome.take(rows))
        return replace(sample, x=history, confounders=None)

    @property
    def is_single(self) -> bool:
        """Whether there is one decision, which everyone faces."""
        return len(self.stages) == 1 and len(self.rows[0]) == len(self.patients)

    def is_last(self, place: int) -> bool:
        """Whether nobody who faces this decision faces a later one."""
        return not any(np.isin(later, self.rows[place]).any() for later in self.rows[place + 1 :])

    def spread(self, place: int, values: ArrayLike, others: ArrayLike) -> Floats:
        """Return `values` for those who face a decision, and `others` for the rest."""
        spread = np.full(len(self.patients), others, dtype=float)
        spread[self.rows[place]] = values
        return spread

    def weights(self, arms: Sequence[Ints | None], fold: int | Ints) -> list[Floats]:
        """Return, after each stage, one over each patient's chance of having had a regime's `arms`.

        It is 0 for those who have not. `fold` names the rules: one, or one for each patient.
        """
        weights, so_far = [], np.ones(len(self.patients))
        for place, (by_fold, sample) in enumerate(zip(arms, self.stages, strict=True)):
            if by_fold is not None:
                own = fold if isinstance(fold, int) else fold[self.rows[place]]
                follows = by_fold[own, np.arange(len(sample))] == sample.arm
                so_far = so_far * self.spread(
                    place, follows / sample.received(sample.propensity), 1
                )
            weights.append(so_far)
        return weights

    def paths(self, outcome: Outcome) -> Sample:
        """Return everyone with one arm, which is the path that they took, and its chance.

        Few may follow a long sequence, so lone patients count as clusters, which have small-sample
        corrections.
        """
        patients, n = self.patients, len(self.patients)
        chances = [self.spread(k, s.received(s.propensity), 1) for k, s in enumerate(self.stages)]
        return replace(
            patients.with_outcome(outcome),
            arm=np.zeros(n, dtype=np.intp),
            propensity=np.prod(chances, axis=0)[:, None],
            groups=patients.units,
        )

    def folds(self, cross_fitting: CrossFitting, pace: Pace) -> Partitions:
        """Partition the patients alike for all stages, balanced by the arms that they had."""
        arms = [self.spread(k, stage.arm, -1) for k, stage in enumerate(self.stages)]
        path = _codes(arms)
        groups = self.patients.groups
        units = path if groups is None else np.unique([path, groups], axis=1)[0]
        counts = np.bincount(units)
        path = _codes([np.where(counts[path] < cross_fitting.cv, counts.argmax(), path)])
        shape = for_every_patient(np.zeros(path.max() + 1), len(path))
        return cross_fitting.partitions(replace(self.patients, arm=path, propensity=shape), pace)


def _codes(columns: Sequence[Floats]) -> Ints:
    """Number the distinct rows."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes = np.unique(codes * (np.ptp(column) + 1) + column, return_inverse=True)[1]
    return codes
