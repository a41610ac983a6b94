"""The fitting arguments, checked and completed from the recipe."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from fitr.constraints.budgets import ArmBudgets, Budget
from fitr.constraints.constraint import UNCONSTRAINED, Constraint
from fitr.learn.learned import Tuning
from fitr.learn.recipes import AGREEMENT_MUS, POOLING_MU, RECIPES, Grid, Recipe
from fitr.messages import InputError, brief, say, suggestion
from fitr.messages.arguments import (
    finite_number,
    one_of,
    positive_number,
    share_of_patients,
    whole_number,
)
from fitr.nuisance.estimators import offers
from fitr.nuisance.models import NAMES
from fitr.nuisance.partitions import CrossFitting
from fitr.parallel import run_tasks
from fitr.policy import Shares

_Result = TypeVar("_Result")

DEFAULT_RANK = 500
_MOST_DEPTH = 3


@dataclass(frozen=True)
class Settings:
    """How to learn a rule. `lam`, `mu` and `kappa` are the user's grids, or None."""

    method: str
    kernel: str
    bandwidth: float | None
    rank: int
    recipe: str
    lam: Grid | None
    mu: Grid | None
    kappa: Grid | None
    penalty: str
    omega: str
    outcome_model: Any  # one of `NAMES`, or a scikit-learn regressor
    solver: str
    cost: float  # as the user gave it; what is charged is `Sample.cost`
    constraint: Constraint
    min_agreement: float | None
    cv: int
    seed: int
    n_jobs: int | None
    progress: bool | None
    depth: int | None = None  # of a tree, whose `kernel` is "tree"
    min_leaf: int | None = None
    factors: tuple[tuple[int, ...], ...] = ()  # the columns of each, which a tree splits as sets
    repeats: int | None = None
    max_harm: Mapping[str, float] = field(default_factory=dict)  # by secondary outcome
    checks_favourite: bool = True  # whether folds may overrule the CATE model's choice of tuning
    boosts: bool = True  # whether trees are tried, where the outcome or CATE model would use them

    @property
    def defaults(self) -> Recipe:
        """The recipe itself."""
        return RECIPES[self.recipe]

    @property
    def cross_fitting(self) -> CrossFitting:
        """The part of these that judging a rule needs."""
        return CrossFitting(self.outcome_model, self.cv, self.seed, self.repeats)

    @property
    def in_task(self) -> Settings:
        """The same within a fold or replicate, which has the workers and the progress bar."""
        return replace(self, n_jobs=1, progress=False)

    def run(self, task: Callable[..., _Result], items: Iterable[Any], label: str) -> list[_Result]:
        """Do a task for each item, with the user's workers and progress bar."""
        return list(run_tasks(task, items, n_jobs=self.n_jobs, progress=self.progress, label=label))

    @property
    def mus(self) -> Grid:
        """The candidates for mu, ascending."""
        grid = self.defaults.mus if self.min_agreement is None else AGREEMENT_MUS
        return self.mu or (tuple(sorted({*grid, POOLING_MU})) if self.shrinks_rewards else grid)

    @property
    def shrinks_rewards(self) -> bool:
        """Whether rules are fitted to the CATE model's benefits, in place of the raw ones."""
        return self.defaults.follows_effect and self.penalty == "auto"

    def shrinks(self, tuning: Tuning) -> bool:
        """Whether this candidate is. Trees try the raw benefits too."""
        return self.shrinks_rewards and tuning.penalty == "auto"

    @property
    def follows_effect(self) -> bool:
        """Whether the loss is squared. A budget needs that, to rank the patients by effect."""
        return self.defaults.follows_effect or bool(self.constraint)

    @property
    def kappas(self) -> tuple[float | None, ...]:
        """The candidates for kappa, ascending."""
        ramps = self.method == "ramp" and self.depth is None
        return (self.kappa or self.defaults.kappas) if ramps else (None,)

    @property
    def path_mus(self) -> Grid:
        """The values of mu that a fusion path shows."""
        user_grid = self.mu is not None and len(self.mu) > 1
        return tuple(sorted({0.0, *self.mus, *(() if user_grid else AGREEMENT_MUS[:-2])}))


