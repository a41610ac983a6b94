"""From a study and the fitting arguments to analyses. Python, R and each stage come this way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.analysis.appraisal import GivenRules
from fitr.arms import CONTROL
from fitr.data.by_arm import budget_shares
from fitr.data.caps import harm_caps
from fitr.data.options import with_levels, with_options, with_propensities
from fitr.data.study import Study
from fitr.formula.labels import mention
from fitr.learn.fit import Fit, learn_rules
from fitr.learn.settings import Settings, make_settings
from fitr.messages import InputError, say, warn


def prepare(
    study: Study,
    omega: Any = "pearson",
    outcome_model: Any = None,
    cost: Any = 0.0,
    budget: Any = None,
    max_harm: Any = None,
    allowed: Any = None,
    **options: Any,
) -> tuple[Study, Settings]:
    """Return a study whose sample is ready to learn from, and the settings."""
    if not isinstance(omega, str | Mapping | pd.Series):
        raise InputError(
            f"omega must be 'pearson', 'spearman' or a {say.name('dict')} with a number or "
            f"column for each secondary name, such as {say.value({'job_seek': 0.5})}, not a "
            f"{say.kind(omega)}."
        )
    one_cost = not isinstance(cost, str) and not pd.api.types.is_list_like(cost)
    settings = make_settings(
        n_arms=study.sample.n_arms,
        has_secondary=bool(study.sample.secondary),
        omega=omega if isinstance(omega, str) else "pearson",
        outcome_model=None if _is_data(outcome_model) else outcome_model,
        cost=cost if one_cost else None,
        budget=budget_shares(budget, study.coding),
        max_harm=harm_caps(max_harm, study),
        **options,
    )
    study = with_options(
        study,
        cv=settings.cv,
        omega=omega,
        outcome_model=outcome_model,
        cost=settings.cost if one_cost else cost,
        budget=budget,
        allowed=allowed,
    )
    if CONTROL in settings.constraint.limits and (settings.max_harm or study.restriction):
        other = "max_harm" if settings.max_harm else "allowed"
        raise InputError(
            f"budget limits {mention(study.coding.control)}, which is the control, but {other} "
            "needs the control to be open to all. Choose an arm without a budget as the control."
        )
    study = with_levels(study, settings.defaults.every_level)
    settings = replace(settings, factors=study.encoder.factors)
    return with_propensities(study, settings.seed), settings


def analyse(study: Study, settings: Settings, joint: bool = False) -> list[Analysis]:
    """Learn a rule, or if `joint` one for each outcome, and issue their warnings."""
    if joint and settings.max_harm:
        raise InputError(
            f"{say.name('fit_joint')} learns a rule for the sake of each outcome, so it takes no "
            f"{say.argument('max_harm')}. Use {say.name('fitr.fit')}."
        )
    rules = learn_rules(study.sample, settings, joint)
    analyses = [Analysis(study, Fit(settings, rules, k)) for k in range(len(rules))]
    for message in dict.fromkeys(text for analysis in analyses for text in analysis.warnings):
        warn(message)
    return analyses


def appraise(study: Study, settings: Settings) -> GivenRules:
    """Set up the study's given rules to be judged, and issue the warnings."""
    if not study.compared:
        example = say.value({"guideline": "advised"})
        raise InputError(f"rules is empty. Name at least one rule to judge, as in {example}.")
    given = GivenRules(study, settings)
    for message in given.warnings:
        warn(message)
    return given


def check_joint(study: Study) -> None:
    """Refuse a study whose rules cannot be learned jointly."""
    if study.request.rules:
        raise InputError(
            f"{say.name('fit_joint')} learns every rule from its outcome, so it takes no "
            f"{say.argument('secondary_rules')}. Use {say.name('fitr.fit')} to fuse "
            "toward a given rule."
        )
    if len(study.outcomes) < 2:
        raise InputError(
            f"{say.name('fit_joint')} needs at least two outcomes. Name the others in "
            f"{say.argument('secondary')}."
        )


def _is_data(outcome_model: Any) -> bool:
    """Formulas and arrays travel with the sample, and not in the settings."""
    if isinstance(outcome_model, str):
        return "~" in outcome_model
    return hasattr(outcome_model, "__len__") and not hasattr(outcome_model, "fit")
