"""The summary of a sequence of rules: the answer, the tables behind it, then the data."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fitr.arms import CONTROL
from fitr.evaluation.estimate import check_alpha
from fitr.messages import joined, say
from fitr.report.tables.values import gain_frame, value_frame
from fitr.report.text.answer import read_first
from fitr.report.text.balance import balance_report
from fitr.report.text.blocks import (
    certainty,
    favouring,
    gains_table,
    values_table,
    with_values,
)
from fitr.report.text.facts import dropped, labelled_facts
from fitr.report.text.harms import Harms
from fitr.report.text.layout import RuleSummary, SummaryTable
from fitr.report.text.notes import held_out_words
from fitr.report.text.rule import recommended, rule_lines
from fitr.report.typesetting import Places
from fitr.rules.names import arm_name
from fitr.stages.analysis import SequenceAnalysis
from fitr.stages.regimes import TOO_MANY, Arms

_MOST_SHOWN = 8  # fixed sequences
_OF_STAGE = (
    "Treatment",
    "Patients",
    "Filled",
    "Propensity",
    "Overlap",
    "Method",
    "Trust",
    "Tuning",
)


def summarize(analysis: SequenceAnalysis, alpha: float) -> RuleSummary:
    """Return the tables and the notes."""
    check_alpha(alpha)
    report = _Report(analysis, alpha)
    studies = enumerate(analysis.cohort.studies, 1)
    balance, imbalance = balance_report({f"Stage {k}: ": study for k, study in studies})
    tables = [report.answer(), *report.tables(), _facts(analysis), *balance]
    return RuleSummary(tables, [*analysis.warnings, *imbalance, *report.notes()])


class _Report:
    def __init__(self, analysis: SequenceAnalysis, alpha: float) -> None:
        self.analysis, self.alpha, self.cohort = analysis, alpha, analysis.cohort
        self.primary = self.cohort.outcomes[0]
        self.compared = compared = analysis.held_out
        self.evaluator, self.rules = compared.evaluator, compared.regime
        self.benefits = gains = {
            arms: self.evaluator.benefit(self.primary.name, self.rules, compared.fixed(arms))
            for arms in compared.sequences
        }
        self.alike = all(stage.fitted.treats_alike for stage in analysis.stages)
        rivals = (arms for arms in gains if not (self.alike and self._is_given(arms)))
        self.ranked = sorted(rivals, key=lambda k: np.nan_to_num(gains[k].estimate, nan=math.inf))
        self.unbeaten = [k for k in self.ranked if not gains[k].interval(alpha)[0] > 0]
        self.shown = list(dict.fromkeys([*self.ranked[:_MOST_SHOWN], *self.unbeaten[:1]]))
        self.policies = [("the rules", self.rules)]
        self.policies += [(self._words(arms), compared.fixed(arms)) for arms in self.shown]
        self.gains = gain_frame(self.evaluator, self.policies, "aipw", alpha)
        controls = (CONTROL,) * len(analysis.stages)
        words = "the rules", self._words(controls)
        self.harms = Harms(self.evaluator, self.rules, compared.fixed(controls), *words, alpha)

    def answer(self) -> SummaryTable:
        rows: dict[str, str | list[str]] = {}
        for place, stage in enumerate(self.analysis.stages):
            eligible = self.cohort.steps[place].eligible
            who = [f"For the patients marked by {eligible}:"] if eligible else []
            rule = rule_lines(stage.fitted, say.stage_coefficients(place))
            rows[f"Stage {place + 1}"] = [
                *who,
                *rule,
                f"Recommends {recommended(stage.study, stage.fitted.arms)}.",
            ]
        rows |= {
            "Outcome": self.primary.heading,
            "Gain": self._gain(),
            "Conclusion": " ".join([self._conclusion(), *self.harms.conclusions(can_cap=False)]),
            "Assumes": self._assumed(),
            "Warnings": read_first(self.analysis.warnings),
            "Secondary": self.harms.lines(),
        }
        return SummaryTable.of_facts("Treatment Sequence Results", rows)

    def tables(self) -> Iterator[SummaryTable]:
        values = value_frame(self.evaluator, self.policies, "ipw", self.alpha)
        yield values_table(self.evaluator, values, self.alpha)
        if self.shown:
            blocks = (
                (f"{name} {favouring(outcome, 'the rules')}", self._block(name))
                for name, outcome in self.evaluator.outcomes.items()
            )
            yield gains_table(self.evaluator, blocks, "the rules'", self.alpha)

    def _block(self, outcome: str) -> pd.DataFrame:
        value = self.evaluator.value(outcome, self.rules, "aipw").estimate
        return with_values("the rules", value, self.gains[self.gains["outcome"] == outcome])

    def notes(self) -> Iterator[str]:
        analysis, kept = self.analysis, self.cohort.kept
        held_out = held_out_words(self.compared.folds, self.compared.checked, " of every stage")
        yield (
            f"{held_out}. IPW averages the patients whose "
            "treatments were the policy's at every stage that they faced. AIPW also adjusts for "
            "what was known before each. A fixed sequence gives its later arms only to those who "
            "face those decisions."
        )
        if self.alike:
            yield (
                "The rules are a fixed sequence, which has no row of its own. Their value is that "
                "of the folds' rules, which may differ from it."
            )
        if len(self.shown) < len(self.ranked):
            yield (
                f"The tables show {len(self.shown)} of the {len(self.ranked)} fixed sequences, the "
                f"best first. {say.name('value()')} and {say.name('gain()')} have them all, and "
                "the conclusion rests on all."
            )
        if few := sum(self.benefits[arms].untestable for arms in self.ranked):
            yield (
                f"For {few} of the {len(self.ranked)} fixed sequences, too few patients followed "
                "it or the rules, or had events where the two differ, for a test. Their intervals "
                "are rough, and never exclude 0."
            )
        yield (
            "Each stage's counts are among the patients who faced it in this study. Under the "
            "rules, others may reach a later stage. The coefficients of a stage that precedes "
            "another have no standard errors."
        )
        if kept.n_dropped:
            yield (
                "A patient who lacks what one stage needs is left out of all. That can bias the "
                "values if the gap depends on how they responded."
            )
        if any(outcome.n_missing for outcome in self.cohort.outcomes):
            yield (
                "Similar patients stand in for those whose outcome is missing. That assumes it is "
                "missing at random, given the covariates and treatments of all stages."
                if self.cohort.studies[0].request.missing == "impute"
                else "An outcome's value describes the patients for whom it is known."
            )
        yield from kept.notes
        for number, stage in enumerate(analysis.stages, 1):
            for note in stage.notes:
                yield f"Stage {number}: {note}"

    def _assumed(self) -> str:
        kinds = (study.propensity_kind for study in self.cohort.studies)
        if not (unsaid := [k for k, kind in enumerate(kinds, 1) if kind == "share"]):
            return ""
        return (
            f"That the arms of stage{'s' * (len(unsaid) > 1)} {joined(unsaid)} were "
            "randomized with the same chances for all, since no propensity was given."
        )

    def _gain(self) -> str:
        if not self.ranked:
            return TOO_MANY
        rival, gain = self._words(self.ranked[0]), self.benefits[self.ranked[0]]
        if math.isnan(gain.std_err):
            return "Too few patients followed the rules, or any fixed sequence, to compare them."
        block = self._block(self.primary.name)
        show, own, row = Places.for_errors(block["std_err"]), block["value"].iloc[0], block.iloc[1]
        text = (
            f"The estimated mean {self.primary.name} is {show(own)} under the rules, and "
            f"{show(row['value'])} under the best {'other ' * self.alike}fixed sequence, "
            f"{rival}. The difference is {show(row['estimate'])}"
        )
        if gain.estimate:
            text += f", {'in favour of' if gain.estimate > 0 else 'against'} the rules"
        text += "." if gain.untestable else f" ({certainty(row, show, self.alpha)})."
        if gain.estimate < 0 and len(self.ranked) > _MOST_SHOWN:
            text += f" As the best of {len(self.ranked)}, that sequence is likely to look too good."
        return text

    def _conclusion(self) -> str:
        gains, alike = self.benefits, self.alike
        helps = bool(gains) and not alike and not self.unbeaten
        text = "The rules treat everyone alike. " * alike
        text += f"There is {'' if helps else 'no '}evidence that personalising beats every fixed "
        text += f"sequence of treatments on {self.primary.name}."
        for arms in self.unbeaten[:1]:
            if gains[arms].untestable:
                text += f" The data are too thin to test the rules against {self._words(arms)}."
            elif gains[arms].interval(self.alpha / len(gains))[1] < 0:  # it is the best of many
                text += f" The rules are worse than {self._words(arms)}."
            elif arms != self.ranked[0]:
                text += f" The rules are not shown to beat {self._words(arms)}."
        return text

    def _is_given(self, arms: Arms) -> bool:
        pairs = zip(self.analysis.stages, arms, strict=True)
        return all(arm is None or arm == stage.fitted.arms[0] for stage, arm in pairs)

    def _words(self, arms: Arms) -> str:
        pairs = zip(self.cohort.studies, arms, strict=True)
        return " then ".join(arm_name(s.coding, arm) for s, arm in pairs if arm is not None)


def _facts(analysis: SequenceAnalysis) -> SummaryTable:
    cohort, first = analysis.cohort, analysis.cohort.studies[0]
    patients = str(len(cohort.weights))
    if cohort.groups is not None:
        patients += f" in {cohort.groups.max() + 1} clusters of {first.request.groups}"
    if first.request.weights is not None:
        patients += f", weighted by {first.request.weights}"
    gaps = {outcome.name: outcome.n_missing for outcome in cohort.outcomes}
    rows: dict[str, str | list[str]] = {
        "Secondary": [outcome.heading for outcome in cohort.outcomes[1:]],
        "Patients": patients,
        "Dropped": dropped(cohort.kept.n_dropped, cohort.kept.dropped),
        "Missing": [f"{name} for {count} patients" for name, count in gaps.items() if count],
    }
    for number, stage in enumerate(analysis.stages, 1):
        own = labelled_facts(stage)
        trust = zip(stage.secondary_names, stage.trust, strict=True)
        own["Trust"] = ", ".join(f"{k} {value:.2f}" for k, value in trust if math.isfinite(value))
        rows[f"Stage {number}"] = [
            f"{label}: {text}" for label in _OF_STAGE for text in np.atleast_1d(own[label]) if text
        ]
    return SummaryTable.of_facts("Data and Tuning", rows)
