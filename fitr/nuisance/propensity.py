"""Cross-fitted propensities: a penalised logit and its trees, or a scikit-learn classifier."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from fitr import seeds
from fitr.arrays import Floats, Ints
from fitr.core.fences import Fences
from fitr.messages import InputError
from fitr.nuisance.boosting import MOST_CELLS, Boosting, Part, Ranks, can_boost
from fitr.nuisance.estimators import fit_clone
from fitr.nuisance.folds import Fold, most_folds, random_rows, split, unlabelled_arms
from fitr.nuisance.logit import fit_logit, logit_chances, supported_penalty
from fitr.nuisance.models.columns import column_names, side_by_side
from fitr.nuisance.models.families import Binomial
from fitr.parallel import single_threaded_blas
from fitr.sample import Sample

_FLOOR = 0.01
_LOGIT_FOLDS, _CLASSIFIER_FOLDS = 10, 5
_TWO_FOLDS_ABOVE = 20_000
# Of the penalty that predicts best. Shrinkage leaves confounding in, and the noise of held-out
# predictions takes too much out. Near this share the two roughly cancel.
_PENALTY_SHARE = 0.4
_REPEATED = 1e-10  # an eigenvalue of the columns' correlations
_BY_CHANCE = 0.05  # the false discovery rate among the levels that are found to lack an arm
_LEAVES = 6
_LEAST_Z = 2.5  # stricter than for an outcome, since trees cost the errors their allowance


class Propensities(NamedTuple):
    """(n, K): P(arm | X), and for how many patients it had to be raised to `floors`."""

    values: Floats
    floors: Floats  # by arm
    clipped: int
    clipped_by_arm: Ints
    penalty: Floats | None  # by column of `logit_design`, if a logit alone gave the values


def estimate_propensities(sample: Sample, classifier: Any, seed: int) -> Propensities:
    """Predict each patient from the other folds: by `classifier`, or without one by logit.

    The logit uses `sample.confounders`, and the classifier the covariates of the rule. Both see
    any strata.
    """
    wanted = _LOGIT_FOLDS if classifier is None else _CLASSIFIER_FOLDS
    if len(sample) > _TWO_FOLDS_ABOVE:
        wanted = 2
    folds = split(sample, max(2, min(wanted, most_folds(sample))), seed, seeds.PROPENSITY_FOLDS)
    codes = unlabelled_arms(sample)  # so that swapping the labels changes no model
    sample = replace(sample, arm=codes[sample.arm], weights=sample.weights / sample.weights.mean())
    with single_threaded_blas():
        if classifier is None:
            chances, penalty = _by_logit(sample, folds, seed)
        else:
            chances, penalty = _by_classifier(sample, folds, classifier, seed), None
    return _clip(chances[:, codes], _floors(sample)[codes], penalty)


def logit_design(sample: Sample) -> Floats:
    """Return an intercept and the confounders, centred and scaled.

    The scale is 1.25 SDs of a normal column, and half the step of any flag. The SD itself would
    magnify a rare level, and so free it from the penalty.
    """
    ones = np.ones((len(sample), 1))
    if sample.confounders is None:
        return ones
    columns = side_by_side(sample.confounders, sample.stratum_flags)
    columns = Fences.of(columns)(columns)
    varying = columns[:, np.ptp(columns, axis=0) > 0]
    varying = varying - varying.mean(axis=0)
    scales = varying.var(axis=0) / np.abs(varying).mean(axis=0)
    return np.hstack([ones, varying * (_collinear_allowance(varying) / scales)])


def _collinear_allowance(centred: Floats) -> Floats:
    """Return how much to magnify each column: the root of its variance inflation factor.

    Age and its square bend a curve only by large and opposite coefficients, which the penalty
    would forbid. Exact repeats, and the inflation that many columns bring by chance, do not count.
    """
    gram = centred.T @ centred
    lengths = np.sqrt(np.diag(gram))
    sizes, directions = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = sizes > _REPEATED
    inflation = np.square(directions[:, kept]) @ (1 / sizes[kept])
    inflation *= 1 - (kept.sum() + 1) / len(centred)
    return np.sqrt(np.maximum(inflation, 1))


def _by_classifier(sample: Sample, folds: list[Fold], classifier: Any, seed: int) -> Floats:
    columns = side_by_side(sample.x, sample.stratum_flags)
    names = column_names(sample, ("x", "stratum_flags"))
    chances = np.zeros((len(sample), sample.n_arms))
    for train, test in folds:
        arms = sample.arm[train]
        model = fit_clone(classifier, columns[train], arms, sample.weights[train], seed, names)
        chances[np.ix_(test, np.unique(arms))] = model.predict(columns[test], "predict_proba")
    _check_undetermined(chances, sample)
    return chances


def _by_logit(sample: Sample, folds: list[Fold], seed: int) -> tuple[Floats, Floats | None]:
    """Return the chances, and the penalty unless trees were added."""
    design, arm, weights, n_arms = logit_design(sample), sample.arm, sample.weights, sample.n_arms
    penalty, start = supported_penalty(design, arm, weights, n_arms)
    penalty *= _PENALTY_SHARE
    chances, coefs = np.empty((len(sample), n_arms)), []
    for train, test in folds:
        coefs.append(fit_logit(design[train], arm[train], weights[train], n_arms, penalty, start))
        chances[test] = logit_chances(design[test], coefs[-1])
    possible = _possible_arms(design, sample)
    # Trees can find near certainty in most of a study whose other patients do overlap. The
    # clipping warns of that.
    _check_undetermined(_among(possible, chances), sample)
    if (added := _tree_log_odds(sample, design, folds, coefs, seed)).any():
        return _among(possible, expit(Binomial().link(chances) + added)), None
    return _among(possible, chances), penalty


def _tree_log_odds(
    sample: Sample, design: Floats, folds: list[Fold], coefs: list[Floats], seed: int
) -> Floats:
    """Return what trees add to each arm's log odds against the rest, where they clearly help."""
    added, family = np.zeros((len(sample), sample.n_arms)), Binomial()
    rows = random_rows(len(sample), MOST_CELLS // (sample.n_arms - 1), seed)
    if not can_boost(taken := sample.take(rows)):
        return added
    columns, others = design[rows], np.delete(np.arange(len(sample)), rows)
    tested = (np.isin(rows, test) for _, test in folds)
    within = [(np.flatnonzero(~test), np.flatnonzero(test)) for test in tested]
    ranks, by_fold = Ranks(columns), np.array([logit_chances(columns, coef) for coef in coefs])
    for arm in range(sample.n_arms == 2, sample.n_arms):
        part, start = Part(ranks, np.ones((1, len(rows))), _LEAVES), family.link(by_fold[..., arm])
        if Boosting(taken, 1.0 * (taken.arm == arm), family, within, start).run([part], _LEAST_Z):
            added[rows, arm], added[others, arm] = part.held_out, part.forest(design[others])
    return added if sample.n_arms > 2 else added[:, [1]] * [-1, 1]


def _possible_arms(design: Floats, sample: Sample) -> Floats:
    """Return (n, K): 0 where the patient's level lacks an arm beyond chance, and otherwise 1.

    A penalty keeps such a chance well above 0, which would hide that the arms do not overlap.
    """
    missed, flags, lacking = 1 - np.bincount(sample.arm) / len(sample), 0, []
    for column in design.T[1:]:
        levels = column == column.min(), column == column.max()
        if np.logical_or(*levels).all():
            flags += 1
            for members in levels:
                counts = np.bincount(sample.arm[members], minlength=sample.n_arms)
                for arm in np.flatnonzero(counts == 0):
                    units = len(np.unique(sample.units[members]))
                    lacking.append((missed[arm] ** units, members, arm))
    # Benjamini and Hochberg's rule: many small levels that lack an arm are evidence together.
    lacking.sort(key=lambda found: found[0])
    while lacking and lacking[-1][0] > _BY_CHANCE * len(lacking) / flags:
        lacking.pop()
    possible = np.ones((len(sample), sample.n_arms))
    for _, members, arm in lacking:
        possible[members, arm] = 0
    return possible


def _among(possible: Floats, chances: Floats) -> Floats:
    kept = possible * np.maximum(chances, np.finfo(float).tiny)
    return kept / kept.sum(axis=1, keepdims=True)


def _floors(sample: Sample) -> Floats:
    """Where an arm is rare, small propensities are ordinary and the bound moves out."""
    return np.minimum(_FLOOR, sample.arm_shares / 10)


def _check_undetermined(chances: Floats, sample: Sample) -> None:
    low = chances < _floors(sample)
    foregone = (low | (sample.arm[:, None] == np.arange(sample.n_arms))).all(axis=1)
    if foregone.mean() > 0.5:
        raise InputError(
            "The treatment is determined by the covariates of the propensity model: it predicts "
            f"the arm of {foregone.sum()} of {len(sample)} patients almost with certainty, so the "
            "arms do not overlap and cannot be compared. Take out of the model any column that "
            "was recorded after, or copies, the treatment, or keep only patients who could have "
            f"had {'either' if sample.n_arms == 2 else 'any'} treatment."
        )


def _clip(values: Floats, floors: Floats, penalty: Floats | None) -> Propensities:
    low = values < floors
    moved = low.any(axis=1)
    # The arms above their floors pay for it, in proportion to the room that they have.
    room = np.maximum(values[moved] - floors, 0)
    values[moved] = floors + room * ((1 - floors.sum()) / room.sum(axis=1, keepdims=True))
    return Propensities(values, floors, int(moved.sum()), low.sum(axis=0), penalty)
