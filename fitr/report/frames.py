"""The results as data frames."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from fitr.data import Study
from fitr.errors import InputError
from fitr.inference.analysis import Analysis
from fitr.inference.estimate import check_alpha
from fitr.inference.evaluation import Evaluation, check_estimator
from fitr.learn.forms.gaussian import GaussianScore

_ESTIMATE = ["estimate", "std_err", "ci_lower", "ci_upper"]
_CV_COLUMNS = [
    *("stage", "kernel", "penalty", "width", "lam", "mu", "kappa"),
    *("criterion", "score", "agreement", "chosen"),
]


def coefficient_frame(analysis: Analysis, alpha: float) -> pd.DataFrame:
    """One row for each coefficient."""
    check_alpha(alpha)
    rows = [
        (term, one.estimate, one.std_err, one.z, one.p_value)
        + ((math.nan, math.nan) if one.thin else one.interval(alpha))
        for term, one in zip(analysis.terms, analysis.coefficient_estimates, strict=True)
    ]
    return pd.DataFrame(rows, columns=["term", *_ESTIMATE[:2], "z", "p_value", *_ESTIMATE[2:]])


def importance_series(analysis: Analysis) -> pd.Series:
    """One entry for each column of the design."""
    return pd.Series(analysis.importance, analysis.terms[1:], name="importance", copy=True)


def value_frame(evaluation: Evaluation, estimator: str, alpha: float) -> pd.DataFrame:
    """One row for each outcome and policy."""
    check_estimator(estimator)
    check_alpha(alpha)
    rows = []
    for outcome in outcome_names(evaluation):
        for name, policy in evaluation.policies.items():
            value = evaluation.value(outcome, policy, estimator)
            rows.append((outcome, name, value.estimate, value.std_err, *value.interval(alpha)))
    return pd.DataFrame(rows, columns=["outcome", "policy", *_ESTIMATE])


def gain_frame(evaluation: Evaluation, estimator: str, alpha: float) -> pd.DataFrame:
    """One row for each outcome and each rival of the fitted rule."""
    check_estimator(estimator)
    check_alpha(alpha)
    (_, fitted), *rivals = evaluation.policies.items()
    rows = []
    for outcome in outcome_names(evaluation):
        for name, policy in rivals:
            gain = evaluation.gain(outcome, fitted, policy, estimator)
            limits = gain.interval(alpha)
            rows.append((outcome, name, gain.estimate, gain.std_err, *limits, gain.p_value))
    return pd.DataFrame(rows, columns=["outcome", "policy", *_ESTIMATE, "p_value"])


def path_frame(analysis: Analysis, estimator: str) -> pd.DataFrame:
    """One row for each mu."""
    check_estimator(estimator)
    if not analysis.fit.fused:
        raise InputError(
            "A fusion path needs a fused rule, but the method is 'sepl'. Pass secondary= or "
            "secondary_rules= with method='ramp' or 'intl'."
        )
    rows = []
    for mu, fits in analysis.cross_validation.path.items():
        policy = analysis.cross_validation.policy(fits)
        row: dict[str, float] = {"mu": mu, "chosen": bool(mu == analysis.fit.learned.tuning.mu)}
        for outcome in outcome_names(analysis.held_out):
            value = analysis.held_out.value(outcome, policy, estimator)
            row |= {f"value_{outcome}": value.estimate, f"std_err_{outcome}": value.std_err}
        shares = zip(analysis.secondary_names, analysis.held_out_agreement(fits), strict=True)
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
    }


def outcome_names(evaluation: Evaluation) -> list[str]:
    """The outcomes that have data, the rule's own first."""
    names = [outcome.name for outcome in evaluation.study.outcomes]
    return sorted(names, key=lambda name: name != evaluation.primary)


def direction(study: Study, name: str) -> str:
    """Say which way the outcome improves."""
    sign = next(outcome.sign for outcome in study.outcomes if outcome.name == name)
    return f"{'higher' if sign > 0 else 'lower'} is better"
