"""Cross-validation around the whole learner: no patient is judged by a rule that saw them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from fitr.arrays import Ints
from fitr.errors import InputError
from fitr.inference.fit import Fit, warn_if_unconverged
from fitr.inference.policy import Policy
from fitr.learn.settings import Settings
from fitr.parallel import run_tasks
from fitr.rewards.folds import Fold, most_folds, split
from fitr.sample import Sample

TWO_FOLDS_ABOVE = 50_000
_STREAM = 101  # a partition that tuning does not use

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class CrossValidation:
    """The rule learned afresh on each training fold. Every part is computed once, on demand."""

    sample: Sample
    fit: Fit

    @cached_property
    def folds(self) -> list[Fold]:
        """The training and test rows."""
        return outer_folds(self.sample, self.fit.settings)

    @cached_property
    def fits(self) -> list[Fit]:
        """The fit of each training fold."""
        task = partial(_learn_fold, self.sample, self.fit)
        fits = self._run(task, [train for train, _ in self.folds], "Cross-validating")
        warn_if_unconverged([fit.learned.converged for fit in fits], "folds", "values")
        return fits

    @cached_property
    def path(self) -> dict[float, list[Fit]]:
        """The fit of each training fold at each mu, with that fold's other tuning."""
        mus = sorted({*self.fit.settings.path_mus, self.fit.learned.tuning.mu})
        items = [(train, fit) for (train, _), fit in zip(self.folds, self.fits, strict=True)]
        by_fold = self._run(partial(_walk_path, self.sample, mus), items, "Fusion path")
        return {mu: [fits[k] for fits in by_fold] for k, mu in enumerate(mus)}

    def arms(self, fits: Sequence[Fit]) -> Ints:
        """Return what the rule of the fold that left them out recommends to each patient."""
        return _gather(self.folds, self._by_fold(fits, "decision"))

    def policy(self, fits: Sequence[Fit], which: str = "decision") -> Policy:
        """Return those recommendations as a policy. `which` is a field of `Learned`."""
        by_fold = self._by_fold(fits, which)
        return Policy.of_rule(_gather(self.folds, by_fold), self.sample.n_arms, by_fold)

    def secondary_arms(self, fits: Sequence[Fit]) -> list[Ints]:
        """Return the held-out recommendations of each secondary rule."""
        by_fold = [fit.secondary_arms(self.sample) for fit in fits]
        return [_gather(self.folds, arms) for arms in zip(*by_fold, strict=True)]

    def _by_fold(self, fits: Sequence[Fit], which: str) -> Ints:
        return np.array([getattr(fit.learned, which).arms(self.sample.x) for fit in fits])

    def _run(self, task: Callable[..., _Result], items: list, label: str) -> list[_Result]:
        settings = self.fit.settings
        return list(
            run_tasks(task, items, n_jobs=settings.n_jobs, progress=settings.progress, label=label)
        )


def outer_folds(sample: Sample, settings: Settings) -> list[Fold]:
    """Return `cv` folds, or two where halves are large enough and each fit is slow."""
    count = 2 if len(sample) > TWO_FOLDS_ABOVE else settings.cv
    return split(sample, count, settings.seed, _STREAM)


def _learn_fold(sample: Sample, fit: Fit, train: Ints) -> Fit:
    training = sample.take(train)
    if most_folds(training) < 2:
        raise InputError(
            f"The smallest arm has {most_folds(sample)} patients or clusters, too few to hold some "
            "out and tune on the rest. Pass new data to value() and gain(), or fit on more."
        )
    return fit.afresh(training)


def _walk_path(sample: Sample, mus: list[float], fold: tuple[Ints, Fit]) -> list[Fit]:
    train, fit = fold
    training = sample.take(train)
    return [fit.at_same_tuning(training, mu) for mu in mus]


def _gather(folds: list[Fold], by_fold: Sequence[Ints] | Ints) -> Ints:
    held_out = np.empty(len(by_fold[0]), dtype=np.intp)
    for (_, test), values in zip(folds, by_fold, strict=True):
        held_out[test] = values[test]
    return held_out
