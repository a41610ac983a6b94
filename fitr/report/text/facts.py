"""The foot of the summary: what was fitted, on whom, and with which choices."""

from itertools import zip_longest

import numpy as np

from fitr.analysis.analysis import Analysis
from fitr.analysis.appraisal import Appraisal
from fitr.analysis.fitted import FittedTree
from fitr.checks.repeats import count_patients
from fitr.constraints.constraint import Constraint
from fitr.data.by_arm import ByArm, columns_in, describe
from fitr.data.study import Study
from fitr.evaluation.evaluation import Evaluation
from fitr.formula.parsing import Formula
from fitr.messages import say
from fitr.nuisance.positivity import Positivity
from fitr.outcomes.survival import RestrictedMean, TimeToEvent
from fitr.report.names import cost_label, mixture_words
from fitr.report.tables.fit import tuning_choices
from fitr.report.text.layout import SummaryTable
from fitr.report.typesetting import percent
from fitr.rules.names import arm_name

_METHODS = {"sepl": "SepL", "ramp": "FITR-Ramp", "intl": "FITR-IntL"}
_OUTCOME_MODELS = {
    "linear": "linear (least squares, with terms weighted by their evidence)",
    "logistic": "logistic (a binomial GLM)",
    "poisson": "poisson (a GLM with a log link, for counts and costs)",
    "robust": "robust (Huber regression for heavy tails; the rule is still for the mean)",
    "ols": "ordinary least squares",
    "supplied": "supplied by you",
}


def facts_table(analysis: Analysis) -> SummaryTable:
    """Return the labelled lines."""
    return SummaryTable.of_facts("Data and Tuning", labelled_facts(analysis))


def labelled_facts(analysis: Analysis) -> dict[str, str | list[str]]:
    """Return the text of each line by its label. It is empty where there is nothing to say."""
    return {
        **study_facts(analysis, [_secondary(analysis, name) for name in analysis.secondary_names]),
        "Outcome model": _outcome_model(analysis),
        "Method": _method(analysis),
        "Lottery": lottery_words(analysis.held_out),
        "Tuning": _tuning(analysis),
        **adjustment_facts(analysis.study),
        "Caps": _caps(analysis),
    }


def _caps(analysis: Analysis) -> list[str]:
    caps, lines = analysis.settings.max_harm, []
    for (name, cap), price in zip_longest(caps.items(), analysis.fit.learned.prices):
        effect = "which does not bind"
        if price:
            effect = (
                f"which sets the price of a unit of {name} at {price:.3g} of {analysis.primary}"
            )
        elif analysis.fit.learned.prices and len(caps) == 1:
            effect = "which binds"
        lines.append(f"{name} may worsen by {cap:g}, {effect}")
    return lines


def study_facts(analysis: Appraisal, secondary: list[str]) -> dict[str, str | list[str]]:
    """Return the lines about the data."""
    study = analysis.study
    return {
        "Treatment": f"{study.coding.name}, with {say.bare(study.coding.control)} as the control",
        "Secondary": secondary,
        "Patients": _patients(study),
        "Dropped": dropped(study.kept.n_dropped, study.kept.dropped),
        "Filled": _filled(study),
        "Reweighted": [_reweighted(analysis, name) for name in study.reweighted],
        "Horizon": _horizon(study),
        "Censoring": [
            _censoring(analysis, outcome)
            for outcome in study.outcomes
            if isinstance(outcome, TimeToEvent)
        ],
        "Propensity": _propensity(study),
        "Overlap": _overlap(study),
    }


def adjustment_facts(study: Study) -> dict[str, str]:
    """Return the lines about what sharpens the estimates and is not in the rule."""
    request, strata = study.request, study.sample.strata
    return {
        "Adjusted for": ", ".join(dict.fromkeys(request.adjusted_for)),
        "Strata": "" if strata is None else f"{strata.max() + 1} levels of {study.request.strata}",
    }


def lottery_words(evaluation: Evaluation) -> str:
    """Say how the lottery deals out the arms, if there is a budget or a cap."""
    shares = evaluation.lottery
    return "" if shares is None else mixture_words(evaluation.study, shares)


