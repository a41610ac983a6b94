"""What is particular to a fit, as data frames: its coefficients, fusion path and tuning."""

import math
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitr.analysis.analysis import Analysis
from fitr.analysis.fitted import FittedTree
from fitr.evaluation.estimate import check_alpha
from fitr.evaluation.evaluator import ESTIMATORS
from fitr.messages import InputError, say
from fitr.messages.arguments import one_of
from fitr.rules.gaussian import GaussianScore

_CV_COLUMNS = [
    *("stage", "kernel", "penalty", "width", "lam", "mu", "kappa"),
    *("criterion", "score", "agreement", "chosen"),
]


def coefficient_frame(analysis: Analysis, alpha: float) -> pd.DataFrame:
    """One row for each coefficient. With three or more arms they run arm after arm."""
    check_alpha(alpha)
    inference = analysis.inference
    keys = list(product(analysis.study.coding.labels[1:], inference.linear.terms))
    rows = [
        (term, coef.estimate, coef.std_err, coef.z, coef.p_value)
        + ((math.nan, math.nan) if coef.untestable else coef.interval(alpha))
        for (_, term), coef in zip(keys, inference.estimates, strict=True)
    ]
    columns = ["term", "estimate", "std_err", "z", "p_value", "ci_lower", "ci_upper"]
    frame = pd.DataFrame(rows, columns=columns)
    return frame if analysis.study.sample.n_arms == 2 else frame.assign(arm=[a for a, _ in keys])


def coefficient_index(analysis: Analysis) -> pd.Index:
    """The terms, within each arm if there are three or more."""
    coding, terms = analysis.study.coding, analysis.fitted.as_linear().terms
    if len(coding.labels) == 2:
        return pd.Index(terms)
    keys = product(coding.labels[1:], terms)
    return pd.MultiIndex.from_tuples(list(keys), names=[coding.name, None])


def by_term(analysis: Analysis, values: ArrayLike, name: str | None) -> pd.Series | pd.DataFrame:
    """Label one number for each coefficient: as terms by arms, if there are three or more."""
    coding, terms = analysis.study.coding, analysis.fitted.as_linear().terms
    table = np.reshape(values, (-1, len(terms)))
    if len(coding.labels) == 2:
        return pd.Series(table[0], terms, name=name, copy=True)
    arms = pd.Index(coding.labels[1:], name=coding.name)
    return pd.DataFrame(table.T, terms, arms, copy=True)


def path_frame(analysis: Analysis, estimator: str) -> pd.DataFrame:
    """One row for each mu."""
    one_of("estimator", estimator, ESTIMATORS)
    if not analysis.fit.fused:
        raise InputError(
            "A fusion path needs a fused rule, but the method is 'sepl'. Pass "
            f"{say.argument('secondary')} or {say.argument('secondary_rules')} with "
            f"{say.argument('method', 'ramp', 'intl')}."
        )
    rows = []
    for mu, fits in analysis.cross_validation.path.items():
        policy = analysis.cross_validation.policy(fits)
        row: dict[str, float] = {"mu": mu, "chosen": bool(mu == analysis.fit.learned.tuning.mu)}
        for outcome in analysis.held_out.outcomes:
            value = analysis.held_out.value(outcome, policy, estimator)
            row |= {f"value_{outcome}": value.estimate, f"std_err_{outcome}": value.std_err}
        agreement = analysis.cross_validation.agreement(fits)
        shares = zip(analysis.secondary_names, agreement, strict=True)
        rows.append(row | {f"agreement_{name}": share for name, share in shares})
    return pd.DataFrame(rows)


def cv_frame(analysis: Analysis) -> pd.DataFrame:
    """One row for each candidate of the tuning."""
    frame = pd.DataFrame(list(analysis.fit.learned.cv_results), columns=_CV_COLUMNS)
    numeric = dict.fromkeys(("width", "lam", "mu", "kappa", "score", "agreement"), float)
    return frame.astype(numeric | {"chosen": bool})


def tuning_choices(analysis: Analysis) -> dict[str, Any]:
    """What was chosen, in plain Python types."""
    learned, settings = analysis.fit.learned, analysis.fit.settings
    tuning, score = learned.tuning, learned.decision.score
    return {
        "method": settings.method,
        "recipe": settings.recipe,
        "kernel": str(tuning.kernel),
        "penalty": str(tuning.penalty),
        "lam": float(tuning.lam),
        "mu": float(tuning.mu),
        "kappa": None if tuning.kappa is None else float(tuning.kappa),
        "bandwidth": float(score.bandwidth) if isinstance(score, GaussianScore) else None,
        "rank": None if learned.low_rank is None else int(learned.low_rank),
        "omega": dict(zip(analysis.secondary_names, map(float, learned.omega), strict=True)),
        "depth": settings.depth,
        "min_leaf": analysis.fitted.min_leaf if isinstance(analysis.fitted, FittedTree) else None,
    }
