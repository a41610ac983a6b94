"""The covariance between the folds of a cross-validated estimate."""

import math

import numpy as np

from fitr.evaluation.estimate import Estimate
from fitr.policy import ByFold
from fitr.rewards import Rewards


def across_folds(naive: Estimate, added: ByFold, rewards: Rewards, share: float = 1.0) -> Estimate:
    """Add a bound on that covariance, for a mean over a `share` of the patients.

    `added` is what each patient's residual adds to the estimate under each fold's rule.

    Each fold's outcomes shape the other folds' rules, so the folds' errors are correlated to the
    extent that the rules follow noise. By the Cauchy-Schwarz and Efron-Stein inequalities the
    covariances sum to at most (folds - 1) times the variance, over training sets, of the total
    that is added. A policy of coin tosses is as unstable as one can be. The covariance is at most
    the variance that a single partition would have.
    """
    spread, variance = rewards.sample.spread, naive.std_err**2
    bound = added.everyone.shape[1] * float(np.mean([*map(spread, added.everyone)]))
    single = variance + spread(added.held_out) / share**2
    covariance = min(min(bound, rewards.coin_toss_variance) / share**2, single)
    return naive._replace(std_err=math.sqrt(variance + covariance))