def given_rules(analysis: Analysis) -> list[str]:
    """Return the names of the secondary rules that were not learned here."""
    return [other.name for other in analysis.study.sample.secondary if other.given is not None]


def outcome_facts(study: Study, name: str, *more: str) -> str:
    """Name an outcome, with what a reader of its values must know."""
    details = []
    for outcome in study.outcomes:
        if outcome.name == name:
            if isinstance(outcome, TimeToEvent):
                chosen = ", a horizon chosen from the follow-up" * (study.request.horizon is None)
                name += f": {outcome.measure}{chosen}"
            details.append(outcome.direction)
            if outcome.n_missing:
                details.append(f"missing for {outcome.n_missing}")
            break
    return f"{name} ({', '.join([*details, *more])})"


def _secondary(analysis: Analysis, name: str) -> str:
    source = "rule given" if name in given_rules(analysis) else "rule learned here"
    return outcome_facts(analysis.study, name, source)


def _arms(study: Study) -> list[tuple[int, str]]:
    return [(arm, arm_name(study.coding, arm)) for arm in study.coding.order]


def _patients(study: Study) -> str:
    sample = study.sample
    counts = [f"{np.sum(sample.arm == arm)} had {name}" for arm, name in _arms(study)]
    text = f"{len(sample)} ({', '.join(counts)})"
    if (patients := count_patients(study.kept.table, study.request.groups)) < len(sample):
        text = f"{patients} by {study.request.groups}, in {len(sample)} rows ({', '.join(counts)})"
    elif sample.groups is not None:
        text += f" in {len(np.unique(sample.groups))} clusters of {study.request.groups}"
    if (column := study.request.freq_weights) is not None:
        text += f", from {len(study.kept.given)} rows, counted by {column}"
    if study.request.weights is not None:
        text += f", weighted by {study.request.weights}"
    return text


def dropped(patients: int, by_column: dict[str, int]) -> str:
    """Say how many patients were left out, and what they lacked."""
    if not patients:
        return ""
    counts = ", ".join(f"{column}: {count}" for column, count in by_column.items())
    return f"{patients} with missing values ({counts})"


def _filled(study: Study) -> str:
    counts = ", ".join(f"{column}: {count}" for column, count in study.filled.items())
    return counts and f"{sum(study.filled.values())} missing covariate values ({counts})"


def _reweighted(analysis: Appraisal, name: str) -> str:
    text = f"{name} is missing for {analysis.study.reweighted[name]}"
    positivity = analysis.rewards.pseudo.gaps.get(name)
    return text if positivity is None else f"{text}, with {_clipped(positivity)}"


def _horizon(study: Study) -> str:
    if study.horizon is None:
        return ""
    chosen = f"chosen from the follow-up; set it with {say.argument('horizon')}"
    return f"{study.horizon:.10g} ({chosen if study.request.horizon is None else 'given'})"


def _censoring(analysis: Appraisal, outcome: TimeToEvent) -> str:
    sample, censored = analysis.study.sample, int(outcome.censored.sum())
    at_risk = np.bincount(sample.arm[outcome.time >= outcome.horizon], minlength=sample.n_arms)
    return (
        f"{outcome.name} has {outcome.failed.sum()} events and {censored} censored "
        f"({percent(censored / len(outcome.known))}) before the horizon, at least {at_risk.min()} "
        "still at risk in each arm, and "
        + _clipped(analysis.rewards.pseudo.censoring.get(outcome.name))
    )


def _clipped(positivity: Positivity | None) -> str:
    if positivity is None or not (count := positivity.clipped):
        return "no weight clipped"
    return f"{count} weight{'s' * (count > 1)} clipped to {positivity.cap:.3g}"


