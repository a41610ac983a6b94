"""What a fit returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from fitr.analysis.analysis import Analysis
from fitr.messages.arguments import checked_methods
from fitr.report.tables import fit as fit_tables
from fitr.report.tables.frontier import frontier_frame
from fitr.report.tables.values import gain_frame, value_frame
from fitr.report.who_gains import WhoGains
from fitr.rules.rule import Rule

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@checked_methods
class FITRResults(WhoGains):
    """A fitted treatment rule, with its inference. `fitr.fit` and `FITR.fit` return one.

    Standard errors and values need resampling, which runs when they are first asked for and is
    then kept. The object holds the patients' data: share `rule` instead.

    Attributes
    ----------
    model : FITR
        The model that was fitted.
    rule : Rule
        The rule alone, which can be saved and shared.
    """

    def __init__(self, analysis: Analysis, model: Any) -> None:
        self._analysis = analysis
        self.model = model
        self.rule: Rule = analysis.fitted.rule

    def __repr__(self) -> str:
        tuning = self.tuning
        return (
            f"<FITRResults: {tuning['kernel']} {tuning['method']} rule for "
            f"{self._analysis.primary!r}, {self.nobs} patients; see .summary()>"
        )

    def predict(self, data: Any = None) -> pd.Series:
        """Recommend a treatment to each patient.

        Parameters
        ----------
        data : DataFrame, optional
            The covariates. Default: the rows that were used in the fit, each once.

        Returns
        -------
        Series
            The treatment's own labels on the index of `data`; missing where a covariate is. A
            tree needs only the covariates that it asks about.
        """
        return self.rule.predict(self._analysis.study.to_score(data))

    def decision_function(self, data: Any = None) -> pd.Series | pd.DataFrame:
        """Return the score f(x), which is positive where the rule treats. See `predict`.

        With three or more arms it is a frame, with a column for each arm against the control. The
        rule gives the arm with the highest score, or the control if no score is positive.
        """
        return self.rule.decision_function(self._analysis.study.to_score(data))

    @property
    def nobs(self) -> int:
        """The number of patients who were used in the fit: with `freq_weights`, their sum."""
        return len(self._analysis.study.sample)

    @property
    def objective(self) -> float:
        """The penalised loss at the solution."""
        return float(self._analysis.fit.learned.objective)

    @property
    def converged(self) -> bool:
        """Whether the solver converged."""
        return bool(self._analysis.fit.learned.converged)

    @property
    def tuning(self) -> dict[str, Any]:
        """The choices behind the rule.

        The keys are method, recipe, kernel, penalty, lam, mu, kappa, bandwidth, rank (of a
        low-rank kernel), omega (by secondary name), and a tree's depth and min_leaf. One that does
        not apply holds None. A tree's kernel is "tree".
        """
        return fit_tables.tuning_choices(self._analysis)

    @property
    def trust(self) -> pd.Series:
        """How far the rule relies on each secondary outcome or given rule, from -1 to 1.

        It is the estimated correlation, over the patients and about zero, of its treatment effects
        with the primary outcome's. It is 0 for one that was not used, and missing where only the
        fusion penalty acts: under ``recipe="paper"``, and with ``penalty="l1"`` or ``"l2"``.
        """
        analysis = self._analysis
        return pd.Series(analysis.trust, analysis.secondary_names, dtype=float, name="trust")

    @property
    def cv_results(self) -> pd.DataFrame:
        """Each candidate of the tuning, with its held-out score (higher is better)."""
        return fit_tables.cv_frame(self._analysis)

    @property
    def params(self) -> pd.Series | pd.DataFrame:
        """The intercept and coefficients of a linear rule, in the covariates' own units.

        With three or more arms it is a frame of terms by arms, each against the control.
        """
        return fit_tables.by_term(
            self._analysis, self._analysis.fitted.as_linear().coefficients, None
        )

    @property
    def bse(self) -> pd.Series | pd.DataFrame:
        """The standard errors of `params`."""
        return fit_tables.by_term(self._analysis, self.tidy()["std_err"], "std_err")

    @property
    def pvalues(self) -> pd.Series | pd.DataFrame:
        """The two-sided p-values of `params` against zero."""
        return fit_tables.by_term(self._analysis, self.tidy()["p_value"], "p_value")

    @property
    def importance(self) -> pd.Series:
        """Each covariate's share of the squared change in score when it alone is shuffled."""
        return pd.Series(self._analysis.fitted.importance, name="importance")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the 1 - `alpha` intervals of `params`, as columns ci_lower and ci_upper.

        With three or more arms the index is (arm, term).
        """
        limits = self.tidy(alpha)[["ci_lower", "ci_upper"]]
        return limits.set_axis(fit_tables.coefficient_index(self._analysis))

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of `params`, labelled as the rows of `conf_int`."""
        terms = fit_tables.coefficient_index(self._analysis)
        return pd.DataFrame(self._analysis.inference.covariance.matrix, terms, terms, copy=True)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the coefficient table of a linear rule.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            Columns term, estimate, std_err, z, p_value, ci_lower and ci_upper. The last four are
            NaN where the data are too thin for a test, and `summary` says why. With three or more
            arms, a last column names the arm.
        """
        return fit_tables.coefficient_frame(self._analysis, alpha)

    def value(
        self,
        data: Any = None,
        estimator: str = "ipw",
        *,
        alpha: float = 0.05,
        propensity: Any = None,
    ) -> pd.DataFrame:
        """Estimate the mean of each outcome if everyone followed each policy.

        Parameters
        ----------
        data : DataFrame, optional
            New patients, with their treatment and outcomes. Default: cross-validation that
            repeats all learning in each fold. Values on the training data itself are too good.
        estimator : {"ipw", "aipw"}, default "ipw"
            Normalized inverse probability weighting, or its cross-fitted, augmented form.
        alpha : float, default 0.05
            One minus the level of the intervals.
        propensity : float, str or array, optional
            The new patients' propensities, as a number, column or array. Default: the number or
            column of the fit, or its model estimated again on the new patients.

        Returns
        -------
        DataFrame
            Columns outcome, policy, estimate, std_err, ci_lower and ci_upper, on each outcome's
            own scale and not net of `cost`. The policies are fitted, sepl (for a fused fit),
            all_treated and all_control (with three or more arms, ``all_<label>``), and under a
            budget, lottery. The rules of `compare` follow, by name. Intervals of a rare or skewed
            outcome are not symmetric.
        """
        evaluation = self._analysis.evaluation(data, propensity)
        return value_frame(evaluation, evaluation.policies.items(), estimator, alpha)

    def gain(
        self,
        data: Any = None,
        estimator: str = "aipw",
        *,
        alpha: float = 0.05,
        propensity: Any = None,
    ) -> pd.DataFrame:
        """Estimate the value of the fitted rule minus that of each other policy.

        The arguments are those of `value`, but the default estimator is "aipw".

        Returns
        -------
        DataFrame
            The columns of `value`, where policy names the rival, and a two-sided p_value. On an
            outcome that is minimised, a negative estimate favours the rule. The p_value is NaN
            where the two policies differ on too few patients, or events, for a test.
        """
        evaluation = self._analysis.evaluation(data, propensity)
        return gain_frame(evaluation, evaluation.policies.items(), estimator, alpha)

    def agreement(self, data: Any = None) -> pd.Series:
        """Return the share of patients on whom this rule and each secondary rule agree.

        Parameters
        ----------
        data : DataFrame, optional
            The covariates. Default: the patients who were used in the fit, so the share is in
            sample. `summary` and `fusion_path` give the held-out share.
        """
        shares = self._analysis.agreement(data)
        return pd.Series(shares, self._analysis.secondary_names, dtype=float, name="agreement")

    def fusion_path(self, estimator: str = "aipw") -> pd.DataFrame:
        """Show what each strength of fusion costs on the primary outcome and buys on the others.

        Parameters
        ----------
        estimator : {"aipw", "ipw"}, default "aipw"
            As in `value`.

        Returns
        -------
        DataFrame
            One row for each mu, with columns mu, chosen, ``value_<outcome>``,
            ``std_err_<outcome>`` and ``agreement_<secondary>``, all held out.
        """
        return fit_tables.path_frame(self._analysis, estimator)

    def frontier(
        self, outcome: str | None = None, caps: Any = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate what the best rule gains and what harm it does, at each cap on that harm.

        Parameters
        ----------
        outcome : str, optional
            The secondary outcome that may be harmed. Default: the only one, or the only one that
            `max_harm` names. The fit's other limits stay as they are.
        caps : list of float, optional
            Values for `max_harm`. Default: round steps from 0 to the harm of treating everyone,
            and the fit's own cap.
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            Columns outcome, cap, share, benefit, benefit_lower, benefit_upper, harm, harm_lower,
            harm_upper and lottery. `share` get any arm but the control. `benefit` is how much the
            primary outcome improves, before any cost, and `harm` how much `outcome` worsens, both
            held out and against the control for all. `lottery` is the benefit of the best policy
            under that cap that ignores the covariates.
        """
        return frontier_frame(self._analysis, outcome, caps, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """State the rule, what it gains and how sure that is, with the tables behind that.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call its ``as_text``, ``as_csv``, ``as_html`` or ``as_latex``.
            ``add_extra_txt`` puts lines below the notes. In CSV, text that starts with
            ``=``, ``+``, ``-`` or ``@`` gets an apostrophe, so that spreadsheets do not run it.
        """
        from fitr.report.text.summary import summarize

        return summarize(self._analysis, alpha)
