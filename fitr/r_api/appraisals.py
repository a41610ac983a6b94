"""What R keeps of any study on which rules are judged, and of given rules in particular."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitr.analysis.appraisal import Appraisal, GivenRules
from fitr.analysis.fitting import appraise
from fitr.data.grouping import grouping
from fitr.formula.labels import plain
from fitr.formula.parsing import Formula, column_atom
from fitr.frames import as_table
from fitr.judging import EvaluationResults
from fitr.r_api.inputs import Record, over_sources, prepared, study_of
from fitr.report.tables.patients import circularity
from fitr.report.text.comparison import Comparison
from fitr.report.text.given_rules import answer_rows
from fitr.report.who_gains import WhoGains


class RAppraisal:
    """What a fit and an evaluation have in common."""

    _analysis: Appraisal
    inputs: Record
    results: Any

    def record(self) -> Record:
        """Return what R keeps that the results do not tell."""
        study = self._analysis.study
        first_rows = [np.argmax(study.sample.arm == arm) for arm in range(study.sample.n_arms)]
        return {
            "outcome": self._analysis.primary,
            "control": plain(study.coding.control),
            "arm_rows": study.index[first_rows] + 1,  # a patient of each arm, counted from 1
            "warnings": list(study.warnings),
        }

    def grouping(self, by: Record | None) -> pd.Series | None:
        """Check the groups that R has made, and return them as `subgroups` takes them."""
        if by is None:
            return None
        # Python's checks go by name, so they need the user's columns and not the design's.
        request = over_sources(self._analysis.study.request, self.inputs, by["columns"])
        designs = self.inputs["designs"].values()
        terms = tuple((column_atom(name),) for design in designs for name in design["inputs"])
        request = replace(request, covariates=Formula(None, terms))
        for name in by["columns"]:
            grouping(name, as_table({name: [0]}), request)
        labels = by["groups"]["label"].rename(by["name"])
        grouping(by["name"], as_table(labels.to_frame()), request)
        return labels

    def subgroups(self, by: Record | None, alpha: float, **options: Any) -> pd.DataFrame:
        """Return the table, and in a column `caveat` any warning that R must repeat with it."""
        groups = self.grouping(by)
        frame = self.results.subgroups(groups, alpha=alpha, **options)
        if isinstance(self.results, WhoGains) and options.get("data") is None:
            caveat = circularity(self.results._patients, groups)
            return frame.assign(caveat=caveat) if caveat else frame
        return frame

    def add_note(self, note: str) -> None:
        """Put one more sentence among the summary's notes."""
        self._analysis.notes.append(note)


class REvaluation(RAppraisal):
    """Given rules. R has applied them, so their answers are columns of the inputs."""

    _analysis: GivenRules

    def __init__(self, given: GivenRules, inputs: Record) -> None:
        self._analysis, self.inputs, self.results = given, inputs, EvaluationResults(given)

    @classmethod
    def judge(cls, inputs: Record, estimators: Record) -> list[REvaluation]:
        """Read the study, and warn as `fitr.evaluate` does."""
        return [cls(appraise(*prepared(study_of(inputs, estimators), inputs, estimators)), inputs)]

    @classmethod
    def reopen(cls, stored: Record, estimators: Record) -> REvaluation:
        """Read it again, quietly."""
        inputs = stored["inputs"]
        return cls(GivenRules(*prepared(study_of(inputs, estimators), inputs, estimators)), inputs)

    def analysis_for(self, name: str) -> GivenRules:
        """Return what a method of the results draws on."""
        return self._analysis

    def record(self) -> Record:
        lines = answer_rows(self._analysis, Comparison(self._analysis.held_out, 0.05))
        if count := len(self._analysis.warnings):
            lines["Warnings"] = f"{count}, among the notes of the summary."
        return super().record() | {"opening": lines, "nobs": self.results.nobs}

    def is_reproduced(self) -> bool:
        """Nothing was learned, so nothing can come out otherwise."""
        return True
