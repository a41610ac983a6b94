"""Problems that others wrote: ACIC 2016, where the truth is known, and a marketing campaign."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from fitr.arrays import Floats

FILES = ("acic2016.csv.gz", "acic2016_x.csv.gz", "information_marketing.csv.gz")
_SETTINGS, _SPLITS, _TRIAL_SIZE = 16, 10, 1000


@dataclass(frozen=True)
class Problem:
    """Learners see the covariates `x`, `arm` and `y`, and are judged on the patients `new`."""

    x: pd.DataFrame
    arm: Floats
    y: Floats
    new: pd.DataFrame
    effect: Floats  # of each new patient: the truth, or an unbiased estimate
    cost: float = 0.0
    randomized: bool = True  # 1:1
    by_arm: bool = False  # whether LightGBM fits each arm apart
    untreated: Floats | None = None  # each new patient's true mean under the control

    @property
    def matrices(self) -> tuple[Floats, Floats]:
        """`x` and `new` as numbers."""
        return tuple(_numbers(frame).to_numpy() for frame in (self.x, self.new))


def _numbers(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.get_dummies(frame, drop_first=True, dtype=float).astype(float)


@cache
def _acic(folder: Path) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    truths, x = (pd.read_csv(folder / name) for name in FILES[:2])
    return x, [truth.reset_index(drop=True) for _, truth in truths.groupby("setting")]


def _effect(truth: pd.DataFrame) -> Floats:
    return ((truth["mu1"] - truth["mu0"]) / truth["y"].std()).to_numpy()


def _untreated(truth: pd.DataFrame) -> Floats:
    return (truth["mu0"] / truth["y"].std()).to_numpy()


def confounded(folder: Path, setting: int) -> Problem:
    """As published. Treatment costs the median effect, so that half the patients are worth it."""
    x, truths = _acic(folder)
    truth = truths[setting]
    y, effect = (truth["y"] / truth["y"].std()).to_numpy(), _effect(truth)
    cost, arm = float(np.median(effect)), truth["z"].to_numpy()
    return Problem(x, arm, y, x, effect, cost, False, untreated=_untreated(truth))


def randomized(folder: Path, setting: int) -> Problem:
    """Some of the same patients, each with their own noise, are assigned afresh."""
    x, truths = _acic(folder)
    truth = truths[setting]
    rng = np.random.default_rng(int(abs(truth["y"].iloc[0]) * 1000))
    arm, order = rng.integers(2, size=len(x)), rng.permutation(len(x))
    effect = _effect(truth)
    y = (truth["y"] / truth["y"].std() + (arm - truth["z"]) * effect).to_numpy()
    seen, new = np.split(order, [_TRIAL_SIZE])
    x = _numbers(x)
    x = x.loc[:, x.iloc[seen].nunique() > 1]
    cost, untreated = float(np.median(effect)), _untreated(truth)[new]
    known = x.iloc[seen], arm[seen], y[seen]
    return Problem(*known, x.iloc[new], effect[new], cost, untreated=untreated)


def campaign(size: int, folder: Path, split: int) -> Problem:
    """The effects of the customers left out are their purchases, less what is expected of them."""
    from lightgbm import LGBMRegressor
    from sklearn.model_selection import cross_val_predict

    data = pd.read_csv(folder / FILES[2]).drop(columns=["UNIQUE_ID", "split"])
    data = data.sample(frac=1, random_state=split, ignore_index=True)
    arm, y = data.pop("TREATMENT").to_numpy(), data.pop("PURCHASE").to_numpy(float)
    new, model = data[size:], LGBMRegressor(**CAMPAIGN_TREES)
    residual = y[size:] - cross_val_predict(model, new.to_numpy(float), y[size:], cv=2)
    effect = 4 * (arm[size:] - 0.5) * residual
    return Problem(data[:size], arm[:size], y[:size], new, effect, by_arm=True)


_QUIET = {"verbose": -1, "n_jobs": 1}
ACIC_TREES = _QUIET | {
    "n_estimators": 400,
    "learning_rate": 0.05,
    "num_leaves": 10,
    "min_child_samples": 10,
}
CAMPAIGN_TREES = _QUIET | {
    "n_estimators": 200,
    "learning_rate": 0.03,
    "num_leaves": 12,
    "min_child_samples": 30,
}
# How to draw each problem, and how many there are.
PROBLEMS: dict[str, tuple[Callable[[Path, int], Problem], int]] = {
    "confounded": (confounded, _SETTINGS),
    "randomized": (randomized, _SETTINGS),
    "campaign 2,000": (partial(campaign, 2_000), _SPLITS),
    "campaign 10,000": (partial(campaign, 10_000), _SPLITS),
}
