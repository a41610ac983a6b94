"""`evaluate`, which judges rules without learning one, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from fitr.analysis.appraisal import GivenRules
from fitr.analysis.fitting import appraise, prepare
from fitr.data.entrance import study_from_formula
from fitr.messages.arguments import checked_keywords, checked_methods
from fitr.model import Names
from fitr.report.plots.canvas import draw
from fitr.report.plots.catalogue import PLOTS
from fitr.report.tables.values import gain_frame, value_frame
from fitr.report.tables.who_gains import curve_frame, qini_frame, subgroup_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_OPTIONS = ("outcome_model", "cost", "budget", "cv", "seed", "repeats", "max_harm", "allowed")


@checked_keywords
def evaluate(
    formula: str,
    data: Any,
    *,
    treatment: str,
    rules: Mapping[str, Any],
    treated: Any = None,
    control: Any = None,
    secondary: Names = None,
    minimize: Names = None,
    propensity: Any = None,
    weights: Any = None,
    freq_weights: Any = None,
    groups: Any = None,
    missing: str = "drop",
    horizon: float | None = None,
    estimand: str = "rmst",
    adjust: Any = None,
    strata: Any = None,
    outcome_model: Any = None,
    cost: Any = 0.0,
    budget: float | Mapping[Any, float] | None = None,
    cv: int = 4,
    seed: int = 0,
    repeats: int | None = None,
    max_harm: Mapping[str, float] | None = None,
    allowed: Mapping[Any, str] | None = None,
) -> EvaluationResults:
    """Judge rules on a study from which none of them was learned.

    Parameters
    ----------
    formula : str
        The outcome, and baseline covariates that only sharpen the estimates: ``"y ~ age + sex"``,
        or ``"y ~ 1"`` for none. The rules may read other columns.
    data : DataFrame
        One row for each patient. It is not modified.
    treatment : str
        A column with 2 to 20 levels: the arms.
    rules : dict
        By name: a `Rule`, a results object, a function of the data frame, a column or an array.
        The last three give treatment labels, or with two arms a score that is higher where
        treatment helps more, and treats where it is above 0. With more arms, scores are a dict or
        a frame with each arm's score against the control. Every patient needs an answer.
    treated, control, secondary, minimize, propensity, weights, freq_weights, groups, missing
        As in `fit`.
    horizon, estimand, adjust, strata, outcome_model, cv, seed, repeats
        As in `fit`. The folds are those of the outcome model.
    cost, budget : optional
        As in `fit`, but they change no rule. The summary's gains are net of the cost. A budget
        makes the rival a lottery, which treats as many as the rule does if that is more.
    max_harm, allowed : dict, optional
        As in `fit`, but they change no rule. The rivals keep them, and the summary says whether
        the rule does.

    Returns
    -------
    EvaluationResults

    Examples
    --------
    >>> import fitr
    >>> trial = fitr.simulation.paper_scenario("S1").draw(200, seed=0)
    >>> rules = {"low X1": lambda d: (d["X1"] < 0).map({True: 1, False: -1})}
    >>> check = fitr.evaluate("R1 ~ X1 + X2", trial, treatment="A", rules=rules)
    >>> check.gain()["policy"].tolist()
    ['all_treated', 'all_control']
    """
    arguments = dict(locals())
    options = {name: arguments.pop(name) for name in _OPTIONS}
    study = study_from_formula(compare=arguments.pop("rules"), learns=False, **arguments)
    return EvaluationResults(appraise(*prepare(study, **options)))


@checked_methods
class EvaluationResults:
    """Given rules, judged on a study. `fitr.evaluate` returns one.

    Each method has the arguments, columns and meaning of the `FITRResults` method of its name.
    Where it is about one rule, `rule` names that. The default is the first.
    """

    def __init__(self, given: GivenRules) -> None:
        self._given = given

    def __repr__(self) -> str:
        names = ", ".join(map(repr, self._given.study.compared))
        return (
            f"<EvaluationResults: {names} on {self._given.primary!r}, {self.nobs} patients; "
            "see .summary()>"
        )

    @property
    def nobs(self) -> int:
        """The number of patients who were used."""
        return len(self._given.study.sample)

    def value(self, estimator: str = "ipw", *, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the mean of each outcome under each rule, and under each arm for all."""
        evaluation = self._given.held_out
        return value_frame(evaluation, evaluation.policies.items(), estimator, alpha)

    def gain(
        self, rule: str | None = None, estimator: str = "aipw", *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate one rule's value minus that of each other rule and each arm, in pairs."""
        evaluation = self._given.about(rule).held_out
        return gain_frame(evaluation, evaluation.policies.items(), estimator, alpha)

    def subgroups(
        self, by: Any = None, *, rule: str | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate the effects within the groups that a rule recommends, or the levels of `by`."""
        return subgroup_frame(self._given.about(rule).held_out, by, alpha)

    def benefit_curve(self, rule: str | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the gain over the control if only the highest-scoring share were treated.

        A rule that gives labels ranks those whom it treats above the others, and ties draw lots.
        """
        return curve_frame(self._given.about(rule).held_out, alpha)

    def qini(self, rule: str | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the area between the benefit curve and the lottery."""
        return qini_frame(self._given.about(rule).held_out, alpha)

    def summary(self, alpha: float = 0.05, *, rule: str | None = None) -> Summary:
        """State what a rule gains over the others and how sure that is, with the tables."""
        from fitr.report.text.given_rules import summarize_given

        return summarize_given(self._given.about(rule), alpha)

    def plot_values(
        self,
        ax: Axes | None = None,
        *,
        outcome: str | None = None,
        estimator: str = "ipw",
        alpha: float = 0.05,
    ) -> Axes:
        """Plot the value of each policy."""
        return self._draw("values", None, ax, outcome=outcome, estimator=estimator, alpha=alpha)

    def plot_subgroups(
        self,
        ax: Axes | None = None,
        *,
        by: Any = None,
        rule: str | None = None,
        alpha: float = 0.05,
    ) -> Axes:
        """Plot `subgroups` as a forest plot."""
        return self._draw("subgroups", rule, ax, by=by, alpha=alpha)

    def plot_benefit_curve(
        self,
        ax: Axes | None = None,
        *,
        outcome: str | None = None,
        rule: str | None = None,
        alpha: float = 0.05,
    ) -> Axes:
        """Plot `benefit_curve`."""
        return self._draw("benefit_curve", rule, ax, outcome=outcome, alpha=alpha)

    def plot_survival(self, ax: Axes | None = None, *, outcome: str | None = None) -> Axes:
        """Plot the survival curve of each policy, up to the horizon."""
        return self._draw("survival", None, ax, outcome=outcome)

    def plot_overlap(self, ax: Axes | None = None) -> Axes:
        """Plot the distribution of the propensities in each arm."""
        return self._draw("overlap", None, ax)

    def _draw(self, kind: str, rule: str | None, ax: Axes | None, **options: Any) -> Axes:
        return draw(PLOTS[kind](self._given.about(rule), **options).chart, ax)
