"""What `fit_stages` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from fitr.messages import InputError, say
from fitr.messages.arguments import checked_methods
from fitr.model import results_of
from fitr.report.tables.values import gain_frame, value_frame
from fitr.results import FITRResults
from fitr.stages.analysis import SequenceAnalysis

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

# What describes a rule, and claims nothing about new patients or new samples.
_DESCRIPTIVE = (
    *("rule", "predict", "decision_function", "params", "importance", "agreement", "trust"),
    *("tuning", "cv_results", "nobs", "objective", "converged"),
    *("plot_boundary", "plot_tree", "plot_overlap", "plot_tuning"),
)


class _RefusedError(InputError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` answers."""


class StageResults:
    """The rule of a stage that was learned from pseudo-outcomes, as `SequenceResults.stages` has.

    It has these parts of `FITRResults`: `rule`, `predict`, `decision_function`, `params`,
    `importance`, `agreement`, `trust`, `tuning`, `cv_results`, `nobs`, `objective`, `converged`,
    `plot_boundary`, `plot_tree`, `plot_overlap` and `plot_tuning`. Standard errors, values and
    tests are refused, since they would take the later rules as known.
    """

    def __init__(self, results: FITRResults, number: int) -> None:
        self._results, self._number = results, number

    def __repr__(self) -> str:
        return f"<StageResults: stage {self._number}, {self.nobs} patients; see .rule.describe()>"

    def __dir__(self) -> list[str]:
        return [name for name in _DESCRIPTIVE if hasattr(FITRResults, name) or name == "rule"]

    def __getattr__(self, name: str) -> Any:
        if name in _DESCRIPTIVE:
            return getattr(self._results, name)
        if name.startswith("_") or not hasattr(FITRResults, name):
            raise AttributeError(f"'StageResults' object has no attribute {name!r}")
        raise _RefusedError(
            f"Stage {self._number} has no {say.result(name)}. Its rule was learned from "
            "pseudo-outcomes, which rest on other stages' fits to the same patients, so its own "
            f"standard errors, values and tests would be too good. Use {say.name('value()')}, "
            f"{say.name('gain()')} or {say.name('summary()')} of the whole sequence, and this "
            f"stage's {say.name('params')} or {say.name('rule.describe()')}."
        )


@checked_methods
class SequenceResults:
    """A fitted sequence of rules. `fitr.fit_stages` returns one.

    Attributes
    ----------
    stages : tuple
        Each stage's results, in order. The last is the `FITRResults` of `fitr.fit` on the patients
        who face it. An earlier one is a `StageResults`, as is the last if outcomes were imputed.
    """

    def __init__(self, analysis: SequenceAnalysis) -> None:
        self._analysis = analysis
        results = list(map(results_of, analysis.stages))
        self._single = results[0] if analysis.is_single else None
        self.stages: tuple[FITRResults | StageResults, ...] = tuple(
            own if analysis.is_as_recorded(place) else StageResults(own, place + 1)
            for place, own in enumerate(results)
        )

    def __repr__(self) -> str:
        cohort = self._analysis.cohort
        treatments = " then ".join(repr(study.coding.name) for study in cohort.studies)
        return (
            f"<SequenceResults: rules for {treatments} on {cohort.outcomes[0].name!r}, "
            f"{self.nobs} patients; see .summary()>"
        )

    @property
    def nobs(self) -> int:
        """The number of patients who were used, whichever decisions they faced."""
        return len(self._analysis.cohort.weights)

    def value(
        self, data: Any = None, estimator: str = "ipw", *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate the mean of each outcome if everyone followed each policy at every stage.

        Parameters
        ----------
        data : DataFrame, optional
            New patients, with their treatments and outcomes. Default: cross-validation that
            repeats the learning of all stages in each fold.
        estimator : {"ipw", "aipw"}, default "ipw"
            Normalized inverse probability weighting, or its cross-fitted form that is augmented
            at every stage.
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            The columns of `FITRResults.value`. The policies are fitted, and each fixed sequence,
            as in ``all_A_then_C``. One that no patient followed to its end has NaN.
        """
        if self._single is not None:
            return self._single.value(data, estimator, alpha=alpha)
        compared = self._analysis.evaluation(data)
        return value_frame(compared.evaluator, compared.policies(), estimator, alpha)

    def gain(
        self, data: Any = None, estimator: str = "aipw", *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate the value of the fitted rules minus that of each fixed sequence of arms.

        The arguments are those of `value`, but the default estimator is "aipw".

        Returns
        -------
        DataFrame
            The columns of `FITRResults.gain`. The p_value is NaN where too few patients followed
            a sequence, or had events, for a test.
        """
        if self._single is not None:
            return self._single.gain(data, estimator, alpha=alpha)
        compared = self._analysis.evaluation(data)
        return gain_frame(compared.evaluator, compared.policies(), estimator, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """State the rules, what they gain and how sure that is. See `FITRResults.summary`."""
        if self._single is not None:
            return self._single.summary(alpha)
        from fitr.stages.summary import summarize

        return summarize(self._analysis, alpha)
