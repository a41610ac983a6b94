"""The covariance between the folds of a cross-validated estimate."""

import math

import numpy as np

from fitr.arrays import Floats
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.skew import Parts
from fitr.policy import ByFold
from fitr.rewards import Rewards


def across_folds(
    naive: Estimate, added: ByFold, rewards: Rewards, share: float = 1.0, margin: float = 1.0
) -> Estimate:
    """Add `margin` times a bound on that covariance, for a mean over a `share` of the patients.

    `added` is what each patient's residual adds to the estimate under each fold's rule.

    Each fold's outcomes shape the other folds' rules, so the folds' errors are correlated to the
    extent that the rules follow noise. By the Cauchy-Schwarz and Efron-Stein inequalities the
    covariances sum to at most (folds - 1) times the variance, over training sets, of the total
    that is added. A policy of coin tosses is as unstable as one can be. The covariance is at most
    the variance that a single partition would have.
    """
    bound = _bound(naive, added, rewards, _instability(added, rewards), share)
    return _widened(naive, margin * bound)


def with_lower_limit(
    naive: Estimate, added: ByFold, rewards: Rewards, shift: Floats, parts: Parts
) -> Estimate:
    """Add the bound to a gain, and less `below` it. `shift` is the change in each arm's share.

    A rule that follows noise in the other folds is often undone by its own, so the covariance
    spreads the estimate mostly downward, and the bound is for the upper limit.

    Scores that follow pure noise correlate by 1 - 1 / (folds - 1) between folds, and their signs
    differ in proportion to the arc cosine (Sheppard). That turns the rules' differences into their
    covariance. It is offset by the variance that a lottery with the rule's shares would have, which
    no fold shares: by simulation, the limit is then too high in at most about 4% of studies.
    `parts` are those of the lower limit.
    """
    sample, instability = rewards.sample, _instability(added, rewards)
    bound = _bound(naive, added, rewards, instability)
    of_noise = instability / math.acos(1 - 1 / (added.everyone.shape[1] - 1))
    by_lottery = sample.by_unit(shift[sample.arm] * rewards.weighted_residual)
    needed = min(max(of_noise - float(by_lottery @ by_lottery), 0.0), bound)
    return _widened(naive, bound)._replace(below=_widened(naive, needed)._replace(parts=parts))


def _instability(added: ByFold, rewards: Rewards) -> float:
    """Return the variance between the folds of a partition, summed over the patients."""
    return float(np.mean([*map(rewards.sample.spread, added.everyone)]))


def _bound(
    naive: Estimate, added: ByFold, rewards: Rewards, instability: float, share: float = 1.0
) -> float:
    single = naive.std_err**2 + rewards.sample.spread(added.held_out) / share**2
    return min(
        min(added.everyone.shape[1] * instability, rewards.coin_toss_variance) / share**2, single
    )


def _widened(naive: Estimate, covariance: float) -> Estimate:
    return naive._replace(std_err=math.sqrt(naive.std_err**2 + covariance))
