"""Cross-fitted propensities, from a multinomial logit or a scikit-learn classifier."""

from typing import Any, NamedTuple

import numpy as np

from fitr import seeds
from fitr.arrays import Floats, Ints
from fitr.core.fences import Fences
from fitr.messages import InputError
from fitr.nuisance.estimators import fit_clone
from fitr.nuisance.folds import most_folds, split, unlabelled_arms
from fitr.nuisance.logit import fit_logit, logit_chances
from fitr.nuisance.models.columns import side_by_side
from fitr.parallel import single_threaded_blas
from fitr.sample import Sample

_FLOOR = 0.01
_LOGIT_FOLDS, _CLASSIFIER_FOLDS = 10, 5
_TWO_FOLDS_ABOVE = 20_000


class Propensities(NamedTuple):
    """(n, K): P(arm | X), and for how many patients it had to be raised to `floors`."""

    values: Floats
    floors: Floats  # by arm
    clipped: int
    clipped_by_arm: Ints


def estimate_propensities(sample: Sample, classifier: Any, seed: int) -> Propensities:
    """Predict each patient from the other folds: by `classifier`, or without one by logit.

    The logit uses `sample.confounders`, and the classifier the covariates of the rule. Both see
    any strata.
    """
    wanted = _LOGIT_FOLDS if classifier is None else _CLASSIFIER_FOLDS
    if len(sample) > _TWO_FOLDS_ABOVE:
        wanted = 2
    if classifier is None:
        columns = logit_design(sample)
    else:
        columns = side_by_side(sample.x, sample.stratum_flags)
    codes = unlabelled_arms(sample)  # so that swapping the labels changes no model
    event = codes[sample.arm]
    weights = sample.weights / sample.weights.mean()
    chance = np.zeros((len(sample), sample.n_arms))
    with single_threaded_blas():
        for train, test in split(
            sample, max(2, min(wanted, most_folds(sample))), seed, seeds.PROPENSITY_FOLDS
        ):
            training = columns[train], event[train], weights[train]
            if classifier is None:
                # Separation shows in these predictions, and is reported in the user's terms.
                chance[test] = logit_chances(columns[test], fit_logit(*training, sample.n_arms))
            else:
                model = fit_clone(classifier, *training, seed)
                chance[np.ix_(test, np.unique(event[train]))] = model.predict_proba(columns[test])
    return _clip(chance[:, codes], sample)


def logit_design(sample: Sample) -> Floats:
    """Return an intercept and the standardized confounders."""
    ones = np.ones((len(sample), 1))
    if sample.confounders is None:
        return ones
    columns = side_by_side(sample.confounders, sample.stratum_flags)
    columns = Fences.of(columns)(columns)
    varying = columns[:, np.ptp(columns, axis=0) > 0]
    return np.hstack([ones, (varying - varying.mean(axis=0)) / varying.std(axis=0)])


def _clip(values: Floats, sample: Sample) -> Propensities:
    # Where an arm is rare, small propensities are ordinary and the bound moves out.
    floors = np.minimum(_FLOOR, sample.arm_shares / 10)
    low = values < floors
    foregone = (low | (sample.arm[:, None] == np.arange(sample.n_arms))).all(axis=1)
    if foregone.mean() > 0.5:
        raise InputError(
            "The treatment is determined by the covariates of the propensity model: it predicts "
            f"the arm of {foregone.sum()} of {len(sample)} patients almost with certainty, so the "
            "arms do not overlap and cannot be compared. Take out of the model any column that "
            "was recorded after, or copies, the treatment, or keep only patients who could have "
            f"had {'either' if sample.n_arms == 2 else 'any'} treatment."
        )
    moved = low.any(axis=1)
    # The arms above their floors pay for it, in proportion to the room that they have.
    room = np.maximum(values[moved] - floors, 0)
    values[moved] = floors + room * ((1 - floors.sum()) / room.sum(axis=1, keepdims=True))
    return Propensities(values, floors, int(moved.sum()), low.sum(axis=0))
