"""The summary's conclusion and notes, in plain words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fitr.inference.analysis import Analysis
from fitr.inference.held_out import TWO_FOLDS_ABOVE
from fitr.inference.verdict import net_benefits, personalising_helps
from fitr.report import thin
from fitr.report.facts import given_rules
from fitr.report.text import percent

_FEW_CLUSTERS = 20


def conclusion(analysis: Analysis, alpha: float) -> str:
    """Say whether personalising helps on the primary outcome."""
    settings, coding = analysis.fit.settings, analysis.study.coding
    benefits = net_benefits(analysis.held_out)
    net = f", net of the cost of {analysis.cost_label}" if analysis.cost_label else ""
    rivals = "the best single treatment"
    if settings.budget is not None:
        rivals = "the best policy within the budget that ignores the covariates"
    claim = f"evidence that personalising beats {rivals} on {analysis.primary}{net}."
    scarce = "" if analysis.shortage is None else f"{thin.shortage_sentence(analysis)} "
    if np.ptp(analysis.arms) == 0:
        label = coding.labels[analysis.arms[0]]
        return (
            f"{scarce}The rule treats everyone alike: it recommends {coding.name} = {label} to "
            f"all {len(analysis.study.sample)} patients. There is no {claim}"
        )
    if scarce:
        return f"{scarce}There is no {claim}"
    helps = personalising_helps(benefits, alpha)
    # The best rival, unless the rule clearly beats it and not the other.
    (_, share), benefit = min(
        benefits.items(), key=lambda item: (item[1].interval(alpha)[0] > 0, item[1].estimate)
    )
    rival = {0.0: "treating nobody", 1.0: "treating everyone"}.get(
        share, f"treating {percent(share)} at random"
    )
    opening = f"There is {'' if helps else 'no '}{claim}"
    if np.isnan(benefit.std_err):
        return f"{opening} Too few patients followed the rule to compare it with {rival}."
    if benefit.thin:
        return f"{opening} {thin.comparison_sentence(analysis, rival)}"
    low, high = benefit.interval(alpha)
    if high < 0:
        opening += f" The rule is worse than {rival}."
    return (
        f"{opening} The rule's advantage over {rival} is {benefit.estimate:.3g} "
        f"({100 * (1 - alpha):g}% interval {low:.3g} to {high:.3g}; positive is better)."
    )


def notes(analysis: Analysis, values: pd.DataFrame, gains: pd.DataFrame) -> list[str]:
    """Return the warnings, then what the numbers rest on, then what was done to the data."""
    study, learned = analysis.study, analysis.fit.learned
    return [
        *analysis.warnings,
        _rule_note(analysis),
        *_method_notes(analysis),
        *thin.coefficient_notes(analysis),
        _value_note(analysis),
        *thin.value_notes(analysis, values, gains),
        *_cluster_notes(analysis),
        *learned.notes,
        *study.notes,
    ]


def _rule_note(analysis: Analysis) -> str:
    if not analysis.linear:
        return "Importance is a covariate's share of the change in score when each is shuffled."
    replicates = analysis.covariance.replicates
    source = f"{replicates} bootstrap replicates" if replicates else "a sandwich variance"
    text = (
        "Coefficients describe the penalised score, of which only the sign is used; they are "
        f"not treatment effects. Their standard errors come from {source} at the chosen tuning"
    )
    given = given_rules(analysis)
    if analysis.fit.fused and len(given) < len(analysis.secondary_names):
        text += ", and allow for the secondary rules learned here"
    text += "."
    if analysis.fit.fused and given:
        text += f" They are conditional on the given rule for {' and '.join(given)}."
    return text


def _method_notes(analysis: Analysis) -> list[str]:
    settings, found = analysis.fit.settings, []
    if not settings.follows_effect:
        found.append(
            "The paper's loss makes the score follow the effect divided by the noise. Where the "
            "noise varies, as in binary, count and skewed outcomes, the score's ranking and slopes "
            "also reflect covariates that change only the variance. The default recipe's do not."
        )
    elif not settings.defaults.follows_effect:
        found.append(
            "Under a budget a squared loss replaces the paper's, whose score follows the effect "
            "divided by the noise and would rank the patients wrongly."
        )
    if np.nan_to_num(analysis.trust).any():
        found.append(
            "Trust is the estimated correlation of a secondary's effects with the primary "
            "outcome's, and says how much was learned from it. Omega weighs the pull to its rule."
        )
    return found


def _value_note(analysis: Analysis) -> str:
    fit = analysis.fit
    text = (
        f"Values and gains are held out: all learning and tuning was repeated in each of "
        f"{len(analysis.cross_validation.folds)} folds"
    )
    if len(analysis.study.sample) > TWO_FOLDS_ABOVE:
        text += f" (two are used above {TWO_FOLDS_ABOVE:,} patients)"
    text += "."
    if replaced := analysis.held_out.model_replaced:
        text += (
            " An arm has too few patients for the outcome model, so AIPW used "
            f"outcome_model='auto' for {' and '.join(replaced)}."
        )
    if analysis.cost_label:
        text += " The tables are not net of cost."
    if np.ptp(analysis.arms) == 0:
        text += " A rule that treats everyone alike is valued as that single treatment"
        text += (
            ", but held-out agreement is that of the folds' rules."
            if analysis.secondary_names
            else "."
        )
    elif fit.fused and fit.learned.tuning.mu == 0:
        text += " With mu=0 the final rule is SepL's, though a fold may choose to fuse."
    if any(np.isnan(outcome.values).any() for outcome in analysis.study.outcomes):
        text += " An outcome's value describes the patients for whom it is known."
    return text


def _cluster_notes(analysis: Analysis) -> list[str]:
    groups = analysis.study.sample.groups
    if groups is None:
        return []
    text = "Standard errors allow for clustering, and tests and intervals use Student's t."
    if (count := len(np.unique(groups))) < _FEW_CLUSTERS:
        text += f" With only {count} clusters they are rough."
    return [text]
