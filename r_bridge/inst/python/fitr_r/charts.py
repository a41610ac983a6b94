"""The charts that R draws."""

from fitr.r_api import Record, charts
from fitr_r import fits

path_changes = charts.path_changes
survival_curves = charts.survival_curves
chart = charts.chart


def without_models(stored: Record, options: Record) -> Record:
    """For a fit whose scikit-learn models are gone, a chart in which they have no part."""
    return chart(fits.single(stored, {}), **options)
