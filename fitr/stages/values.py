"""The value of a whole regime on one outcome, by normalized IPW or sequential AIPW."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.inference.estimate import Estimate
from fitr.inference.events import FEWEST
from fitr.inference.fitted_propensity import FittedPropensity
from fitr.inference.skew import Skew
from fitr.inference.thin import FEWEST_IN_ARM
from fitr.inference.values import ValueEstimator, _Linearized
from fitr.rewards.table import Rewards
from fitr.sample import Outcome
from fitr.stages.course import Course
from fitr.stages.induction import arm_means, switched
from fitr.stages.regimes import Arms, Regime


class Modelled(NamedTuple):
    """The outcome as a first prediction under a regime, plus a residual after each stage."""

    start: Floats
    residuals: list[Floats]
    last: Floats  # the prediction at each patient's last decision, for the arm that they had


class Judged(NamedTuple):
    """What a regime's value is made of. Two of them give a gain."""

    mean: _Linearized
    followed: Floats  # (n, 1): 1 for those who followed it throughout
    by_fold: Floats | float  # each cluster's part of the estimate, under each fold's rules
    thin: bool


class Models:
    """Held-out models of one outcome at each stage. Sequences that end alike share theirs."""

    def __init__(self, course: Course, outcome: Outcome, fold: Ints) -> None:
        self.course, self.outcome, self.fold = course, outcome, fold
        self._means: dict[tuple[int, int, Arms | None], Floats] = {}

    def under(self, regime: Regime) -> Modelled:
        """Predict each patient from the models, and under the rules, of the other folds."""
        course, values = self.course, np.nan_to_num(self.outcome.values)
        planned, received = ([np.zeros(len(one)) for one in course.stages] for _ in range(2))
        faced = [(k, arms) for k, arms in enumerate(regime.arms) if arms is not None][::-1]
        for fold in range(self.fold.max() + 1):
            outcome = self.outcome
            for place, arms in faced:
                test, means = self._held_out(place, fold, outcome, regime)
                ours = means[np.arange(len(means)), arms[fold]]
                theirs = course.stages[place].received(means)
                planned[place][test], received[place][test] = ours[test], theirs[test]
                outcome = switched(course, place, outcome, ours - theirs)
        residuals, last = [np.zeros(len(values))] * len(course.stages), np.zeros(len(values))
        for place, _ in faced:
            residuals[place] = course.spread(
                place, values[course.rows[place]] - received[place], 0.0
            )
            values = course.spread(place, planned[place], values)
        for place, _ in reversed(faced):
            last = course.spread(place, received[place], last)
        return Modelled(values, residuals, last)

    def _held_out(
        self, place: int, fold: int, outcome: Outcome, regime: Regime
    ) -> tuple[Ints, Floats]:
        test = self.fold[self.course.rows[place]] == fold
        later = regime.fixed and regime.fixed[place + 1 :]
        key = place, fold, () if place == len(regime.arms) - 1 else later
        if key not in self._means:
            sample = self.course.with_history(place, outcome)
            self._means[key] = arm_means(sample, np.flatnonzero(~test))
        return np.flatnonzero(test), self._means[key]


