"""How far the gain's z moves with the seed and the order of the rows, and what summary() costs."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from benchmarks.power.designs import Null, Trial, planted

SEEDS = 10


def prostate(folder: Path) -> Trial:
    """Byar and Green's trial, as in the R package cifmodeling: 1 mg or more against less."""
    data = pd.read_csv(folder / "byar_prostate.csv.gz")
    data = data.assign(a=1 * data["rx"].str.match("[15]"), dead=1 * (data["status"] != "alive"))
    formula = "Surv(dtime, dead) ~ age + wt + hx + sbp + hg + sz + sg + stage + bm"
    return Trial(formula, data, {"horizon": 60, "missing": "impute"})


def cases(folder: Path | None) -> dict[str, Trial]:
    """Return trials by name. Those with a weak signal move most."""
    found = {} if folder is None else {"Prostate trial": prostate(folder)}
    gaining = filter(None, map(planted, range(8000, 9000)))
    found |= {f"Planted trial {k}": next(gaining).trial for k in range(1, 5)}
    weak = found["Planted trial 2"]

    def unfused(**options: object) -> Trial:
        return weak._replace(options=weak.options | {"secondary": None} | options)

    return found | {
        "Trial 2, unfused": unfused(),
        "Trial 2, Gaussian": unfused(kernel="gaussian"),
        "Trial 2, a tree": unfused(depth=2),
        "Trial 2, the paper's recipe": unfused(recipe="paper"),
        "Few patients": Null("", marker=False, effect=1.2, n=100)(0).trial,
        "A budget on noise": Null("", n=1000, width=20, options={"budget": 0.5})(0).trial,
    }


def spread(trial: Trial) -> tuple[float, float]:
    """Return the SD of estimate ÷ error, and of the p-value's z, against the least steady rival.

    Each run has a seed and a row order of its own.
    """
    runs = []
    for seed in range(SEEDS):
        shuffled = trial._replace(data=trial.data.sample(frac=1, random_state=seed))
        gain = shuffled.fit(seed=seed).gain()
        runs.append(gain[(gain["outcome"] == gain["outcome"].iloc[0]) & (gain["policy"] != "sepl")])
    gains = pd.concat(runs).set_index("policy")
    ratio = (gains["estimate"] / gains["std_err"]).fillna(0)
    from_p = np.sign(gains["estimate"]) * norm.isf(gains["p_value"] / 2)
    return ratio.groupby("policy").std().max(), from_p.groupby("policy").std().max()


def seconds(trial: Trial) -> float:
    """Return the processor time of `summary()`: the best of two, as the first may compile."""
    times = []
    for _ in range(2):
        res, start = trial.fit(), time.process_time()
        res.summary()
        times.append(time.process_time() - start)
    return min(times)
