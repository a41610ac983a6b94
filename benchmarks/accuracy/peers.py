"""Other ways to learn a treatment rule. Each sees the trial's primary outcome only."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from fitr.arrays import Floats
from fitr.simulation import Trial

Decide = Callable[[pd.DataFrame], Floats]
_MOST_COLUMNS_FOR_PRODUCTS = 21


def single_arm(trial: Trial) -> Decide:
    """Give everyone the arm that looks best after adjusting for the covariates."""
    _, x, treated, y = arrays(trial)
    design = np.column_stack([np.ones(len(x)), x, treated - trial.propensity])
    average = (np.linalg.pinv(design) @ y)[-1]
    return lambda new: np.full(len(new), average)


def q_ridge(trial: Trial) -> Decide:
    """As `q_ols`, with a cross-validated ridge penalty on the products alone."""
    encode, x, treated, y = arrays(trial)
    arm = treated - trial.propensity
    free, products = np.column_stack([np.ones(len(x)), x, arm]), arm[:, None] * x
    ridge = RidgeCV(np.logspace(0, 5, 16), fit_intercept=False)
    average, modifiers = _partly_penalised(ridge, free, products, y)
    return lambda new: average + encode(new) @ modifiers


def q_ols(trial: Trial) -> Decide:
    """Least squares on the covariates, the treatment and their products."""
    encode, x, treated, y = arrays(trial)
    z = np.column_stack([np.ones(len(x)), x])
    coef = np.linalg.lstsq(np.hstack([z, (treated - 0.5)[:, None] * z]), y, rcond=None)[0]
    effect = coef[z.shape[1] :]
    return lambda new: effect[0] + encode(new) @ effect[1:]


def q_lasso(trial: Trial, curved_rule: bool = True) -> Decide:
    """A lasso on quadratic terms and their products with the centred treatment.

    The intercept and the average effect are not penalised: they are projected out first.
    Second-order terms are penalised twice as much as the others. Without `curved_rule`
    they enter only the main effect.
    """
    encode, x, treated, y = arrays(trial)
    scaler = StandardScaler().fit(_quadratic(x))
    scaler.scale_[x.shape[1] :] *= 2
    z = scaler.transform(_quadratic(x))
    used = z.shape[1] if curved_rule else x.shape[1]
    arm = (treated - treated.mean()) / treated.std()
    free, terms = (
        np.column_stack([np.ones(len(x)), arm]),
        np.hstack([z, arm[:, None] * z[:, :used]]),
    )
    average, coefficients = _partly_penalised(_lasso(trial.seed), free, terms, y)
    modifiers = coefficients[z.shape[1] :]
    return lambda new: average + scaler.transform(_quadratic(encode(new)))[:, :used] @ modifiers


def linear_dml(trial: Trial) -> Decide:
    from econml.dml import LinearDML

    return _dml(LinearDML, trial)


def causal_forest(trial: Trial) -> Decide:
    from econml.dml import CausalForestDML

    return _dml(CausalForestDML, trial, n_jobs=1)


def policy_forest(trial: Trial) -> Decide:
    from econml.policy import DRPolicyForest

    encode, x, treated, y = arrays(trial)
    forest = DRPolicyForest(
        model_regression=outcome_model(trial.seed),
        model_propensity=DummyClassifier(),
        n_jobs=1,
        random_state=trial.seed,
    )
    forest.fit(y, treated, X=x)
    return lambda new: forest.predict(encode(new))


def _dml(estimator: Any, trial: Trial, **options: Any) -> Decide:
    encode, x, treated, y = arrays(trial)
    model = estimator(
        model_y=outcome_model(trial.seed),
        model_t=DummyClassifier(),  # the trials are randomized
        discrete_treatment=True,
        random_state=trial.seed,
        **options,
    )
    model.fit(y, treated, X=x)
    return lambda new: model.effect(encode(new))


def _partly_penalised(model: Any, free: Floats, terms: Floats, y: Floats) -> tuple[float, Floats]:
    """Return the coefficient of the last unpenalised column, and those of the penalised terms."""
    projection = np.linalg.pinv(free)
    model.fit(terms - free @ (projection @ terms), y - free @ (projection @ y))
    return (projection @ (y - terms @ model.coef_))[-1], model.coef_


def arrays(trial: Trial) -> tuple[Decide, Floats, Floats, Floats]:
    """Return the covariates' encoder (dummies, standardised), x, the arm from 0 and the outcome."""

    def dummies(frame: pd.DataFrame) -> Floats:
        return pd.get_dummies(frame[trial.covariates], drop_first=True).to_numpy(float)

    scaler = StandardScaler().fit(dummies(trial.data))

    def encode(frame: pd.DataFrame) -> Floats:
        return scaler.transform(dummies(frame))

    treated = trial.data["A"].clip(lower=0).to_numpy(int)
    return encode, encode(trial.data), treated, trial.data[trial.outcomes[0]].to_numpy()


def _quadratic(x: Floats) -> Floats:
    """Add squares, and all pairwise products unless they would swamp the sample."""
    count = x.shape[1]
    few = count <= _MOST_COLUMNS_FOR_PRODUCTS
    left, right = np.triu_indices(count) if few else np.diag_indices(count)
    return np.hstack([x, x[:, left] * x[:, right]])


def _lasso(seed: int) -> LassoCV:
    folds = KFold(5, shuffle=True, random_state=seed)
    return LassoCV(alphas=30, eps=0.01, cv=folds, tol=1e-3, max_iter=5000)


def outcome_model(seed: int) -> Pipeline:
    return make_pipeline(FunctionTransformer(_quadratic), StandardScaler(), _lasso(seed))


SINGLE_ARM = {"single arm": single_arm}
Q_LEARNING = {
    "Q OLS": q_ols,
    "Q lasso": q_lasso,
    "Q lasso linear": partial(q_lasso, curved_rule=False),
}
ECONML = {
    "LinearDML": linear_dml,
    "CausalForestDML": causal_forest,
    "DRPolicyForest": policy_forest,
}
