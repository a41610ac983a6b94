"""Single solves and the Gram matrix, against the baseline and scikit-learn."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel

from benchmarks.pages import table
from benchmarks.speed.baseline import PAPER, Space, Trial, recommend
from benchmarks.speed.timing import race, timed
from benchmarks.speed.trials import covariates, draw
from fitr.arrays import Floats
from fitr.core.factor import factor_gram
from fitr.core.gram import gaussian_gram, median_distance
from fitr.core.solvers.losses import Logistic
from fitr.core.solvers.problem import Problem
from fitr.core.solvers.solve import objective, solve

_PROBLEMS = {"linear": 50, "gaussian": 10}
_BUDGET = 0.03  # seconds of repeats for each side of a case
_QUALITY_PROBLEMS = 100
_EQUAL_ACCURACY = 1e-10


class Case(NamedTuple):
    """A trial at one point of the paper's grids."""

    trial: Trial
    kernel: str
    lam: float
    kappa: float
    pull: Floats  # mu * omega * the secondary rule's arm / n

    def benefit(self, method: str) -> Floats:
        outcome = self.trial.outcomes[:, 0]
        if method == "IntL":
            outcome = outcome + 0.5 * self.trial.arm * self.pull * len(outcome)
        return self.trial.benefit(outcome)


