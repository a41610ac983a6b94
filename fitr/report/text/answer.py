"""The head of the summary: the rule, whom it gives what, what that gains, and how sure that is."""

import numpy as np

from fitr.analysis.analysis import Analysis
from fitr.data.study import Study
from fitr.evaluation.evaluation import Evaluation
from fitr.messages import joined, say
from fitr.report.names import policy_words, with_cost
from fitr.report.tables.values import gain_table
from fitr.report.text.blocks import certainty
from fitr.report.text.comparison import Comparison
from fitr.report.text.facts import lottery_words, outcome_facts
from fitr.report.text.few_events import comparison_sentence, shortage_sentence
from fitr.report.text.layout import SummaryTable
from fitr.report.text.rule import recommended, rule_lines


def answer_table(analysis: Analysis, comparison: Comparison) -> SummaryTable:
    """Return the labelled lines."""
    rows = {
        **rule_rows(analysis),
        **verdict_rows(comparison),
        "Assumes": assumptions(analysis.study),
        "Warnings": read_first(analysis.warnings),
        "Compared": against_given(comparison),
        **curved_row(analysis, comparison),
        **secondary_row(comparison),
    }
    return SummaryTable.of_facts("Treatment Rule Results", rows)


def rule_rows(analysis: Analysis) -> dict[str, str | list[str]]:
    """Return the lines that describe the rule."""
    return {
        "Rule": rule_lines(analysis.fitted),
        "Recommends": recommended(analysis.study, analysis.fitted.arms),
        "Outcome": outcome_facts(analysis.study, analysis.primary),
    }


def verdict_rows(comparison: Comparison) -> dict[str, str]:
    """Return the lines that rest on the cross-validation."""
    return {"Gain": _gain(comparison), "Conclusion": _conclusion(comparison)}


def secondary_row(comparison: Comparison) -> dict[str, list[str]]:
    """Return what the rule does to the other outcomes."""
    return {"Secondary": comparison.harms.lines()}


def assumptions(study: Study) -> str:
    """Say what was taken for granted, if anything."""
    if study.propensity_kind != "share":
        return ""
    within = f" within each {study.request.strata}" if study.request.strata else ""
    return f"That the arms were randomized{within}, since no propensity was given."


def read_first(warnings: list[str]) -> str:
    """Point to the warnings, which are the first notes."""
    notes = [f"[{k}]" for k in range(1, len(warnings) + 1)]
    return f"Read note{'s' * (len(notes) > 1)} {joined(notes)} first." if notes else ""


def against_given(comparison: Comparison) -> list[str]:
    """Say how the rule does against each of the other rules that were given."""
    evaluation = comparison.evaluation
    others = (name for name in evaluation.study.compared if name != evaluation.name)
    names = (policy_words(evaluation.study, name) for name in others)
    return [f"With {name!r}, the difference is {_difference(comparison, name)}" for name in names]


def curved_row(analysis: Analysis, comparison: Comparison) -> dict[str, str]:
    """Say what a curved rule would add, if that is clear, and how to get it."""
    if (gain := analysis.curved_gain) is None:
        return {}
    show, alpha = comparison.places, comparison.alpha
    row = gain_table([(analysis.primary, "linear", gain)], alpha).iloc[0]
    words = (
        f"A curved rule would do better than this linear one: it changes the "
        f"{_measure(comparison)} by {show(gain.estimate)} ({certainty(row, show, alpha)}). "
        f"To get it, fit again with {say.argument('kernel', 'auto')}."
    )
    return {"Curved rule": words}


def _measure(comparison: Comparison) -> str:
    outcome = comparison.evaluation.outcomes[comparison.evaluation.primary]
    return f"{outcome.measure} {with_cost(outcome)}" if comparison.cost else outcome.measure


def _gain(comparison: Comparison) -> str:
    evaluation, show, rule = comparison.evaluation, comparison.places, comparison.subject
    if not comparison.rivals:
        return f"There is no alternative within the {_limits(evaluation)}."
    rival, benefit = next(iter(comparison.rivals.items()))
    if np.isnan(benefit.std_err):
        return f"Too few patients followed {rule} to compare it with {rival}."
    own, theirs = comparison.deciding["value"].iloc[0], comparison.deciding.loc[rival, "value"]
    measure, difference = _measure(comparison), _difference(comparison, rival)
    if rival == policy_words(evaluation.study, "lottery"):
        rival += f" ({lottery_words(evaluation)})"
    alternative = "the best alternative"
    alternative += " that ignores the covariates" * bool(against_given(comparison))
    return (
        f"The estimated {measure} is {show(own)} under {rule}, and {show(theirs)} under "
        f"{alternative}, {rival}. The difference is {difference}"
    )


def _difference(comparison: Comparison, rival: str) -> str:
    evaluation, row = comparison.evaluation, comparison.deciding.loc[rival]
    text = comparison.places(row["estimate"])
    if benefit := np.nan_to_num(evaluation.outcomes[evaluation.primary].sign * row["estimate"]):
        text += f", {'in favour of' if benefit > 0 else 'against'} {comparison.subject}"
    if np.isnan(row["p_value"]) or evaluation.shortage is not None:
        return f"{text}."
    return f"{text} ({certainty(row, comparison.places, comparison.alpha)})."


def _conclusion(comparison: Comparison) -> str:
    evaluation, rivals = comparison.evaluation, "the best single treatment"
    if evaluation.lottery is not None:
        rivals = f"the best policy within the {_limits(evaluation)} that ignores the covariates"
    elif evaluation.study.restriction:
        rivals += ", given to all who may have it,"
    cost = comparison.cost  # costs by arm come in brackets
    net = f", net of the cost {'' if cost.startswith('(') else 'of '}{cost}" if cost else ""
    subject = "personalising" if evaluation.study.request.learns else comparison.subject
    sentences = [
        "" if evaluation.shortage is None else shortage_sentence(evaluation),
        "The rule treats everyone alike." if comparison.alike else "",
        f"There is {'' if comparison.helps else 'no '}evidence that {subject} beats {rivals} "
        f"on {evaluation.primary}{net}.",
        _doubt(comparison) if evaluation.shortage is None else "",
        *comparison.harms.conclusions(),
    ]
    return " ".join(filter(None, sentences))


def _limits(evaluation: Evaluation) -> str:
    limits = ["budget"] * bool(evaluation.constraint)
    return joined(limits + [f"cap{'s' * (len(evaluation.caps) > 1)}"] * bool(evaluation.caps))


def _doubt(comparison: Comparison) -> str:
    """Say what stands against a claim, where the gain above does not show it."""
    rival = comparison.in_doubt
    if rival is None:
        explained = "Its gain over the lottery could come from doing more harm."
        return "" if comparison.alike or comparison.helps_at_equal_harm else explained
    benefit = comparison.rivals[rival]
    if benefit.untestable:
        return comparison_sentence(comparison.evaluation, rival)
    if benefit.interval(comparison.alpha)[1] < 0:
        return f"The rule is worse than {rival}."
    if rival != next(iter(comparison.rivals)):
        return f"The rule is not shown to beat {rival}."
    return ""
