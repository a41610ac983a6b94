"""The covariance between the folds of a cross-validated estimate."""

import math

import numpy as np

from fitr.arrays import Floats
from fitr.evaluation.estimate import Estimate
from fitr.policy import ByFold
from fitr.rewards import Rewards
from fitr.sample import Sample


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
    bound = added.everyone.shape[1] * _instability(added, rewards.sample)
    single = variance + spread(added.held_out) / share**2
    covariance = min(min(bound, rewards.coin_toss_variance) / share**2, single)
    return naive._replace(std_err=math.sqrt(variance + covariance))


def for_lower_limit(naive: Estimate, added: ByFold, rewards: Rewards, shift: Floats) -> Estimate:
    """Add only what the lower limit of a gain needs. `shift` is the change in each arm's share.

    A rule that follows noise in the other folds is often undone by its own, so the covariance
    spreads the estimate mostly downward, and the bound is for the upper limit.

    Scores that follow pure noise correlate by 1 - 1 / (folds - 1) between folds, and their signs
    differ in proportion to the arc cosine (Sheppard). That turns the rules' differences into their
    covariance. It is offset by the variance that a lottery with the rule's shares would have, which
    no fold shares: by simulation, the limit is then too high in at most about 4% of studies.
    """
    sample, folds = rewards.sample, added.everyone.shape[1]
    covariance = _instability(added, sample) / math.acos(1 - 1 / (folds - 1))
    by_lottery = sample.by_unit(shift[sample.arm] * rewards.weighted_residual)
    variance = naive.std_err**2 + max(covariance - float(by_lottery @ by_lottery), 0.0)
    bounded = across_folds(naive, added, rewards)
    return naive._replace(std_err=min(bounded.std_err, math.sqrt(variance)))


def _instability(added: ByFold, sample: Sample) -> float:
    """Return the variance between the folds of a partition, summed over the patients."""
    return float(np.mean([*map(sample.spread, added.everyone)]))
