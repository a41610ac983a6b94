"""The two sets of defaults."""

from collections.abc import Iterable
from dataclasses import dataclass

Grid = tuple[float, ...]


@dataclass(frozen=True)
class Recipe:
    """Defaults for the fitting arguments, and the choices that have no argument."""

    rescale: bool  # put covariates and outcomes on unit-free scales
    follows_effect: bool  # the squared loss, rather than the paper's logistic one
    every_level: bool  # give the reference level of a factor a column, like the others
    outcome_model: str
    penalty: str
    penalise_intercept: bool  # of a linear rule, unless a budget sets its cutoff
    lams: dict[tuple[str, str], Grid]  # by kernel and penalty
    widths: dict[str, Grid]  # by penalty
    mus: Grid
    kappas: Grid
    tune_by_value: bool  # the held-out IPW value, rather than `TestRows.evidence`
    flip_negative_omega: bool


_PAPER_LINEAR = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_PAPER_GAUSSIAN = (0.0001, 0.001, 0.01, 0.1, 0.2)

RECIPES = {
    "paper": Recipe(
        rescale=False,
        follows_effect=False,
        every_level=False,
        outcome_model="ols",
        penalty="l2",
        penalise_intercept=True,
        lams={
            **{("linear", penalty): _PAPER_LINEAR for penalty in ("l2", "l1", "auto")},
            **{("gaussian", penalty): _PAPER_GAUSSIAN for penalty in ("l2", "auto")},
            ("tree", "none"): (0.5, 1.0, 2.0, 4.0),
        },
        widths={"l2": (1.0,), "auto": (1.0,)},
        mus=(0.1, 0.2, 0.5, 1.0, 2.0),
        kappas=(0.05, 0.1, 0.2, 0.5, 1.0),
        tune_by_value=True,
        flip_negative_omega=True,
    ),
    "auto": Recipe(
        rescale=True,
        follows_effect=True,
        every_level=True,
        outcome_model="auto",
        penalty="auto",
        penalise_intercept=False,
        lams={
            ("linear", "auto"): (0.0001, 0.01, 0.1),
            ("linear", "l2"): (0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0),
            ("linear", "l1"): (0.0003, 0.001, 0.003, 0.01, 0.02, 0.04, 0.08, 0.16, 0.5),
            ("gaussian", "auto"): (0.0001, 0.002, 0.03),
            ("gaussian", "l2"): (1e-5, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.1),
            ("tree", "auto"): (0.2,),
            ("tree", "none"): (0.5, 1.0, 2.0),
        },
        widths={"l2": (0.6, 1.0, 2.0), "auto": (0.5, 1.0)},
        mus=(0.0, 0.1, 0.25, 0.5, 1.0, 2.0),
        kappas=(0.5,),
        tune_by_value=False,
        flip_negative_omega=False,
    ),
}

# Any mu above 0 lets the CATE model learn from every outcome. This one adds next to no pull.
POOLING_MU = 0.002
# With `min_agreement`, the grid has to run from no fusion to near-complete agreement.
AGREEMENT_MUS = (0.0, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0)


def is_pulled(mu: float, omegas: Iterable[float]) -> bool:
    """Whether any secondary rule pulls harder than it takes to pool the outcomes."""
    return any(mu * abs(omega) > POOLING_MU for omega in omegas)