class SequenceEstimator(ValueEstimator):
    """A value is the mean first prediction, plus each stage's mean residual among its followers.

    IPW is the case without predictions. `fitted` has each stage's propensity model, if it has one,
    and `earlier` the outcomes of the study that made the rules.
    """

    def __init__(
        self,
        models: Models,
        rules: Regime,
        augmented: bool,
        fitted: Sequence[FittedPropensity | None],
        earlier: Floats,
    ) -> None:
        course, n = models.course, len(models.course.patients)
        chances = [
            course.spread(place, one.received(one.propensity), 1.0)
            for place, one in enumerate(course.stages)
        ]
        # Everyone's one arm is the path that they took. Few may follow a long sequence, so lone
        # patients count as clusters, which have small-sample corrections.
        paths = replace(
            course.patients.with_outcome(models.outcome),
            arm=np.zeros(n, dtype=np.intp),
            propensity=np.prod(chances, axis=0)[:, None],
            groups=np.arange(n) if course.patients.groups is None else course.patients.groups,
        )
        under_rules = models.under(rules)
        rewards = Rewards(paths, augmented * under_rules.last[:, None])
        super().__init__(rewards)
        self._course, self._models, self._augmented = course, models, augmented
        self._propensities, self._skew = fitted, Skew(rewards, earlier)
        self.rules = self.judge(rules)

    def judge(self, regime: Regime) -> Judged:
        """Work out a regime's value."""
        weights = [self._weights * one for one in regime.weights(self._course, self._models.fold)]
        outcome = np.nan_to_num(self._models.outcome.values)
        nothing = np.zeros(len(outcome))
        modelled = Modelled(nothing, [*[nothing] * (len(weights) - 1), outcome], nothing)
        if self._augmented:
            modelled = self._models.under(regime)
        mean = self._linearized(modelled, weights)
        # Those who never reached a stage cannot speak for those who did.
        reached = zip([self._weights, *weights], weights, self._course.rows, strict=False)
        fewest = min(
            (np.count_nonzero(now[rows]) for before, now, rows in reached if before[rows].any()),
            default=0,
        )
        if not fewest:
            mean = mean._replace(estimate=math.nan, terms=mean.terms * math.nan)
        followed = weights[-1] > 0
        thin = fewest < FEWEST_IN_ARM or followed.sum() < FEWEST
        return Judged(mean, followed[:, None].astype(float), self._by_fold(regime), bool(thin))

    def value_of(self, one: Judged) -> Estimate:
        """Return the mean outcome if everyone followed a regime."""
        estimate = self._widened(one.mean, one.by_fold)
        if math.isnan(estimate.std_err):
            return estimate
        return estimate._replace(parts=self._skew.parts(one.followed))

    def gain_over(self, rival: Judged) -> Estimate:
        """Return the paired difference in value, the rules' minus the rival's."""
        ours, theirs = self.rules.mean, rival.mean
        difference = _Linearized(
            ours.estimate - theirs.estimate,
            ours.terms - theirs.terms,
            np.abs(ours.shares - theirs.shares),
        )
        estimate = self._widened(difference, self.rules.by_fold)
        differ = (self.rules.followed != rival.followed)[:, 0]
        if math.isnan(estimate.std_err) or not differ.any():
            return estimate._replace(thin=True)
        few_events = int(self._skew.events[differ].sum()) < FEWEST
        return estimate._replace(
            parts=self._skew.parts(self.rules.followed, rival.followed),
            thin=self.rules.thin or rival.thin or few_events,
        )

    def _linearized(self, modelled: Modelled, weights: list[Floats]) -> _Linearized:
        estimate, terms, _ = self._mean(modelled.start, self._weights)
        errors = np.zeros(len(self._weights))  # of the terms that a stage's propensity is in
        for place in reversed(range(len(weights))):
            residual, weight = modelled.residuals[place], weights[place]
            mean = self._mean(residual, weight)
            estimate, terms = estimate + mean.estimate, terms + mean.terms
            if not np.isfinite(terms).all():
                break
            errors += weight * (residual - mean.estimate) / weight.sum()
            if (fitted := self._propensities[place]) is not None:
                correction = fitted.correction(errors[self._course.rows[place]])
                terms += self._by_unit(self._course.spread(place, correction, 0.0))
        return _Linearized(estimate, terms, self._mean(modelled.start, weights[-1]).shares)

    def _by_fold(self, regime: Regime) -> Floats | float:
        if regime.fixed is not None:
            return 0.0
        # The learner follows residuals, so they alone link the folds, under either estimator.
        residuals = np.array(self._models.under(regime).residuals)
        share = self._weights / self._weights.sum()
        return np.array(
            [
                self._by_unit(share * (regime.weights(self._course, fold) * residuals).sum(axis=0))
                for fold in range(self._models.fold.max() + 1)
            ]
        )

    def _widened(self, mean: _Linearized, by_fold: Floats | float) -> Estimate:
        """Add the bound of `fold_covariance`, which at most doubles the variance."""
        naive = self._finish(mean)
        if not isinstance(by_fold, np.ndarray):
            return naive
        variance, between = naive.std_err**2, len(by_fold) * by_fold.var(axis=0).sum()
        return naive._replace(std_err=math.sqrt(variance + min(between, variance)))
