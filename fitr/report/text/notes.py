"""The notes below the summary's tables."""

from collections.abc import Iterator

import numpy as np

from fitr.analysis.analysis import Analysis
from fitr.analysis.fitted import FittedLinear, FittedTree
from fitr.data.strata import FEW_CLUSTERS
from fitr.data.study import Study
from fitr.inference.covariance import is_thinned
from fitr.messages import say
from fitr.nuisance.partitions import TWO_FOLDS_ABOVE, Partitions
from fitr.report.text.comparison import Comparison
from fitr.report.text.facts import given_rules
from fitr.report.text.few_events import coefficient_notes, value_notes
from fitr.report.typesetting import patients

_IMPORTANCE = "Importance is a covariate's share of the change in score when each is shuffled."


def notes(
    analysis: Analysis, comparison: Comparison, imbalance: list[str], score_shown: bool
) -> list[str]:
    """Return the warnings, then what the numbers rest on, then what was done to the data."""
    fitted = analysis.fitted
    if isinstance(fitted, FittedTree):
        of_score = [_tree_note(fitted)]
    elif not score_shown:
        of_score = ["The score is flat: no covariate moves it, so it has no table."]
    elif isinstance(fitted, FittedLinear):
        of_score = [_linear_note(analysis)]
        of_score += coefficient_notes(analysis.inference, analysis.held_out)
    else:
        of_score = [_IMPORTANCE]
    return [
        *analysis.warnings,
        *imbalance,
        *of_score,
        _value_note(analysis, comparison),
        *evaluation_notes(comparison),
        *_fusion_notes(analysis),
        *_method_notes(analysis),
        *analysis.notes,
    ]


def evaluation_notes(comparison: Comparison) -> Iterator[str]:
    """Say what the values and gains of any rule rest on."""
    yield from value_notes(comparison.evaluation, comparison.values, comparison.gains)
    yield from _incomplete_notes(comparison.evaluation.study)
    yield from _cluster_notes(comparison.evaluation.study)


def estimator_note(comparison: Comparison) -> str:
    """Tell the two estimators apart."""
    text = (
        "IPW averages the patients whose treatment was the policy's. AIPW also adjusts for the "
        "covariates, so its values differ and its gains are more precise."
    )
    if replaced := comparison.evaluation.rewards.model_replaced:
        text += (
            " An arm has too few patients for the outcome model, so AIPW used "
            f"{say.argument('outcome_model', 'auto')} for {' and '.join(replaced)}."
        )
    return text + " IPW values are not net of cost." * bool(comparison.cost)


def _tree_note(fitted: FittedTree) -> str:
    tuning = fitted.fit.learned.tuning
    gains = "smoothed by a model of the effect" if tuning.penalty == "auto" else "unsmoothed"
    text = (
        f"The tree comes from a search for the highest mean of the patients' gains, {gains} "
        f"({say.assigned('penalty', tuning.penalty)}). A leaf must have "
        f"{patients(fitted.min_leaf)} or more, and a split must raise that mean by "
        f"{say.assigned('lam', format(tuning.lam, '.3g'))} standard errors of the average effect. "
    )
    if len(fitted.leaf_sizes) == 1:
        within = " within the budget" if fitted.fit.settings.constraint else ""
        within += " under the cap on harm" * bool(fitted.fit.learned.prices)
        return f"{text}No split was found that does so{within}."
    return (
        f"{text}Another sample may give other questions and thresholds: the held-out values are "
        "those of the trees that each fold chose."
    )


def _linear_note(analysis: Analysis) -> str:
    replicates = analysis.inference.covariance.replicates
    source = f"{replicates} bootstrap replicates" if replicates else "a sandwich variance"
    if replicates and is_thinned(analysis.study.sample, analysis.fit):
        source += " of a part of the patients, which overstate them,"
    scores = "score, of which only the sign is used"
    if analysis.study.sample.n_arms > 2:
        scores = "scores, of which only the order is used"
    text = (
        f"Coefficients describe the penalised {scores}; they are "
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
    if isinstance(analysis.fitted, FittedTree):  # it is fitted to no loss
        return []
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
    return found


def _fusion_notes(analysis: Analysis) -> list[str]:
    fit, policies, found = analysis.fit, analysis.held_out.policies, []
    if fit.fused:
        text = f"The unfused rule (sepl) is learned from {analysis.primary} alone."
        if policies["sepl"].is_same_as(policies["fitted"]):
            text += " It recommends the same as the rule, so it has no rows."
        elif fit.learned.tuning.mu == 0:
            text += f" With {say.argument('mu', 0)} it is the final rule, though a fold may choose"
            text += " to fuse."
        found.append(text)
    if np.nan_to_num(analysis.trust).any():
        found.append(
            "Trust is the estimated correlation of a secondary's effects with the primary "
            "outcome's, and says how much was learned from it. Omega weighs the pull to its rule."
        )
    return found


def held_out_words(partitions: Partitions, checked: bool, of: str = "") -> str:
    """Say what was repeated in which folds, in a sentence that lacks its full stop."""
    drawn = partitions.drawn
    text = (
        f"Values and gains are held out: all learning{' and tuning' * checked}{of} was repeated in "
        f"each of {len(drawn[0])} folds"
    )
    if len(drawn) > 1:
        text += f", and the results were averaged over {len(drawn)} drawings of the folds"
    return text


def _value_note(analysis: Analysis, comparison: Comparison) -> str:
    text = held_out_words(analysis.cross_validation.partitions, analysis.cross_validation.checked)
    if len(analysis.study.sample) > TWO_FOLDS_ABOVE:
        text += f" (two are used above {TWO_FOLDS_ABOVE:,} patients)"
    text += f". {estimator_note(comparison)}"
    if comparison.alike:
        text += (
            " A rule that treats everyone alike is valued as that single treatment, which was "
            "chosen on these patients and so may look a little too good. Its interval allows for "
            "that choice."
        )
        text += " Held-out agreement is that of the folds' rules." * bool(analysis.secondary_names)
    return text


def _incomplete_notes(study: Study) -> Iterator[str]:
    if study.horizon is not None:
        yield (
            "Censored times are allowed for by doubly robust weighting. It assumes that, given the "
            "arm and the covariates, leaving the study says nothing about the time of the event."
        )
    if study.filled:
        yield (
            "A missing covariate counts as its mean or its commonest value."
            + " The rule does the same for a new patient." * study.request.learns
        )
    if study.reweighted:
        yield (
            "Similar patients stand in for those whose outcome is missing, so values describe "
            "everyone. That assumes it is missing at random, given the arm and the covariates."
        )
    elif any(outcome.n_missing for outcome in study.outcomes):
        yield "An outcome's value describes the patients for whom it is known."


def _cluster_notes(study: Study) -> list[str]:
    groups = study.sample.groups
    if groups is None:
        return []
    text = "Standard errors allow for clustering, and tests and intervals use Student's t."
    if (count := len(np.unique(groups))) < FEW_CLUSTERS:
        text += f" With only {count} clusters they are rough."
    return [text]
