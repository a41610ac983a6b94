"""The head of the summary: what was fitted, on whom, and with which choices."""

from __future__ import annotations

import numpy as np

from fitr.data import Study
from fitr.inference.analysis import Analysis
from fitr.report.frames import direction, tuning_choices
from fitr.report.layout import Table
from fitr.report.text import percent

_METHODS = {"sepl": "SepL", "ramp": "FITR-Ramp", "intl": "FITR-IntL"}
_OUTCOME_MODELS = {
    "linear": "linear (least squares, with terms weighted by their evidence)",
    "logistic": "logistic (a binomial GLM)",
    "poisson": "poisson (a GLM with a log link, for counts and costs)",
    "robust": "robust (Huber regression for heavy tails; the rule is still for the mean)",
    "ols": "ordinary least squares",
    "supplied": "supplied by you",
}


def facts_table(analysis: Analysis) -> Table:
    """Return the labelled lines."""
    study, fit = analysis.study, analysis.fit
    coding = study.coding
    rows = {
        "Outcome": _outcome(study, analysis.primary),
        "Secondary": "; ".join(_secondary(analysis, name) for name in analysis.secondary_names),
        "Treatment": f"{coding.name}: a positive score means {coding.treated} (treated), "
        f"any other {coding.control} (control)",
        "Patients": _patients(study),
        "Dropped": _dropped(study),
        "Propensity": _propensity(study),
        "Overlap": _overlap(study),
        "Outcome model": _OUTCOME_MODELS.get(fit.learned.outcome_model or "", ""),
        "Tuning": _tuning(analysis),
        "Rule": _rule(analysis),
    }
    title = f"Treatment Rule Results: {_METHODS[fit.settings.method]}"
    if fit.joint:
        title += ", learned jointly"
    return Table(title, (), [(f"{label}:", text) for label, text in rows.items() if text])


def given_rules(analysis: Analysis) -> list[str]:
    """Return the names of the secondary rules that were not learned here."""
    return [one.name for one in analysis.study.sample.secondary if one.given is not None]


def _outcome(study: Study, name: str, *more: str) -> str:
    details = []
    for outcome in study.outcomes:
        if outcome.name == name:
            details.append(direction(study, name))
            if missing := int(np.isnan(outcome.values).sum()):
                details.append(f"missing for {missing}")
    return f"{name} ({', '.join([*details, *more])})"


def _secondary(analysis: Analysis, name: str) -> str:
    source = "rule given" if name in given_rules(analysis) else "rule learned here"
    return _outcome(analysis.study, name, source)


def _control_last(study: Study) -> list[tuple[int, str]]:
    return list(enumerate(study.coding.roles))[::-1]


def _patients(study: Study) -> str:
    sample = study.sample
    counts = [f"{np.sum(sample.arm == arm)} {role}" for arm, role in _control_last(study)]
    text = f"{len(sample)} ({', '.join(counts)})"
    if sample.groups is not None:
        text += f" in {len(np.unique(sample.groups))} clusters of {study.groups_name}"
    if study.counts_label is not None:
        text += f", from {study.counts_label}"
    if study.weights_name is not None:
        text += f", weighted by {study.weights_name}"
    return text


def _dropped(study: Study) -> str:
    if not study.n_dropped:
        return ""
    counts = ", ".join(f"{column}: {count}" for column, count in study.dropped.items())
    return f"{study.n_dropped} with missing values ({counts})"


def _propensity(study: Study) -> str:
    if study.propensity_kind == "share":
        shares = ", ".join(f"{one:.3f}" for one in study.sample.propensity[0, 1:])
        return f"{shares}, the observed share; randomization was assumed"
    source = {"given": "given", "formula": "cross-fitted logit", "classifier": "cross-fitted"}
    return f"{study.propensity_label} ({source[study.propensity_kind]})"


def _overlap(study: Study) -> str:
    sample = study.sample
    weights = sample.weights / sample.weights.max() / sample.received(sample.propensity)
    if not np.ptp(sample.propensity, axis=0).any() and np.ptp(sample.weights) == 0:
        return f"complete; effective sample size {len(sample)}"
    parts = []
    for arm, name in _control_last(study):
        rows = sample.arm == arm
        propensity = sample.propensity[rows, 1:]
        effective = weights[rows].sum() ** 2 / np.sum(weights[rows] ** 2)
        parts.append(
            f"{name}: propensities {propensity.min():.3f} to {propensity.max():.3f}, "
            f"effective sample size {effective:.0f}"
        )
    return "; ".join(parts)


def _tuning(analysis: Analysis) -> str:
    choices = tuning_choices(analysis)
    names = ("lam", "mu", "kappa", "bandwidth") if analysis.fit.fused else ("lam", "bandwidth")
    numbers = [f"{name}={choices[name]:.3g}" for name in names if choices[name] is not None]
    words = [f"recipe={choices['recipe']}", f"penalty={choices['penalty']}"]
    return ", ".join([*words, *numbers, f"seed={analysis.fit.settings.seed}"])


def _rule(analysis: Analysis) -> str:
    learned, settings = analysis.fit.learned, analysis.fit.settings
    kernel = "linear" if analysis.linear else "Gaussian kernel"
    if learned.low_rank is not None:
        kernel += f" (low-rank approximation, rank {learned.low_rank})"
    parts = [kernel, f"treats {percent(analysis.treated_share)} of these patients"]
    if analysis.cost_label:
        parts.append(f"cost {analysis.cost_label}")
    if settings.budget is not None:
        parts.append(f"budget {percent(settings.budget)}")
    if settings.min_agreement is not None:
        parts.append(f"agreement asked {percent(settings.min_agreement)}")
    parts.append("converged" if learned.converged else "NOT converged")
    return "; ".join(parts)
