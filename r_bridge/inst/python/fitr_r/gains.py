"""Who gains: the results whose arguments or values R cannot pass as they are."""

from typing import Any

import pandas as pd

from fitr import r_api
from fitr.r_api import Record, RFit


def subgroups(fit: RFit, alpha: float, by: Record | None = None, **options: Any) -> pd.DataFrame:
    return fit.results.subgroups(fit.grouping(by), alpha=alpha, **options)


def validate(fit: RFit, alpha: float, by: Record) -> pd.DataFrame:
    frame = fit.results.validate(fit.grouping(by), alpha=alpha)
    return frame.astype({"group": "string"})


def heterogeneity(fit: RFit) -> Record:
    test = fit.results.test_heterogeneity()
    return {"statistic": test.statistic, "pvalue": test.pvalue}


def effects(fit: RFit, data: pd.DataFrame | None = None) -> Record:
    """Return the columns, arm within outcome, and the outcome of each."""
    frame = fit.results.effects(r_api.as_table(fit.inputs["table"] if data is None else data))
    return {"values": frame.to_numpy().ravel("F"), "outcomes": frame.columns.get_level_values(0)}
