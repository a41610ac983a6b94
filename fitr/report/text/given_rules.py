"""The summary of rules that were given, and not learned here."""

from fitr.analysis.appraisal import GivenRules
from fitr.evaluation.estimate import check_alpha
from fitr.report.names import cost_label
from fitr.report.text import answer, facts
from fitr.report.text.balance import balance_report
from fitr.report.text.comparison import Comparison
from fitr.report.text.layout import RuleSummary, SummaryTable
from fitr.report.text.notes import estimator_note, evaluation_notes
from fitr.report.text.rule import recommended
from fitr.report.text.summary import comparison_tables
from fitr.rules.restriction_words import restriction_lines

_UNSEEN = "That no rule was learned from these patients, or chosen for how it did on them."


def summarize_given(given: GivenRules, alpha: float) -> RuleSummary:
    """Return the tables and the notes."""
    check_alpha(alpha)
    comparison, study = Comparison(given.held_out, alpha), given.study
    secondary = [facts.outcome_facts(study, outcome.name) for outcome in study.outcomes[1:]]
    about_data = {
        **facts.study_facts(given, secondary),
        **facts.adjustment_facts(study),
        "Cost": cost_label(study, given.primary) or "",
        "Budget": facts.budget_words(study, given.settings.constraint),
        "Lottery": facts.lottery_words(given.held_out),
        "Seed": str(given.settings.seed),
        "Allowed": restriction_lines(study.restriction, study.coding),
    }
    balance, imbalance = balance_report({"": study})
    tables = [
        SummaryTable.of_facts("Treatment Rule Evaluation", answer_rows(given, comparison)),
        *comparison_tables(comparison),
        SummaryTable.of_facts("Data", about_data),
        *balance,
    ]
    notes = [*imbalance, estimator_note(comparison), *evaluation_notes(comparison)]
    return RuleSummary(tables, [*given.warnings, *notes, *given.notes])


def answer_rows(given: GivenRules, comparison: Comparison) -> dict[str, str | list[str]]:
    """Return the labelled lines with which the summary opens."""
    study = given.study
    return {
        "Rules": [
            f"{name}{' (score above 0)' * (rule.form == 'score')}: {recommended(study, rule.arms)}"
            for name, rule in study.compared.items()
        ],
        "Outcome": facts.outcome_facts(study, given.primary),
        **answer.verdict_rows(comparison),
        "Compared": answer.against_given(comparison),
        "Assumes": [_UNSEEN, answer.assumptions(study)],
        "Warnings": answer.read_first(given.warnings),
        **answer.secondary_row(comparison),
    }