def _cases(kernel: str, count: int) -> Iterator[Case]:
    """Spread the cases evenly over each of the three grids."""
    lams, mus, kappas = PAPER.lams[kernel, "l2"], PAPER.mus, PAPER.kappas
    for seed in range(count):
        trial = Trial.of(draw(kernel, 200, seed=seed))
        lam, mu, kappa = lams[seed % len(lams)], mus[2 * seed % 5], kappas[(seed + seed // 5) % 5]
        space = Space(trial.x, kernel)
        arms = recommend(space.basis, space.sepl(trial.benefit(trial.outcomes[:, 1]), lam).x)
        yield Case(trial, kernel, lam, kappa, mu * trial.omega() * arms / 200)


def _problem(x: Floats, kernel: str, benefit: Floats, lam: float) -> Problem:
    if kernel == "gaussian":
        features = factor_gram(x, median_distance(x), len(x)).features
    else:
        features = np.ascontiguousarray(np.vstack([np.ones(len(x)), x.T]))
    ridge = np.r_[lam if kernel == "linear" else 0, np.full(len(features) - 1, lam)]
    return Problem(features, Logistic(benefit), ridge, np.zeros_like(ridge))


def _contestants(case: Case, method: str) -> tuple[Callable[[], float], Callable[..., float]]:
    """Return the baseline's solve and ours. Each builds its own Gram matrix on the clock."""
    x, kernel, benefit = case.trial.x, case.kernel, case.benefit(method)
    space, problem = Space(x, kernel), _problem(x, kernel, benefit, case.lam)
    their_start = our_start = None
    if method == "Ramp":
        their_start, our_start = space.sepl(benefit, case.lam).x, solve(problem).coef
        treated, control = np.maximum(case.pull, 0), np.maximum(-case.pull, 0)
        problem = problem._replace(pull_treated=treated, pull_control=control, kappa=case.kappa)

    def theirs() -> float:
        fresh = space if kernel == "linear" else Space(x, kernel)
        if their_start is None:
            return fresh.sepl(benefit, case.lam).fun
        return fresh.ramp(benefit, case.lam, case.pull, case.kappa, their_start).fun

    def ours(rough: bool = False) -> float:
        if kernel == "linear":
            return solve(problem, our_start, rough=rough).objective
        features = factor_gram(x, median_distance(x), len(x)).features
        return solve(problem._replace(features=features), our_start, rough=rough).objective

    return theirs, ours


def single_solves() -> str:
    rows = []
    for kernel, count in _PROBLEMS.items():
        cases = list(_cases(kernel, count))
        for method in ("SepL", "IntL", "Ramp"):
            contests = [_contestants(case, method) for case in cases]
            theirs = np.array([timed(baseline, _BUDGET) for baseline, _ in contests])
            for rough in (False, True) if method == "Ramp" else (False,):
                ours = np.array([timed(partial(own, rough), _BUDGET) for _, own in contests])
                name = f"{method}, {kernel}" + (", as in tuning" if rough else "")
                rows.append([name, *_compare(theirs, ours)])
    header = ["Solve", "Baseline", "fitr", "Ratio", "Baseline's objective", "fitr's", "No higher"]
    return table(header, rows)


def _compare(theirs: Floats, ours: Floats) -> list[str]:
    """Each side has a time and an objective for every case."""
    (their_time, their_value), (our_time, our_value) = theirs.mean(axis=0), ours.mean(axis=0)
    no_higher = f"{np.sum(ours[:, 1] <= theirs[:, 1] + 1e-6)} of {len(ours)}"
    return [*race(their_time, our_time), f"{their_value:.7f}", f"{our_value:.7f}", no_higher]


def ramp_quality() -> str:
    rows = []
    for secondary in ("helpful", "useless", "opposed"):
        excess = np.array(
            [
                _excess_over_powell(_redirect(case, secondary, seed))
                for seed, case in enumerate(_cases("linear", _QUALITY_PROBLEMS))
            ]
        )
        counts = [f"{np.sum(excess <= 1e-4)} of {len(excess)}", np.sum(excess < -1e-4)]
        rows.append([secondary, *counts, f"{excess.mean():+.4f}", f"{excess.max():+.4f}"])
    header = ["Secondary rule", "At most Powell's + 1e-4", "Lower by over 1e-4"]
    return table([*header, "Mean difference", "Worst"], rows)


def _redirect(case: Case, secondary: str, seed: int) -> Case:
    if secondary == "useless":
        arms = np.sign(case.trial.x @ np.random.default_rng(seed).normal(size=10))
        return case._replace(pull=np.abs(case.pull) * arms)
    return case._replace(pull=-case.pull) if secondary == "opposed" else case


def _excess_over_powell(case: Case) -> float:
    from_sepl, ours = _contestants(case, "Ramp")
    space, benefit = Space(case.trial.x, case.kernel), case.benefit("Ramp")
    from_zero = space.ramp(benefit, case.lam, case.pull, case.kappa, np.zeros(11)).fun
    return ours() - min(from_sepl(), from_zero)


def against_scikit_learn() -> str:
    header = ["Work", "scikit-learn", "fitr", "Ratio", "Accuracy"]
    return table(header, [_million_rows(), _gram()])


def _million_rows() -> list[str]:
    trial, lam = Trial.of(draw("linear", 1_000_000, 20)), 0.01
    benefit, x = trial.benefit(trial.outcomes[:, 0]), np.ascontiguousarray(trial.x)
    problem = _problem(x, "linear", benefit, lam)
    our_time, ours = timed(partial(solve, problem), 2.0)
    labels, weights = benefit > 0, np.abs(benefit)
    design = np.ascontiguousarray(problem.features.T)  # with the ones, so that they are penalised
    finishers = {}
    for solver, digits in product(("lbfgs", "newton-cg", "newton-cholesky"), range(3, 11)):
        if solver not in finishers:  # each gets the loosest tolerance that is accurate enough
            model = LogisticRegression(
                C=1 / (2 * lam), fit_intercept=False, solver=solver, tol=10.0**-digits
            )
            work = partial(model.fit, design, labels, weights)
            work()
            value = objective(problem, model.coef_[0])
            if value <= ours.objective + _EQUAL_ACCURACY:
                finishers[solver] = (timed(work, 2.0)[0], value)
    fastest = min(finishers, key=lambda solver: finishers[solver])
    their_time, their_value = finishers[fastest]
    accuracy = f"objective {their_value:.12f} (`{fastest}`), {ours.objective:.12f} (fitr)"
    return ["Linear SepL solve, 1,000,000 x 20", *race(their_time, our_time), accuracy]


def _gram() -> list[str]:
    frame = draw("gaussian", 5000, 20)
    x = np.ascontiguousarray(frame[covariates(frame)])
    bandwidth = median_distance(x)
    their_time, theirs = timed(partial(rbf_kernel, x, gamma=bandwidth**-2), 3.0)
    our_time, ours = timed(partial(gaussian_gram, x, x, bandwidth), 3.0)
    accuracy = f"largest difference {np.abs(ours - theirs).max():.0e}"
    return ["Gaussian Gram matrix, 5,000 x 20", *race(their_time, our_time), accuracy]