def make_settings(
    *,
    has_secondary: bool,
    n_arms: int = 2,
    method: str | None = None,
    kernel: str = "linear",
    bandwidth: float | None = None,
    rank: int | None = None,
    recipe: str = "auto",
    lam: float | Sequence[float] | None = None,
    mu: float | Sequence[float] | None = None,
    kappa: float | Sequence[float] | None = None,
    penalty: str | None = None,
    omega: str = "pearson",
    outcome_model: Any = None,
    solver: str = "auto",
    cost: float | None = 0.0,
    budget: float | Shares | None = None,
    min_agreement: float | None = None,
    cv: int = 4,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    depth: int | None = None,
    min_leaf: int | None = None,
    repeats: int | None = None,
    max_harm: Mapping[str, float] | None = None,
) -> Settings:
    """Check each argument, then how they go together."""
    defaults = RECIPES[one_of("recipe", recipe, tuple(RECIPES))]
    if method is None:
        method = "ramp" if has_secondary else "sepl"
    kernel = one_of("kernel", kernel, ("linear", "gaussian", "auto"))
    if depth is not None:
        depth = whole_number("depth", depth, least=1)
        given: dict[str, object] = {"bandwidth": bandwidth, "rank": rank, "kappa": kappa}
        for name, value, default in (
            ("kernel", kernel, "linear"),
            ("solver", solver, "auto"),
            ("penalty", penalty, "auto"),
        ):
            given[name] = None if value == default else value
        _check_tree(depth, given)
        kernel = "tree"
    elif min_leaf is not None:
        raise InputError(
            f"min_leaf belongs to a tree. Pass {say.argument('depth', 1, 2, 3)}, or leave min_leaf "
            "out."
        )
    if penalty is None:
        penalty = defaults.penalty
    if progress is not None and not isinstance(progress, bool | np.bool_):
        yes, no, default = map(say.value, (True, False, None))
        raise InputError(f"progress must be {yes}, {no} or {default}, not {brief(progress)}.")
    settings = Settings(
        method=one_of("method", method, ("sepl", "ramp", "intl")),
        kernel=kernel,
        bandwidth=None if bandwidth is None else positive_number("bandwidth", bandwidth),
        rank=DEFAULT_RANK if rank is None else whole_number("rank", rank, least=1),
        recipe=recipe,
        lam=_grid("lam", lam, zero_allowed=True),
        mu=_grid("mu", mu, zero_allowed=True),
        kappa=_grid("kappa", kappa, zero_allowed=False),
        penalty=one_of("penalty", penalty, ("auto", "l2", "l1")),
        omega=one_of("omega", omega, ("pearson", "spearman")),
        outcome_model=_outcome_model(outcome_model, defaults),
        solver=one_of("solver", solver, ("auto", "bfgs", "powell", "dca")),
        cost=0.0 if cost is None else finite_number("cost", cost),
        constraint=_budget(budget),
        min_agreement=None
        if min_agreement is None
        else share_of_patients("min_agreement", min_agreement),
        cv=whole_number("cv", cv, least=2),
        seed=whole_number("seed", seed, least=0),
        n_jobs=_workers(n_jobs),
        progress=None if progress is None else bool(progress),
        depth=depth,
        min_leaf=None if min_leaf is None else whole_number("min_leaf", min_leaf, least=1),
        repeats=None if repeats is None else whole_number("repeats", repeats, least=1),
        max_harm=max_harm or {},
    )
    _check_fusion(settings, has_secondary)
    _check_solvable(settings, n_arms)
    return settings


def _check_tree(depth: int, given: dict[str, object]) -> None:
    if depth > _MOST_DEPTH:
        raise InputError(
            f"depth must be 1, 2 or 3, not {depth}: deeper trees cannot be searched exactly, or "
            f"read. For a more flexible rule, use {say.argument('kernel', 'gaussian')}."
        )
    for name, value in given.items():
        if value is not None:
            raise InputError(
                f"{say.assigned(name, brief(value))} belongs to a rule that is a score, but "
                f"{say.argument('depth', depth)} asks for a tree. Leave one of them out."
            )


