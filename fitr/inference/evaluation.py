"""Values and gains of a rule and its rivals on a study's patients, held out or new."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from fitr.arrays import Floats
from fitr.data import Study
from fitr.errors import InputError, suggestion
from fitr.inference.estimate import Estimate
from fitr.inference.fit import Fit
from fitr.inference.held_out import CrossValidation, Policy, cross_fit_arm_means, outer_folds
from fitr.inference.values import ValueEstimator
from fitr.learn.propensity import logit_design
from fitr.learn.scores import Score
from fitr.parallel import single_threaded_blas

ESTIMATORS = ("ipw", "aipw")


class Evaluation:
    """Judges policies on `study`, which must be new to the rule unless it is cross-validated."""

    def __init__(
        self, study: Study, fit: Fit, primary: str, cross_validation: CrossValidation | None = None
    ) -> None:
        self.study = study
        self.primary = primary
        self.fit = fit
        self.cross_validation = cross_validation
        self._outcomes = {outcome.name: outcome for outcome in study.outcomes}
        self._arm_means: dict[str, tuple[Floats, Floats]] = {}

    @cached_property
    def policies(self) -> dict[str, Policy]:
        """The fitted rule, then its rivals."""
        policies = {"fitted": self._policy("score")}
        if self.fit.fused:
            policies["sepl"] = self._policy("sepl")
        return policies | {"all_treated": self.at_random(1.0), "all_control": self.at_random(0.0)}

    def at_random(self, share: float) -> Policy:
        """Return the policy that treats this share of patients, whoever they are."""
        return Policy(np.full(len(self.study.sample), share))

    def value(self, outcome: str, policy: Policy, estimator: str) -> Estimate:
        """Return the value of `policy`, on the outcome's own scale."""
        estimate = self._estimator(outcome, estimator).value(policy.treat)
        return self._widen(estimate, outcome, policy, self.at_random(0.0))

    def gain(
        self, outcome: str, policy: Policy, rival: Policy, estimator: str, cost: float = 0.0
    ) -> Estimate:
        """Return `policy` minus `rival`, after charging `cost` for each treatment."""
        estimate = self._estimator(outcome, estimator, cost).gain(policy.treat, rival.treat)
        return self._widen(estimate, outcome, policy, rival)

    def _policy(self, which: str) -> Policy:
        score: Score = getattr(self.fit.learned, which)
        treat = (score(self.study.sample.x) > 0).astype(float)
        # A rule that treats everyone alike is that single treatment, whatever the folds learn.
        if self.cross_validation is None or np.ptp(treat) == 0:
            return Policy(treat)
        return self.cross_validation.policy(self.cross_validation.fits, which)

    def _widen(self, naive: Estimate, outcome: str, policy: Policy, rival: Policy) -> Estimate:
        """Add the covariance between folds, which at most doubles the variance."""
        if policy.by_fold is None and rival.by_fold is None:
            return naive
        first, second = (p.treat if p.by_fold is None else p.by_fold for p in (policy, rival))
        # The learner follows residuals, so they alone link the folds, under either estimator.
        between = self._estimator(outcome, "aipw").fold_covariance(1.0 * first - second)
        variance = naive.std_err**2
        return naive._replace(std_err=math.sqrt(variance + min(between, variance)))

    def _estimator(self, name: str, estimator: str, cost: float = 0.0) -> ValueEstimator:
        sample, outcome = self.study.sample, self._outcomes[name]
        charge = outcome.sign * cost
        means = None
        if estimator == "aipw":
            control, treated = self._cross_fitted_means(name)
            means = control, treated - charge
        values = outcome.values - charge * (sample.arm > 0)
        return ValueEstimator(sample, values, means, self._propensity_design)

    def _cross_fitted_means(self, name: str) -> tuple[Floats, Floats]:
        if name not in self._arm_means:
            sample = self.study.sample
            folds = outer_folds(sample, self.fit.settings)
            with single_threaded_blas():
                means = cross_fit_arm_means(sample, self._outcomes[name].values, folds)
            self._arm_means[name] = means
        return self._arm_means[name]

    @cached_property
    def _propensity_design(self) -> Floats | None:
        # The observed share is the logistic model with an intercept alone.
        logistic = self.study.propensity_kind in ("formula", "share")
        return logit_design(self.study.sample) if logistic else None


def check_estimator(estimator: object) -> None:
    """Refuse an unknown estimator."""
    if not isinstance(estimator, str) or estimator not in ESTIMATORS:
        raise InputError(
            f"estimator must be 'ipw' or 'aipw', not {estimator!r}."
            f"{suggestion(estimator, ESTIMATORS)}"
        )


def agreement(treat: Floats, secondary_arm: Floats, weights: Floats) -> float:
    """Return the share of patients on whom two rules agree, among those who have both."""
    weights = weights * (secondary_arm != 0)
    if not weights.any():
        return math.nan
    return float(np.average((treat > 0) == (secondary_arm > 0), weights=weights))
