"""How far a patient's true effects may be from those that the CATE function gives.

The posterior knows only of the model's own terms. Whatever shows that the effects go beyond them
adds to its variance, by multiples that were set on simulated trials.
"""

from dataclasses import dataclass

import numpy as np

from fitr.arrays import Floats
from fitr.cate.model import CatePosterior
from fitr.core.contrasts import evenly
from fitr.core.gram import gaussian_gram
from fitr.rewards import Rewards
from fitr.rules.gaussian import GaussianScore

_OF_MISSES = 2.0  # what the smooth function left out, or had corrected, is a sign of more like it
_OF_BENDS = 0.75  # times the squared distance from a line, over the root of the study's size
_BY_CHANCE = 2.0  # squared standard errors between the model's average effect and the rewards'


@dataclass(frozen=True)
class Doubt:
    """The covariance of the effects, in even coordinates.

    Each of the posterior's deviations is a row of `line` plus a row of `curve`, by coordinate.
    """

    line: Floats
    curve: GaussianScore
    nearest: Floats  # the line that is nearest to the effects
    remainder: float  # a variance that all patients share
    n: int

    def __call__(self, x: Floats, lines: Floats, effects: Floats) -> Floats:
        """Return (n, K - 1, K - 1) for patients with these covariates, lines and effects."""
        curve, coordinates = self.curve, len(effects)
        gram = gaussian_gram(
            curve.landmarks, (x - curve.center) * curve.multiplier, curve.bandwidth
        )
        deviations = lines.T @ self.line.T + gram.T @ curve.alpha.T + curve.intercept
        deviations = deviations.reshape(len(x), -1, coordinates)
        bends = np.square(effects - self.nearest @ lines).mean(axis=0)
        beyond = self.remainder + _OF_BENDS * bends / np.sqrt(self.n)
        return deviations.swapaxes(1, 2) @ deviations + beyond[:, None, None] * np.eye(coordinates)


def nearest_line(effects: Floats, lines: Floats) -> Floats:
    """Return the coefficients of least squares, which a trace of ridge settles."""
    gram = lines @ lines.T + 1e-6 * lines.shape[1] * np.eye(len(lines))
    return np.linalg.solve(gram, lines @ effects.T).T


def remainder(posterior: CatePosterior, rewards: Rewards, average: Floats, missed: float) -> float:
    """Return the variance that the posterior leaves out.

    `average` is the function's mean effect, and `missed` the mean square of its known misses.
    """
    sample, raw = rewards.sample, evenly(rewards.effects.T)
    share = sample.weights / sample.weights.sum()
    unbiased = raw @ share
    variance = np.mean([np.square(sample.by_unit(t)).sum() for t in share * (raw.T - unbiased).T])
    # The model bounds outliers, so it can miss an effect that acts through them.
    beyond = max(np.mean(np.square(average - unbiased)) - _BY_CHANCE * variance, 0.0)
    if sample.groups is not None:  # the average suffers more from clusters than a typical term
        beyond += max(variance - posterior.error**2, 0.0)
    return float(posterior.instability + _OF_MISSES * missed + beyond)