def propensity_label(study: Study) -> str:
    """The number, column, formula or classifier, in a few words."""
    propensity = study.request.propensity
    if study.request.classifier is not None:
        return type(study.request.classifier).__name__
    if isinstance(propensity, Formula):
        return study.request.propensity_text
    if isinstance(propensity, str):
        return propensity
    if isinstance(propensity, ByArm) and columns_in(propensity):
        return describe(propensity, study.coding, "propensity")
    if study.sample.n_arms == 2:
        return f"{study.sample.propensity[0, 1]:.3g}"
    shares = zip(study.coding.labels, study.sample.propensity[0], strict=True)
    return ", ".join(f"{label}: {share:.3g}" for label, share in shares)


def _propensity(study: Study) -> str:
    if study.propensity_kind == "share":
        within = " in each stratum" * (study.sample.strata is not None)
        return f"each arm's observed share{within}; randomization was assumed"
    logit = f"penalised {'multinomial ' * (study.sample.n_arms > 2)}logit"
    source = {
        "given": "given",
        "formula": f"cross-fitted {logit}{' with boosted trees' * (study.logit_penalty is None)}",
        "classifier": "cross-fitted",
    }
    return f"{propensity_label(study)} ({source[study.propensity_kind]})"


def _overlap(study: Study) -> str | list[str]:
    sample = study.sample
    weights = sample.weights / sample.weights.max() / sample.received(sample.propensity)
    if not np.ptp(sample.propensity, axis=0).any() and np.ptp(sample.weights) == 0:
        return f"complete; effective sample size {len(sample)}"
    parts = []
    for arm, name in _arms(study):
        rows = sample.arm == arm
        # With two arms, the propensity is that of treatment for both.
        propensity = sample.propensity[rows, 1 if sample.n_arms == 2 else arm]
        effective = weights[rows].sum() ** 2 / np.sum(weights[rows] ** 2)
        parts.append(
            f"{name}: propensities {propensity.min():.3f} to {propensity.max():.3f}, "
            f"effective sample size {effective:.0f}"
        )
    return parts


def budget_words(study: Study, constraint: Constraint) -> str:
    return ", ".join(
        percent(limit) + ("" if arm is None else f" for {arm_name(study.coding, arm)}")
        for arm, limit in constraint.limits.items()
    )


def _outcome_model(analysis: Analysis) -> str:
    learned, outcome = analysis.fit.learned, analysis.study.outcome(analysis.primary)
    words = _OUTCOME_MODELS.get(learned.outcome_model or "", "")
    if learned.outcome_model == "logistic" and isinstance(outcome, RestrictedMean):
        words = "logistic (a GLM for the share of the horizon that is free of the event)"
    return words + ", with boosted trees" * ("means" in learned.boosted)


def _tuning(analysis: Analysis) -> str:
    choices = tuning_choices(analysis)
    names = ("lam", "mu", "kappa", "bandwidth") if analysis.fit.fused else ("lam", "bandwidth")
    numbers = [f"{name}={choices[name]:.3g}" for name in names if choices[name] is not None]
    words = [f"recipe={choices['recipe']}", f"penalty={choices['penalty']}"]
    if choices["min_leaf"] is not None:
        words.append(f"min_leaf={choices['min_leaf']}")
    return ", ".join([*words, *numbers, f"seed={analysis.fit.settings.seed}"])


def _method(analysis: Analysis) -> str:
    learned, settings = analysis.fit.learned, analysis.fit.settings
    kernel = analysis.fitted.form
    if learned.low_rank is not None:
        kernel += f" (low-rank approximation, rank {learned.low_rank})"
    parts = [_METHODS[settings.method] + ", learned jointly" * analysis.fit.joint, kernel]
    if cost := cost_label(analysis.study, analysis.primary):
        parts.append(f"cost {cost}")
    if settings.constraint:
        parts.append(f"budget {budget_words(analysis.study, settings.constraint)}")
    if settings.min_agreement is not None:
        parts.append(f"agreement asked {percent(settings.min_agreement)}")
    is_search = isinstance(analysis.fitted, FittedTree)  # which has nothing to converge
    if not (is_search and learned.converged):
        parts.append("converged" if learned.converged else "NOT converged")
    return "; ".join(parts)
