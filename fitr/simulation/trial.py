"""What a learner is given in one replication."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from fitr.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """One simulated trial, as `run_study` hands it to a learner function.

    Attributes
    ----------
    data : DataFrame
        The covariates, the treatment ``A`` (1 or -1, or the arm's label) and the outcomes. The
        learner's own copy.
    covariates, outcomes : list of str
        Column names. The first outcome is the primary one.
    propensity : ndarray or dict
        Each patient's true probability of treatment. With three or more arms, such an array for
        each label, the control first.
    external : DataFrame or None
        The other study: covariates, ``A`` and the secondary outcomes. None when the study's
        `external` is 0 or infinite.
    seed : int
        For the learner's own randomness.
    """

    data: pd.DataFrame
    covariates: list[str]
    outcomes: list[str]
    propensity: Floats | dict[Any, Floats]
    external: pd.DataFrame | None
    seed: int
