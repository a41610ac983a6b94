"""The plot methods of the results. Each takes and returns matplotlib Axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fitr.analysis.analysis import Analysis
from fitr.messages.arguments import checked_methods
from fitr.report.plots.canvas import draw
from fitr.report.plots.catalogue import PLOTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
class Plots:
    """The plots of a fitted rule."""

    _analysis: Analysis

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
        return self._draw("coefficients", ax, standardize=standardize, alpha=alpha)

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
        return self._draw("values", ax, outcome=outcome, estimator=estimator, alpha=alpha)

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
        return self._draw("fusion_path", ax, outcome=outcome, estimator=estimator, alpha=0.05)

    def plot_tuning(self, ax: Axes | None = None, *, parameter: str | None = None) -> Axes:
        """Plot the held-out score of each candidate in `cv_results`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        parameter : {"lam", "mu"}, optional
            Default: mu if it was tuned, else lam.
        """
        return self._draw("tuning", ax, parameter=parameter)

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
        return self._draw("boundary", ax, x=x, y=y)

    def plot_tree(self, ax: Axes | None = None) -> Axes:
        """Plot a rule that was fitted with `depth`, with the number of patients in each leaf.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; the text shrinks to fit. Default: a new figure, as large as it takes.
        """
        return self._draw("tree", ax)

    def plot_frontier(
        self,
        ax: Axes | None = None,
        *,
        outcome: str | None = None,
        caps: Any = None,
        alpha: float = 0.05,
    ) -> Axes:
        """Plot `frontier`: each cap's benefit against its harm, beside the lottery.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        outcome, caps, alpha
            As in `frontier`.
        """
        return self._draw("frontier", ax, outcome=outcome, caps=caps, alpha=alpha)

    def plot_overlap(self, ax: Axes | None = None) -> Axes:
        """Plot the distribution of the propensities in each arm.

        With three or more arms, each arm's propensity is shown among those who received it and
        among the others.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        """
        return self._draw("overlap", ax)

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
        return self._draw("survival", ax, outcome=outcome)

    def _draw(self, kind: str, ax: Axes | None, **options: Any) -> Axes:
        return draw(PLOTS[kind](self._analysis, **options).chart, ax)
