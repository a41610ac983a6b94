"""Who gains: the results whose arguments or values R cannot pass as they are."""

from typing import Any

import pandas as pd

from fitr import r_api
from fitr.r_api import Record, RFit


def subgroups(fit: RFit, alpha: float, by: Record | None = None, **options: Any) -> pd.DataFrame:
    return fit.subgroups(by, alpha, **options)


def validate(fit: RFit, alpha: float, by: Record) -> pd.DataFrame:
    frame = fit.results.validate(fit.grouping(by), alpha=alpha)
    return frame.astype({"group": "string"})


def heterogeneity(fit: RFit) -> Record:
    test = fit.results.test_heterogeneity()
    return {"statistic": test.statistic, "pvalue": test.pvalue}


def effects(fit: RFit, data: pd.DataFrame | None = None) -> Record:
    """Return the columns, arm within outcome, and the outcome of each."""
    frame = fit.results.effects(_patients(fit, data))
    return {"values": frame.to_numpy().ravel("F"), "outcomes": frame.columns.get_level_values(0)}


def expected(fit: RFit, alpha: float, data: pd.DataFrame | None = None) -> pd.DataFrame:
    return fit.results.expected(_patients(fit, data), alpha=alpha)


def held_out(fit: RFit, outcome: str | None = None) -> pd.DataFrame:
    """Return the frame after a column `row`, which counts R's rows from 1."""
    frame = fit.results.held_out(outcome)
    return frame.set_axis(frame.index + 1).reset_index(names="row")


def _patients(fit: RFit, data: pd.DataFrame | None) -> Any:
    return r_api.as_table(fit.inputs["table"] if data is None else data)
