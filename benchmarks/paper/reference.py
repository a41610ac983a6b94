"""Linear SepL in plain NumPy, to measure two choices that the paper leaves open."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from fitr.arrays import Floats
from fitr.simulation import Trial

_LAMS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_FOLDS, _NEWTON_STEPS = 4, 5


def sepl(
    trial: Trial, *, free_intercept: bool, tune_on_residual: bool
) -> Callable[[pd.DataFrame], Floats]:
    """Learn the rule of a 1:1 trial, with lam by the normalized IPW value."""
    x = np.column_stack([np.ones(len(trial.data)), trial.data[trial.covariates]])
    arm, outcome = trial.data["A"].to_numpy(), trial.data["R1"].to_numpy()
    followed, judged = np.empty((len(_LAMS), len(x))), outcome.copy()
    for fold in range(_FOLDS):
        test = np.arange(len(x)) % _FOLDS == fold
        baseline, path = _path(x[~test], arm[~test], outcome[~test], free_intercept)
        followed[:, test] = np.sign(path @ x[test].T) == arm[test]
        if tune_on_residual:
            judged[test] -= x[test] @ baseline
    best = np.argmax(followed @ judged / followed.sum(axis=1))
    coef = _path(x, arm, outcome, free_intercept)[1][best]
    return lambda new: coef[0] + new.to_numpy() @ coef[1:]


def _path(x: Floats, arm: Floats, outcome: Floats, free_intercept: bool) -> tuple[Floats, Floats]:
    baseline = np.linalg.lstsq(x, outcome, rcond=None)[0]
    residual = outcome - x @ baseline
    weights, signed = 2 * np.abs(residual) / len(x), x * (arm * np.sign(residual))[:, None]
    coef, path = np.zeros(x.shape[1]), []
    for lam in _LAMS:
        ridge = np.diag([0 if free_intercept else 2 * lam, *[2 * lam] * (len(coef) - 1)])
        for _ in range(_NEWTON_STEPS):
            wrong = expit(-signed @ coef)
            hessian = (signed.T * (weights * wrong * (1 - wrong))) @ signed + ridge
            coef = coef + np.linalg.solve(hessian, signed.T @ (weights * wrong) - ridge @ coef)
        path.append(coef)
    return baseline, np.array(path)
