"""A fit that R keeps as plain data, and can open again without learning."""

from __future__ import annotations

import math

import numpy as np

from fitr.analysis.analysis import Analysis
from fitr.analysis.fitted import FittedLinear, FittedTree
from fitr.analysis.fitting import analyse, check_joint
from fitr.arms import CONTROL
from fitr.inference.covariance import Covariance
from fitr.learn.fit import Fit
from fitr.learn.learned import Learned
from fitr.model import results_of
from fitr.r_api import state
from fitr.r_api.appraisals import RAppraisal
from fitr.r_api.inputs import Record, prepared, study_of
from fitr.r_api.rules import rule_to_json
from fitr.report.text.rule import rule_lines
from fitr.stages.results import StageResults


class RFit(RAppraisal):
    """`results` has the public interface, and the methods here give what else R needs."""

    _analysis: Analysis

    def __init__(self, analysis: Analysis, inputs: Record, early_stage: int | None = None) -> None:
        """`early_stage` is the number of a stage that was learned from pseudo-outcomes."""
        self._analysis = analysis
        self.inputs, self.early_stage = inputs, early_stage
        results = results_of(analysis)
        self.results = results if early_stage is None else StageResults(results, early_stage)

    @classmethod
    def learn(cls, inputs: Record, estimators: Record, joint: bool = False) -> list[RFit]:
        """Learn a rule, or if `joint` one for each outcome, and warn as `fitr.fit` does.

        `estimators` are scikit-learn objects.
        """
        study = study_of(inputs, estimators)
        if joint:
            check_joint(study)
        analyses = analyse(*prepared(study, inputs, estimators), joint)
        return [cls(analysis, inputs) for analysis in analyses]

    @classmethod
    def reopen(cls, stored: Record, estimators: Record) -> RFit:
        """Rebuild the results around a stored rule, from its inputs and its `record`."""
        inputs = stored["inputs"]
        study, settings = prepared(study_of(inputs, estimators), inputs, estimators)
        joint = stored.get("joint") or {"rules": [stored], "position": 1}
        rules = (state.read(rule["rule"], rule["learned"], study) for rule in joint["rules"])
        fit = Fit(settings, tuple(rules), int(joint["position"]) - 1)
        return cls(Analysis(study, fit), inputs)

    def analysis_for(self, name: str) -> Analysis:
        """Return what a method of the results draws on, unless the results refuse that method."""
        getattr(self.results, name)
        return self._analysis

    def record(self) -> Record:
        """Return what R keeps that `results` does not tell."""
        analysis = self._analysis
        study, settings, fitted = analysis.study, analysis.fit.settings, analysis.fitted
        is_tree = isinstance(fitted, FittedTree)
        resolved = {"method": settings.method}
        if not is_tree:  # which takes no penalty
            resolved["penalty"] = settings.penalty
        if isinstance(settings.outcome_model, str):
            resolved["outcome_model"] = settings.outcome_model
        return super().record() | {
            "descriptive": self.early_stage is not None,
            "rule": rule_to_json(self.results.rule),
            "learned": state.write(analysis.fit.learned, study),
            "resolved": resolved,
            "terms": study.written.names,
            "coefficients": np.ravel(fitted.coefficients)
            if isinstance(fitted, FittedLinear)
            else None,
            "treated_share": float(
                np.average(fitted.arms != CONTROL, weights=study.sample.weights)
            ),
            "leaves": rule_lines(fitted) if is_tree else None,
            "asked": self.results.rule._encoder.inputs if is_tree else None,
        }

    def covariance(self) -> Record:
        """Return the covariance of the coefficients, as `keep_covariance` takes it."""
        covariance = self.analysis_for("cov_params").inference.covariance
        return covariance._asdict() | {"matrix": np.ravel(covariance.matrix)}

    def keep_covariance(self, reported: Record) -> None:
        """Make new intervals agree with those that the fit has reported."""
        matrix = np.reshape(reported["matrix"], (math.isqrt(np.size(reported["matrix"])), -1))
        known = Covariance(matrix, reported["df"], int(reported["replicates"]))
        self._analysis.inference.covariance = known

    def is_reproduced(self) -> bool:
        """Whether learning again, here and now, gives the same rule."""
        analysis = self._analysis
        return has_rule(analysis, analysis.fit.afresh(analysis.study.sample).learned)


def has_rule(analysis: Analysis, learned: Learned) -> bool:
    """Tell whether `learned` gives the study's patients the scores that they have."""
    x = analysis.study.sample.x
    stored, again = analysis.fit.learned.decision(x), learned.decision(x)
    return bool(np.abs(again - stored).max() <= 1e-6 * np.abs(stored).max())
