"""The paper's recipe as one would write it with NumPy and SciPy, for a 1:1 trial.

Objectives are vectorised, BFGS has its gradient, Powell starts from SepL, and whatever a fold's
candidates share is computed once. A Gaussian rule is solved for its representer coefficients,
and only its intercept is free of the penalty.
"""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, minimize
from scipy.spatial.distance import cdist, pdist
from scipy.special import expit

from benchmarks.speed.trials import covariates
from fitr.arrays import Floats, Ints
from fitr.learn.recipes import RECIPES

PAPER = RECIPES["paper"]


class Trial(NamedTuple):
    x: Floats
    arm: Floats
    outcomes: Floats  # (n, 2): primary, secondary

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Trial":
        columns = (covariates(frame), "A", ["R1", "R2"])
        return cls(*(frame[names].to_numpy(float) for names in columns))

    def take(self, rows: Ints) -> "Trial":
        return Trial(*(values[rows] for values in self))

    def predict(self, outcome: Floats, x: Floats) -> Floats:
        """Return the least-squares E(outcome | x)."""
        design = np.column_stack([np.ones(len(self.x)), self.x])
        coef = np.linalg.lstsq(design, outcome, rcond=None)[0]
        return coef[0] + x @ coef[1:]

    def residual(self, outcome: Floats) -> Floats:
        return outcome - self.predict(outcome, self.x)

    def benefit(self, outcome: Floats) -> Floats:
        """Each patient's signed weight: arm * residual / propensity / n."""
        return 2 * self.arm * self.residual(outcome) / len(outcome)

    def omega(self) -> float:
        return float(np.asarray(np.corrcoef(self.residual(self.outcomes).T))[0, 1])


class Space:
    """f = coef[0] + basis @ coef[1:], where the basis is x or its Gram matrix."""

    def __init__(self, x: Floats, kernel: str) -> None:
        self.x = x
        self.bandwidth = float(np.median(pdist(x))) if kernel == "gaussian" else None
        self.basis = self.basis_at(x)
        self.intercept_strength = float(kernel == "linear")

    def basis_at(self, x: Floats) -> Floats:
        if self.bandwidth is None:
            return x
        return np.exp(-cdist(x, self.x, "sqeuclidean") / self.bandwidth**2)

    def sepl(self, benefit: Floats, lam: float) -> OptimizeResult:
        basis, weight, against = self.basis, np.abs(benefit), -np.sign(benefit)
        own = self.intercept_strength

        def objective(coef: Floats) -> tuple[float, Floats]:
            part = basis @ coef[1:]
            dual = coef[1:] if self.bandwidth is None else part
            norm = coef[1:] @ dual + own * coef[0] ** 2
            error = against * (part + coef[0])
            slope = -benefit * expit(error)
            first = slope.sum() + 2 * lam * own * coef[0]
            gradient = np.concatenate([[first], slope @ basis + 2 * lam * dual])
            return weight @ np.logaddexp(0, error) + lam * norm, gradient

        return minimize(objective, np.zeros(1 + basis.shape[1]), jac=True, method="BFGS")

    def ramp(
        self, benefit: Floats, lam: float, pull: Floats, kappa: float, start: Floats
    ) -> OptimizeResult:
        """`pull` is mu * omega * the secondary rule's arm / n."""
        basis, weight, against = self.basis, np.abs(benefit), -np.sign(benefit)
        strength, steepness = np.abs(pull), np.sign(pull) / kappa

        def objective(coef: Floats) -> float:
            part = basis @ coef[1:]
            dual = coef[1:] if self.bandwidth is None else part
            f = part + coef[0]
            fusion = strength @ np.minimum(np.maximum(1 - steepness * f, 0), 1)
            norm = coef[1:] @ dual + self.intercept_strength * coef[0] ** 2
            return weight @ np.logaddexp(0, against * f) + lam * norm + fusion

        return minimize(objective, start, method="Powell")


def recommend(basis: Floats, coef: Floats) -> Floats:
    return np.where(coef[0] + basis @ coef[1:] > 0, 1.0, -1.0)


class _Fold:
    def __init__(self, train: Trial, test: Trial, kernel: str) -> None:
        self.space, self.test = Space(train.x, kernel), test
        self.test_basis = self.space.basis_at(test.x)
        self.benefits = [train.benefit(outcome) for outcome in train.outcomes.T]
        self.test_residuals = test.outcomes - train.predict(train.outcomes, test.x)
        self.omega = train.omega()
        self._sepl: dict[tuple[int, float], Floats] = {}

    def sepl(self, outcome: int, lam: float) -> Floats:
        if (outcome, lam) not in self._sepl:
            self._sepl[outcome, lam] = self.space.sepl(self.benefits[outcome], lam).x
        return self._sepl[outcome, lam]

    def ramp(self, lams: list[float], mu: float, kappa: float) -> OptimizeResult:
        arms = recommend(self.space.basis, self.sepl(1, lams[1]))
        pull = mu * self.omega * arms / len(arms)
        return self.space.ramp(self.benefits[0], lams[0], pull, kappa, self.sepl(0, lams[0]))

    def value(self, outcome: int, coef: Floats) -> Floats:
        """Return the sum and the count of held-out residuals where the rule was followed."""
        followed = recommend(self.test_basis, coef) == self.test.arm
        return np.array([self.test_residuals[followed, outcome].sum(), followed.sum()])


def _pooled(values: Iterable[Floats]) -> float:
    total, count = np.sum(list(values), axis=0)
    return total / max(count, 1)


def tuned_ramp(trial: Trial, kernel: str, splits: list[tuple[Ints, Ints]]) -> OptimizeResult:
    """Tune lam for each outcome, then mu and kappa, and fit on everyone."""
    folds = [_Fold(trial.take(train), trial.take(test), kernel) for train, test in splits]
    lams = [
        max(
            PAPER.lams[kernel, "l2"][::-1],
            key=lambda lam, k=k: _pooled(fold.value(k, fold.sepl(k, lam)) for fold in folds),  # type: ignore[misc]
        )
        for k in (0, 1)
    ]
    mu, kappa = max(
        product(PAPER.mus, PAPER.kappas[::-1]),
        key=lambda pair: _pooled(fold.value(0, fold.ramp(lams, *pair).x) for fold in folds),
    )
    return fixed_ramp(trial, kernel, lams, mu, kappa)


def fixed_ramp(
    trial: Trial, kernel: str, lams: list[float], mu: float, kappa: float
) -> OptimizeResult:
    """Fit on everyone, given the primary and the secondary rule's lam."""
    return _Fold(trial, trial, kernel).ramp(lams, mu, kappa)
