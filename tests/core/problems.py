"""Seeded problems, and their objective written plainly in NumPy."""

import numpy as np

from fitr.core.factor import factor_gram
from fitr.core.gram import median_distance
from fitr.core.solvers.losses import Logistic, Squared
from fitr.core.solvers.problem import Problem


def make_problem(seed, *, n=200, d=10, gaussian=False, fused=True):
    """A trial at a random point of the paper's grids.

    By `seed % 3` the secondary rule is helpful, useless or opposed.
    """
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (n, d))
    arm = rng.choice([-1.0, 1.0], n)
    effect = 0.1 - 0.5 * x[:, 0] - x[:, 1] + rng.choice([0, 1]) * (x[:, 0] ** 2 - 0.3)
    residual = x[:, 0] * x[:, 1] + arm * effect + rng.normal(0, rng.uniform(0.5, 1.5), n)
    noise = x @ rng.normal(0, 0.15, d)
    treats = [effect + noise, noise, noise - effect][seed % 3] > 0
    pull = rng.choice([0.1, 0.2, 0.5, 1, 2]) * rng.uniform(0.2, 0.9) / n
    kappa = rng.choice([0.05, 0.1, 0.2, 0.5, 1])
    if gaussian:
        features = factor_gram(x, median_distance(x), n).features
        lam = rng.choice([0.0001, 0.001, 0.01, 0.1, 0.2])
    else:
        features = np.vstack([np.ones(n), x.T])
        lam = rng.choice([0.005, 0.01, 0.02, 0.05, 0.1, 0.2])
    ridge = np.r_[0, np.full(len(features) - 1, lam)]
    problem = Problem(features, Logistic(2 * arm * residual / n), ridge, 0 * ridge)
    if not fused:
        return problem
    return problem._replace(pull_treated=pull * treats, pull_control=pull * ~treats, kappa=kappa)


def unfused(problem):
    return problem._replace(pull_treated=None, pull_control=None)


def with_lasso(problem, strength):
    return problem._replace(lasso=strength * (problem.ridge > 0), ridge=0 * problem.ridge)


def plain_objective(problem, coef):
    f = coef @ problem.features
    loss = problem.loss
    if isinstance(loss, Squared):
        total = loss.weight @ (f - loss.target) ** 2 / 2
    else:
        total = np.abs(loss.benefit) @ np.logaddexp(0, -np.sign(loss.benefit) * f)
    if problem.pull_treated is not None:
        total += problem.pull_treated @ np.clip(1 - f / problem.kappa, 0, 1)
        total += problem.pull_control @ np.clip(1 + f / problem.kappa, 0, 1)
    return total + problem.ridge @ coef**2 + problem.lasso @ np.abs(coef)