def _check_fusion(settings: Settings, has_secondary: bool) -> None:
    others = f"{say.argument('secondary')} or {say.argument('secondary_rules')}"
    if settings.method != "sepl" and not has_secondary:
        raise InputError(
            f"{say.argument('method', settings.method)} fuses toward secondary rules, but there "
            f"are none. Pass {others}, or use {say.argument('method', 'sepl')}."
        )
    if settings.method == "sepl" and settings.min_agreement is not None:
        raise InputError(
            f"min_agreement needs a fused rule, but the method is 'sepl'. Pass {others} with "
            f"{say.argument('method', 'ramp', 'intl')}, or leave min_agreement out."
        )
    if settings.max_harm and settings.min_agreement is not None:
        raise InputError(
            "min_agreement pulls the rule toward the secondary rules, whatever max_harm needs. "
            "Leave one of them out."
        )
    if not has_secondary and settings.mu is not None and max(settings.mu) > 0:
        raise InputError(
            "mu is the strength of fusion, but there is no secondary rule to fuse toward. "
            f"Pass {others}, or leave mu out."
        )


def _check_solvable(settings: Settings, n_arms: int) -> None:
    if n_arms > 2 and settings.solver != "auto":
        raise InputError(
            f"{say.argument('solver', settings.solver)} is one of the paper's, which are for two "
            f"arms, but the treatment has {n_arms}. Use {say.argument('solver', 'auto')}."
        )
    if settings.kernel == "gaussian" and settings.penalty == "l1":
        raise InputError(
            f"{say.argument('penalty', 'l1')} selects coefficients, and a Gaussian rule has none. "
            f"Use {say.argument('kernel', 'linear')}, or {say.argument('penalty', 'auto')} to "
            "weight the covariates by their relevance."
        )
    if settings.kernel == "linear" and settings.bandwidth is not None:
        raise InputError(
            "bandwidth belongs to the Gaussian kernel, but the kernel is 'linear'. "
            f"Pass {say.argument('kernel', 'gaussian')}, or leave bandwidth out."
        )
    if (
        settings.kernel in ("gaussian", "auto")
        and settings.lam is not None
        and min(settings.lam) == 0
    ):
        raise InputError(
            f"{say.argument('lam', 0)} leaves a Gaussian rule without a minimum. Use a positive "
            "lam."
        )
    if settings.solver == "bfgs" and (settings.method == "ramp" or settings.penalty == "l1"):
        cause = ("method", "ramp") if settings.method == "ramp" else ("penalty", "l1")
        raise InputError(
            f"{say.argument('solver', 'bfgs')} needs a smooth objective, and "
            f"{say.argument(*cause)} has kinks. Use "
            f"{say.argument('solver', 'auto', 'powell', 'dca')}."
        )


def _budget(value: object) -> Constraint:
    """`data.by_arm.budget_shares` has checked a share for each arm."""
    if isinstance(value, tuple):
        return ArmBudgets(value)
    return UNCONSTRAINED if value is None else Budget(share_of_patients("budget", value))


def _workers(n_jobs: object) -> int | None:
    if n_jobs is None:
        return None
    count = whole_number("n_jobs", n_jobs, least=-math.inf)
    if count == 0:
        raise InputError("n_jobs cannot be 0. Give a number of workers, or -1 for every core.")
    return count


def _grid(name: str, value: Any, zero_allowed: bool) -> Grid | None:
    if value is None:
        return None
    values = np.asarray(value, dtype=object).ravel()
    if len(values) == 0:
        raise InputError(
            f"{name} is an empty {say.name('list')}. Give a number, a {say.name('list')} of "
            f"numbers, or {say.value(None)}."
        )
    return tuple(sorted({positive_number(name, value, zero_allowed) for value in values}))


def _outcome_model(model: Any, defaults: Recipe) -> Any:
    if model is None:
        return defaults.outcome_model
    if isinstance(model, str):
        if model in NAMES:
            return model
    elif hasattr(model, "fit") and offers(model, "predict") and not isinstance(model, type):
        if offers(model, "predict_proba"):
            raise InputError(
                "outcome_model is a classifier, which predicts labels and not E(R|X). "
                "Pass a regressor, also for a binary outcome."
            )
        return model
    raise InputError(
        f"outcome_model must be {', '.join(map(repr, NAMES))}, a formula such as "
        f"{say.formula('~ age + sex')}, {say.name('an array')} or an instance of a scikit-learn "
        f"regressor, not {brief(model)}.{suggestion(model, NAMES)}"
    )
