"""The methods of the results that say who gains, and how much."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from fitr.analysis.patients import Patients
from fitr.evaluation.heterogeneity import HeterogeneityTest
from fitr.messages import warn
from fitr.messages.arguments import checked_methods
from fitr.report.plots.methods import Plots
from fitr.report.tables import patients, who_gains

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
class WhoGains(Plots):
    """Answers for one patient, and for groups of them."""

    @cached_property
    def _patients(self) -> Patients:
        return Patients(self._analysis)

    def effects(self, data: Any = None) -> pd.DataFrame:
        """Estimate each patient's effect against the control, on every outcome.

        Parameters
        ----------
        data : DataFrame, optional
            The covariates, as in `predict`.

        Returns
        -------
        DataFrame
            On the index of `data`, with a column for each outcome; with three or more arms, for
            each (outcome, arm). An effect is the mean under the arm less that under the control,
            on the outcome's own scale and sign, before any cost. Effects are shrunk toward their
            average, and are not held out. `expected` adds their intervals.
        """
        return patients.effect_frame(self._patients, data)

    def expected(self, data: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate what each patient can expect under each arm, and how sure that is.

        Parameters
        ----------
        data : DataFrame, optional
            The covariates, as in `predict`.
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            On the index of `data`, a row for each patient, outcome and arm, the control included.
            The columns are outcome, arm, mean, mean_lower, mean_upper, effect, effect_lower,
            effect_upper and chance_best. The effect is that of `effects`, and chance_best is the
            chance that the arm has the best mean on that outcome, before any cost.

        Notes
        -----
        The intervals are Bayesian. They are for the mean among patients with these covariates, not
        for one patient's outcome, and they hold on average over patients, not for each.

        Examples
        --------
        >>> import fitr
        >>> trial = fitr.simulation.paper_scenario("S1").draw(200, seed=0)
        >>> res = fitr.fit("R1 ~ X1 + X2", trial, treatment="A")
        >>> res.expected({"X1": [0.5], "X2": [-0.2]})["arm"].tolist()
        [-1, 1]
        """
        return patients.expected_frame(self._patients, data, alpha)

    def held_out(self, outcome: str | None = None) -> pd.DataFrame:
        """Return what is said of each of the study's patients by models that did not see them.

        Parameters
        ----------
        outcome : str, optional
            That of the effects and rewards. Default: the primary outcome.

        Returns
        -------
        DataFrame
            Columns recommendation, score, effect, ``reward_<arm>`` for each arm, and fold. With
            three or more arms there is a ``score_<arm>`` and an ``effect_<arm>`` for each but the
            control. A reward is the doubly robust estimate of the patient's outcome under that
            arm, on the outcome's own scale and before any cost. The folds are the first drawing of
            those behind `value`. Rank patients within a fold, as `calibration` does.
        """
        return patients.held_out_frame(self._patients, outcome)

    def calibration(self, groups: int = 4, *, alpha: float = 0.05) -> pd.DataFrame:
        """Set predicted effects against those that the study shows, by group of the prediction.

        Each patient's effect is predicted by a model that did not see them.

        Parameters
        ----------
        groups : int, default 4
            How many groups of about equal size: by default, quartiles.
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            Columns group, n, outcome, arm, predicted, estimate, std_err, ci_lower and ci_upper.
            Each outcome and arm has its own groups, numbered from 1 for the lowest predicted
            effect. The estimate is the group's effect, as in `subgroups`.
        """
        return patients.calibration_frame(self._patients, groups, alpha)

    def subgroups(
        self, by: Any = None, *, alpha: float = 0.05, data: Any = None, propensity: Any = None
    ) -> pd.DataFrame:
        """Estimate the effect on every outcome within groups of patients, held out.

        Parameters
        ----------
        by : str, array_like, list or dict, optional
            A baseline column of the data, which need not be in the formula, or one value for each
            of its rows. Missing values form a group. A list of columns, or a dict of groupings by
            name, takes each in turn. Default: the arm that each patient is recommended by a rule
            that did not see them. To group by predicted effect, use `calibration`.
        alpha : float, default 0.05
            One minus the level of the intervals.
        data, propensity
            New patients on whom to judge the final rule, as in `value`. `by` then refers to them.

        Returns
        -------
        DataFrame
            Columns group, n, outcome, arm, estimate, std_err, ci_lower and ci_upper. The estimate
            is the group's mean under `arm` less that under the control, by AIPW, on the outcome's
            own scale and not net of `cost`. It is NaN, with a warning, if either arm has fewer than
            three of the group's patients. With fewer than ten events, the interval includes 0.
            With `by`, a last column p_interaction tests that the groups' effects are equal. With
            several groupings, a first column, by, names each.
        """
        frame = who_gains.subgroup_frame(self._analysis.evaluation(data, propensity), by, alpha)
        self._warn_if_circular(by, data)
        return frame

    def _warn_if_circular(self, by: Any, data: Any) -> bool:
        sentence = patients.circularity(self._patients, by) if data is None else None
        if sentence:
            warn(sentence)
        return bool(sentence)

    def benefit_curve(
        self, data: Any = None, *, alpha: float = 0.05, propensity: Any = None
    ) -> pd.DataFrame:
        """Estimate the gain over the control if only the highest-scoring share were treated.

        Patients with equal scores draw lots. With three or more arms, a treated patient gets the
        arm, other than the control, on which they score highest.

        Parameters
        ----------
        data, alpha, propensity
            As in `value`.

        Returns
        -------
        DataFrame
            Columns share (0 to 1 in steps of 0.05, and the budget), outcome, estimate, std_err,
            ci_lower, ci_upper and lottery, which is the gain from treating that share at random
            with the best arm. Gains are per patient of the whole population, by AIPW, on each
            outcome's own scale and not net of `cost`. Thin data are treated as in `subgroups`.
        """
        return who_gains.curve_frame(self._analysis.evaluation(data, propensity), alpha)

    def qini(
        self, data: Any = None, *, alpha: float = 0.05, propensity: Any = None
    ) -> pd.DataFrame:
        """Estimate the area between the benefit curve and the lottery: does the ranking help?

        Parameters
        ----------
        data, alpha, propensity
            As in `value`.

        Returns
        -------
        DataFrame
            Columns outcome, estimate, std_err, ci_lower, ci_upper and a two-sided p_value. On an
            outcome that is minimised, a negative area favours the ranking.
        """
        return who_gains.qini_frame(self._analysis.evaluation(data, propensity), alpha)

    def validate(self, by: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the gain at each site of a rule that was learned at the other sites.

        Parameters
        ----------
        by : str or array_like
            The site, trial or period: a baseline column with 2 to 50 levels, as in `subgroups`.
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            Columns group and n, then those of `gain` but for p_value. The last group, "pooled", is
            the gain over all patients, with an interval that allows for differences between sites.
            A site with fewer than three patients in an arm has NaN, but counts in the pooled gain.
        """
        return who_gains.validation_frame(self._analysis, by, alpha)

    def test_heterogeneity(self) -> HeterogeneityTest:
        """Test whether the effect on the primary outcome varies with the covariates at all.

        The null hypothesis is that each arm's mean differs from the control's by one amount for all
        patients. One odds ratio for all is not that, if their risks differ. An effect can vary
        without changing which arm is best: `gain` tests whether personalising helps.

        Returns
        -------
        HeterogeneityTest
            With the attributes ``statistic`` (the log of a Bayes factor) and ``pvalue``. Both are
            NaN, with a warning, where the data are too thin.
        """
        return who_gains.heterogeneity_test(self._analysis.held_out)

    def plot_subgroups(
        self,
        ax: Axes | None = None,
        *,
        by: Any = None,
        alpha: float = 0.05,
        data: Any = None,
        propensity: Any = None,
    ) -> Axes:
        """Plot what each group gains and loses on every outcome, as a forest plot.

        Several outcomes share an axis of standard deviations, on which right is better. The
        numbers beside the plot are in each outcome's own units. `by` may list several columns, and
        each gets its test of interaction.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        by, alpha, data, propensity
            As in `subgroups`.
        """
        options = {"by": by, "alpha": alpha, "data": data, "propensity": propensity}
        return self._draw("subgroups", ax, circular=self._warn_if_circular(by, data), **options)

    def plot_calibration(
        self,
        ax: Axes | None = None,
        *,
        groups: int = 4,
        outcome: str | None = None,
        alpha: float = 0.05,
    ) -> Axes:
        """Plot the effect in each group of predicted effect, beside what was predicted.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        outcome : str, optional
            Default: the primary outcome.
        groups, alpha
            As in `calibration`.
        """
        frame = self.calibration(groups, alpha=alpha)
        return self._draw("calibration", ax, frame=frame, outcome=outcome, alpha=alpha)

    def plot_benefit_curve(
        self,
        ax: Axes | None = None,
        *,
        outcome: str | None = None,
        data: Any = None,
        alpha: float = 0.05,
        propensity: Any = None,
    ) -> Axes:
        """Plot the gain over the control at each share treated: by score, and by lottery.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        outcome : str, optional
            Default: the primary outcome.
        data, alpha, propensity
            As in `benefit_curve`.
        """
        options = {"outcome": outcome, "data": data, "alpha": alpha, "propensity": propensity}
        return self._draw("benefit_curve", ax, **options)
