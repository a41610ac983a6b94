"""The summary's tables of values and gains, for a single decision or a sequence."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from fitr.evaluation.evaluator import Evaluator
from fitr.outcomes.outcome import Outcome
from fitr.report.names import titled
from fitr.report.plots.style import level
from fitr.report.text.layout import SummaryTable
from fitr.report.typesetting import Places, number

_Rows = list[list[str]]


def values_table(evaluator: Evaluator, values: pd.DataFrame, alpha: float) -> SummaryTable:
    """Return a block of `value_frame` for each outcome."""
    rows = []
    for name, block in values.groupby("outcome", sort=False):
        table = block.drop(columns="outcome").set_index("policy")
        numbers = number_rows(table, Places.for_errors(block["std_err"]))
        rows += under(evaluator.outcomes[str(name)].heading, numbers)
    title = f"{titled(evaluator, 'value')} of each policy (IPW)"
    return SummaryTable(title, ["", "value", "std err", *limit_headings(alpha)], rows)


def gains_table(
    evaluator: Evaluator, blocks: Iterable[tuple[str, pd.DataFrame]], whose: str, alpha: float
) -> SummaryTable:
    """Return each of the blocks that `with_values` made, below its heading."""
    rows = []
    for heading, block in blocks:
        (name, value, *_), *others = number_rows(block, Places.for_errors(block["std_err"]))
        rows += under(heading, [[name, value], *others])
    title = f"{titled(evaluator, 'gain')}: {whose} adjusted value minus each policy's (AIPW)"
    header = ["", "value", "gain", "std err", *limit_headings(alpha), "P>|z|"]
    return SummaryTable(title, header, rows)


def with_values(name: str, value: float, gains: pd.DataFrame) -> pd.DataFrame:
    """Put the rule's value above one outcome's rows of `gain_table`, and each rival's beside."""
    numbers = gains.iloc[:, 2:].to_numpy(float)
    rows = np.full((1 + len(gains), 1 + numbers.shape[1]), math.nan)
    rows[:, 0], rows[1:, 1:] = np.append(value, value - numbers[:, 0]), numbers
    return pd.DataFrame(rows, [name, *gains["policy"]], ["value", *gains.columns[2:]])


def favouring(outcome: Outcome, rule: str) -> str:
    """Say which sign of a gain is good."""
    return f"({outcome.direction}: {'positive' if outcome.sign > 0 else 'negative'} favours {rule})"


def limit_headings(alpha: float) -> list[str]:
    """Head the two columns of an interval, as statsmodels does."""
    return [f"[{alpha / 2:.4g}", f"{1 - alpha / 2:.4g}]"]


def under(heading: str, rows: _Rows) -> _Rows:
    """Indent the rows below a heading."""
    return [[heading], *([f"  {name}", *cells] for name, *cells in rows)]


def number_rows(frame: pd.DataFrame, show: Callable[[float], str]) -> _Rows:
    """Write each row of a frame after its name."""
    formats = [_statistic if name in ("z", "p_value") else show for name in frame.columns]
    return [
        [name, *(write(value) for write, value in zip(formats, values, strict=True))]
        for name, *values in frame.itertuples()
    ]


def _statistic(value: float) -> str:
    return f"{value:.3f}" if math.isfinite(value) and abs(value) < 1e3 else number(value)


def certainty(row: pd.Series, show: Places, alpha: float) -> str:
    """Give the interval and the p-value of a row of gains."""
    limits = f"{level(alpha)} {show(row['ci_lower'])} to {show(row['ci_upper'])}"
    p_value = "p < 0.001" if row["p_value"] < 0.001 else f"p = {row['p_value']:.3f}"
    return f"{limits}; {p_value}"
