"""The one list of the plots, for Python and R.

Each takes an analysis and its options. Some also take the `frame` that they would compute, so that
a saved R fit shows the numbers that it has reported.
"""

from collections.abc import Callable

from fitr.report.plots.benefit_curve import benefit_plot
from fitr.report.plots.boundary import boundary_plot
from fitr.report.plots.calibration import calibration_plot
from fitr.report.plots.chart import Plot
from fitr.report.plots.coefficients import coefficients_plot, importance_plot
from fitr.report.plots.frontier import frontier_plot
from fitr.report.plots.fusion_path import path_plot
from fitr.report.plots.overlap import overlap_plot
from fitr.report.plots.subgroups import subgroups_plot
from fitr.report.plots.survival import survival_plot
from fitr.report.plots.tree import tree_plot
from fitr.report.plots.tuning import tuning_plot
from fitr.report.plots.values import values_plot

PLOTS: dict[str, Callable[..., Plot]] = {
    "coefficients": coefficients_plot,
    "importance": importance_plot,
    "values": values_plot,
    "fusion_path": path_plot,
    "tuning": tuning_plot,
    "boundary": boundary_plot,
    "tree": tree_plot,
    "overlap": overlap_plot,
    "survival": survival_plot,
    "subgroups": subgroups_plot,
    "benefit_curve": benefit_plot,
    "calibration": calibration_plot,
    "frontier": frontier_plot,
}
