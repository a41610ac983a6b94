"""How often a gain from personalising is claimed, where there is one and where there is none."""

import warnings

import numpy as np
import pandas as pd

import fitr
from benchmarks.calibration.replication import Task
from benchmarks.power.designs import NULLS, Known, planted
from fitr.report.text.comparison import Comparison

_REAL_GAIN = 0.05  # in SDs


def replicate(task: Task) -> dict[str, object]:
    """A planted trial counts only if its fitted rule truly gains."""
    known = NULLS[task.row](task.number) if task.row in NULLS else planted(task.number)
    found: dict[str, object] = {"claimed": np.nan, "too_high": np.nan}
    if known is not None:
        warnings.simplefilter("ignore", fitr.FitrWarning)
        res = known.trial.fit()
        if task.row in NULLS:
            found = _judge(known, res)
        elif known.gains(res).min() > _REAL_GAIN:
            found["claimed"] = int(Comparison(res._analysis.held_out, 0.05).helps)
    return task._asdict() | found


def _judge(known: Known, res: fitr.FITRResults) -> dict[str, object]:
    """Also say whether the lower limit lies above the truth, against the truly best rival."""
    evaluation = res._analysis.held_out
    sign = evaluation.outcomes["y"].sign
    truths = pd.Series({one: sign * known.gains(res) @ one for one in evaluation.rivals})
    rival = evaluation.rivals[int(np.argmin(truths))]
    comparison = Comparison(evaluation, 0.05)
    limit = comparison._benefits[rival].interval(0.05)[0]
    # Under a budget every rule ties with a lottery that spends as much.
    truth = 0.0 if evaluation.constraint else truths.min()
    return {"claimed": int(comparison.helps), "too_high": int(limit > truth + 1e-12)}
