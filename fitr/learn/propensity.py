"""Cross-fitted propensities, from a logistic model or a scikit-learn classifier."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from fitr.arrays import Floats
from fitr.errors import InputError
from fitr.learn.estimators import fit_clone
from fitr.learn.folds import most_folds, split
from fitr.learn.sample import Sample
from fitr.parallel import single_threaded_blas

_FLOOR = 0.01
_STREAM = 104
_LOGIT_FOLDS, _CLASSIFIER_FOLDS = 10, 5
_TWO_FOLDS_ABOVE = 20_000


class Propensities(NamedTuple):
    """P(treated | X), kept within `bounds`, and how many values had to be moved there."""

    values: Floats
    bounds: tuple[float, float]
    clipped: int


def estimate_propensities(sample: Sample, classifier: Any, seed: int) -> Propensities:
    """Predict each patient from the other folds: by `classifier`, or without one by logit.

    The logit uses `sample.confounders`, and the classifier the covariates of the rule.
    """
    wanted = _LOGIT_FOLDS if classifier is None else _CLASSIFIER_FOLDS
    if len(sample) > _TWO_FOLDS_ABOVE:
        wanted = 2
    columns = logit_design(sample) if classifier is None else sample.x
    # The first patient's arm is the event, so that swapping the labels changes no model.
    event = (sample.arm == sample.arm[0]).astype(int)
    weights = sample.weights / sample.weights.mean()
    chance = np.empty(len(sample))
    with single_threaded_blas():
        for train, test in split(sample, max(2, min(wanted, most_folds(sample))), seed, _STREAM):
            training = columns[train], event[train], weights[train]
            if classifier is None:
                chance[test] = expit(columns[test] @ _fit_logit(*training))
            else:
                model = fit_clone(classifier, *training, seed)
                chance[test] = model.predict_proba(columns[test])[:, 1]
    return _clip(chance if sample.arm[0] > 0 else 1 - chance, sample)


def logit_design(sample: Sample) -> Floats:
    """Return an intercept and the standardized confounders."""
    ones = np.ones((len(sample), 1))
    if sample.confounders is None:
        return ones
    varying = sample.confounders[:, np.ptp(sample.confounders, axis=0) > 0]
    return np.hstack([ones, (varying - varying.mean(axis=0)) / varying.std(axis=0)])


def _fit_logit(design: Floats, event: Floats, weights: Floats) -> Floats:
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    # Separation shows in the held-out predictions, where it is reported in the user's terms.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        model = GLM(event, design, family=Binomial(), var_weights=weights)
        return np.asarray(model.fit(maxiter=25, wls_method="pinv").params)


def _clip(values: Floats, sample: Sample) -> Propensities:
    # Where an arm is rare, small propensities are ordinary and the bound moves out.
    share = float(np.average(sample.arm > 0, weights=sample.weights))
    low, high = min(_FLOOR, share / 10), 1 - min(_FLOOR, (1 - share) / 10)
    foregone = np.where(sample.arm > 0, values > high, values < low)
    if foregone.mean() > 0.5:
        raise InputError(
            "The treatment is determined by the covariates of the propensity model: it predicts "
            f"the arm of {foregone.sum()} of {len(sample)} patients almost with certainty, so the "
            "arms do not overlap and cannot be compared. Take out of the model any column that "
            "was recorded after, or copies, the treatment, or keep only patients who could have "
            "had either treatment."
        )
    clipped = np.clip(values, low, high)
    return Propensities(clipped, (low, high), int(np.count_nonzero(clipped != values)))
