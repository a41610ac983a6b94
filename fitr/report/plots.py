"""The plot methods of the results. Each takes and returns matplotlib Axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fitr.errors import InputError, brief, suggestion
from fitr.inference.analysis import Analysis
from fitr.inference.evaluation import Evaluation
from fitr.keywords import checked_keywords
from fitr.report import frames
from fitr.report.benefit import draw_benefit
from fitr.report.boundary import draw_boundary
from fitr.report.canvas import BLUE, GREY, axes, level, plain, rows_of
from fitr.report.coefficients import draw_coefficients, draw_importance
from fitr.report.forest import draw_forest
from fitr.report.frames import direction
from fitr.report.names import policy_words
from fitr.report.overlap import draw_overlap
from fitr.report.path import draw_path
from fitr.report.survival import draw_survival
from fitr.report.tree import draw_tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots:
    """The plots of a fitted rule."""

    _analysis: Analysis

    @checked_keywords
    def plot_coefficients(
        self, ax: Axes | None = None, *, standardize: bool = True, alpha: float = 0.05
    ) -> Axes:
        """Plot the coefficients with their intervals, or the `importance` of a rule without any.

        Three to five arms stand side by side. More make a heat map of terms by arms.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        standardize : bool, default True
            Show each coefficient per standard deviation of its covariate, so that they compare.
        alpha : float, default 0.05
            One minus the level of the intervals.
        """
        if not self._analysis.linear:
            return draw_importance(self._analysis, ax)
        return draw_coefficients(self._analysis, standardize, alpha, ax)

    @checked_keywords
    def plot_values(
        self,
        ax: Axes | None = None,
        *,
        outcome: str | None = None,
        estimator: str = "ipw",
        alpha: float = 0.05,
    ) -> Axes:
        """Plot the cross-validated value of each policy.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        outcome : str, optional
            Default: the primary outcome.
        estimator, alpha
            As in `value`.
        """
        outcome = self._outcome(outcome)
        values = frames.value_frame(self._analysis.held_out, estimator, alpha)
        values = values[values["outcome"] == outcome]
        study, rows = self._analysis.study, range(len(values))
        ax = rows_of(ax, values["policy"].map(lambda name: policy_words(study.coding, name)))
        colours = [BLUE] + [GREY] * (len(values) - 1)
        ax.hlines(rows, values["ci_lower"], values["ci_upper"], colors=colours)
        ax.scatter(values["estimate"], rows, color=colours, zorder=3)
        measure = f"{frames.measure(study, outcome)} ({direction(study, outcome)})"
        ax.set_xlabel(plain(measure[0].upper() + measure[1:]))
        ax.set_title(f"Cross-validated value ({estimator.upper()}, {level(alpha)})")
        return ax

    @checked_keywords
    def plot_fusion_path(
        self, ax: Axes | None = None, *, outcome: str | None = None, estimator: str = "aipw"
    ) -> Axes:
        """Plot the held-out change in value as mu grows, and agreement on a second axis.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        outcome : str, optional
            The outcome whose value is shown. Default: the primary outcome.
        estimator : {"aipw", "ipw"}, default "aipw"
            As in `fusion_path`.
        """
        return draw_path(self._analysis, self._outcome(outcome), estimator, ax)

    @checked_keywords
    def plot_tuning(self, ax: Axes | None = None, *, parameter: str | None = None) -> Axes:
        """Plot the held-out score of each candidate in `cv_results`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        parameter : {"lam", "mu"}, optional
            Default: mu if it was tuned, else lam.
        """
        results = frames.cv_frame(self._analysis)
        tuned = list(results["stage"].unique())
        if not tuned:
            raise InputError("Nothing was tuned. Leave lam or mu out, or give a list of values.")
        parameter = tuned[-1] if parameter is None else parameter
        if parameter not in tuned:
            raise InputError(
                f"parameter must be one that was tuned, {tuned}, not {brief(parameter)}."
            )
        results = results[results["stage"] == parameter]
        others = ["kernel", "penalty", "width", "kappa"]
        varied = [name for name in others if results[name].nunique() > 1]
        ax = axes(ax)
        for key, curve in results.groupby(varied or ["stage"], sort=False, dropna=False):
            label = ", ".join(f"{n} {v}" for n, v in zip(varied, key, strict=False) if v == v)
            curve = curve.sort_values(parameter)
            ax.plot(curve[parameter], curve["score"], "o-", markersize=4, label=label or None)
        chosen = results[results["chosen"]]
        ax.plot(chosen[parameter], chosen["score"], "ko", ms=12, fillstyle="none", label="chosen")
        positive = results[parameter][results[parameter] > 0]
        if len(positive) == len(results):
            ax.set_xscale("log")
        elif len(positive):
            ax.set_xscale("symlog", linthresh=positive.min(), linscale=0.4)
            ax.set_xlim(-0.2 * positive.min(), 1.3 * positive.max())
        ax.legend()
        ax.set(xlabel=parameter, ylabel=f"{results['criterion'].iloc[0]} (higher is better)")
        ax.set_title("Tuning by cross-validation")
        return ax

    @checked_keywords
    def plot_boundary(
        self, x: str | None = None, y: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Plot the rule's arms over two covariates, with the others at typical values.

        Parameters
        ----------
        x, y : str, optional
            Columns of the data. Default: those on which the rule depends most.
        ax : Axes, optional
            Where to draw. Default: a new figure.
        """
        return draw_boundary(self._analysis, x, y, ax)

    @checked_keywords
    def plot_tree(self, ax: Axes | None = None) -> Axes:
        """Plot a rule that was fitted with `depth`, with the number of patients in each leaf.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; the text shrinks to fit. Default: a new figure, as large as it takes.
        """
        return draw_tree(self._analysis, ax)

    @checked_keywords
    def plot_overlap(self, ax: Axes | None = None) -> Axes:
        """Plot the distribution of the propensities in each arm.

        With three or more arms, each arm's propensity is shown among those who received it and
        among the others.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        """
        return draw_overlap(self._analysis.study, ax)

    @checked_keywords
    def plot_survival(self, ax: Axes | None = None, *, outcome: str | None = None) -> Axes:
        """Plot the cross-validated survival curve of each policy, up to the horizon.

        The curves allow for censoring as the values do. They have no intervals: use `gain` to
        compare policies.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        outcome : str, optional
            Default: the first outcome that is a ``Surv(time, event)``.
        """
        study = self._analysis.study
        names = frames.outcome_names(self._analysis.held_out)
        timed = (name for name in names if frames.measured(study, name).follow_up)
        outcome = self._outcome(next(timed, None) if outcome is None else outcome)
        return draw_survival(self._analysis, outcome, ax)

    @checked_keywords
    def plot_subgroups(
        self, ax: Axes | None = None, *, by: Any = None, alpha: float = 0.05
    ) -> Axes:
        """Plot what each group gains and loses on every outcome, as a forest plot.

        Several outcomes share an axis of standard deviations, on which right is better. The
        numbers beside the plot are in each outcome's own units.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        by, alpha
            As in `subgroups`.
        """
        return draw_forest(self._analysis, by, alpha, ax)

    @checked_keywords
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
        evaluation = self._analysis.evaluation(data, propensity)
        return draw_benefit(evaluation, self._outcome(outcome, evaluation), alpha, ax)

    def _outcome(self, name: str | None, evaluation: Evaluation | None = None) -> str:
        names = frames.outcome_names(evaluation or self._analysis.held_out)
        if name is not None and name not in names:
            raise InputError(
                f"outcome must be one of {names}, not {brief(name)}.{suggestion(name, names)}"
            )
        return names[0] if name is None else name
