"""An outcome as a regression on the effect of treatment, with as little noise as can be had.

Let c be the arm received less its expectation, in the even coordinates of `core.contrasts`: with
two arms, treated - propensity. The signal is c . effects + noise, if either the propensities or the
outcome model is right. It is the rewards' difference, rescaled so that its noise can be modelled.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, chdtri

from fitr.arms import CONTROL
from fitr.arrays import Floats, Ints
from fitr.core.bayes.ridge import averaged_ridge
from fitr.core.contrasts import corners, evenly
from fitr.nuisance.models import ArmMeans
from fitr.nuisance.models.families import Robust, huber_residuals
from fitr.rewards import Rewards
from fitr.sample import Sample

_MOST_SPENT = 0.9
# Weights follow a fitted variance only so far: a patient at no risk would get all the weight.
_VARIANCE_FLOOR = 0.15
_WIDEST_LOG_SPREAD = 1.2
_SPREAD_VARIANCES = np.geomspace(1e-5, 0.1, 9)
_MOST_SPREAD_ROWS = 30_000
# An effect of 0.4 on the scale of the link is as plausible as one of 0.2 standard deviations.
_LINK_UNITS = 2.0
# Between these squared z statistics, what was cut off goes from noise to treatment effect.
_DOUBT, _REFUTED = 6.0, 12.0


@dataclass(frozen=True)
class Response:
    """One value for each patient, in units of `unit`. A missing outcome has precision 0."""

    signal: Floats
    noise: Floats
    precision: Floats  # of the noise, up to a factor
    unit: float  # the amount of the outcome on whose scale effects are judged plausible
    prognosis: Floats
    sensitivity: Floats | None  # under a link, how far the mean moves with it; on average 1
    link_odds: float = 0.0  # see `Family.link_odds`

    def scattered(self, rows: Ints, n: int) -> Response:
        """Return the response of `n` patients, of whom these are the `rows`."""
        arrays = np.zeros((3, n))
        arrays[:, rows] = self.signal, self.noise, self.precision
        return Response(arrays[0], arrays[1], arrays[2], self.unit, np.zeros(n), None)

    def less(self, other: Response, multiple: float) -> Response:
        """Return the response of this outcome less a multiple of another."""
        signal, noise = self.signal - multiple * other.signal, self.noise - multiple * other.noise
        return replace(self, signal=signal, noise=noise)


def contrast_of(sample: Sample) -> Floats:
    """Return c, with a row for each coordinate."""
    places = (corners(sample.n_arms)[1:] - corners(sample.n_arms)[CONTROL]).T
    return places @ ((sample.arm == np.arange(1, sample.n_arms)[:, None]) - sample.propensity.T[1:])


def balanced_contrast(sample: Sample) -> Floats:
    """Return c, reweighted so that its product with c has the same mean in every direction.

    Regressions on it then fall apart by coordinate. It is c if the arms are two, or equally likely.
    """
    variance = (1 - np.square(sample.propensity).sum(axis=1)) / (sample.n_arms - 1)
    return corners(sample.n_arms).T[:, sample.arm] * (variance / sample.received(sample.propensity))


def respond(
    rewards: Rewards, means: ArmMeans, lines: Floats, boosted: Floats | float = 0.0
) -> Response:
    """Build the response of the rows that `means` was fitted to. `lines` starts with ones.

    `boosted` is the part of the rewards' predictions that trees have added to `means`.
    """
    sample = rewards.sample
    share = sample.weights / sample.weights.sum()
    # A model leaves its own rows too little noise, and too little of any effect that it missed.
    noise = rewards.residual / (1 - min(means.terms_used / len(sample), _MOST_SPENT))
    noise -= share @ noise
    predicted = rewards.predictions.T
    modelled = np.einsum(
        "ri,ri->i", contrast_of(sample), evenly(predicted[1:] - predicted[CONTROL])
    )
    unit = float(np.sqrt(share @ np.square(rewards.residual + modelled))) or 1.0
    spread, sensitivity = np.ones(len(sample)), None
    by_terms = (rewards.predictions - boosted).T
    prognosis, slope = means.family.prognosis(by_terms, sample.arm_shares)
    if slope is not None:
        unit, sensitivity = min(unit, _LINK_UNITS * (share @ slope)), slope / (share @ slope)
        spread = np.sqrt(sensitivity + _VARIANCE_FLOOR)
    if not means.family.knows_variance:
        spread = spread * _spread(noise / spread, lines, share)
    quieter = None
    if (surplus := sample.outcome.surplus_noise) is not None:
        quieter = (noise - surplus + share @ surplus) / spread
    if isinstance(means.family, Robust):
        quieter = huber_residuals(noise / spread if quieter is None else quieter, share)
    if quieter is not None:
        leverage = share * contrast_of(sample) / spread
        noise = spread * _tamed(noise / spread, quieter, lines, leverage)
    noise /= unit
    odds = means.family.link_odds(float(share @ sample.outcome.values))
    return Response(noise + modelled / unit, noise, spread**-2, unit, prognosis, sensitivity, odds)


def _spread(noise: Floats, lines: Floats, share: Floats) -> Floats:
    """Return each patient's relative standard deviation, by a shrunken log-linear model."""
    rows = slice(None, None, -(-len(noise) // _MOST_SPREAD_ROWS))
    size, share = np.abs(noise[rows]), share[rows] / share[rows].sum()
    excess = np.minimum(size / (share @ size or 1.0), 5.0)
    excess -= share @ excess
    variance = share @ np.square(excess)
    if variance < 1e-12 or len(lines) > len(excess):
        return np.ones(len(noise))
    weighted = lines[1:, rows] * (share / (share @ share) / variance)
    slopes = averaged_ridge(weighted @ lines[1:, rows].T, weighted @ excess, _SPREAD_VARIANCES)
    return np.exp(np.clip(slopes @ lines[1:], -_WIDEST_LOG_SPREAD, _WIDEST_LOG_SPREAD))


def _tamed(noise: Floats, quieter: Floats, lines: Floats, leverage: Floats) -> Floats:
    """Take the `quieter` residuals for the noise, unless the arms differ in what they cut off.

    The estimand is the mean, so a treatment that acts through the tail, or whose hazard ratio
    changes with time, must not be cut away.
    """
    cut_off = leverage * (noise - quieter)
    squares = np.einsum("ji,ji,i->j", lines, lines, np.square(cut_off).mean(axis=0))
    evidence = np.square(cut_off @ lines.T).sum(axis=0) / np.maximum(squares, 1e-300)
    evidence = chdtri(1, chdtrc(len(cut_off), evidence))  # as one squared z statistic
    evidence[1:] -= 2 * np.log(len(lines))  # the largest of many would be large by chance
    restored = np.clip((evidence.max() - _DOUBT) / (_REFUTED - _DOUBT), 0, 1)
    return quieter + restored * (noise - quieter)
