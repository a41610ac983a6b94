"""Averages over replications, with their Monte Carlo errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitr.messages import InputError, suggestion

_CELL = ["scenario", "n", "external", "learner", "outcome", "metric"]
COLUMNS = ["scenario", "n", "external", "learner", "replication", "outcome", "metric", "estimate"]


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults:
    """What `run_study` measured.

    Studies with the same seed share their draws, and can be joined:
    ``StudyResults(pd.concat([first.runs, second.runs]))``.

    Attributes
    ----------
    runs : DataFrame
        One ``estimate`` for each ``scenario``, ``n``, ``external``, ``learner``, ``replication``,
        ``outcome`` and ``metric``. The metrics are the rule's ``value`` on that outcome, its
        ``regret`` (the optimal value minus its own), the share of patients not given the best
        treatment for the primary outcome (``misclassification``), and the share given the best
        treatment for a secondary one (``agreement``).
    """

    runs: pd.DataFrame

    def __post_init__(self) -> None:
        if not isinstance(self.runs, pd.DataFrame) or not set(COLUMNS) <= set(self.runs):
            raise InputError(f"`runs` must be a data frame with the columns {', '.join(COLUMNS)}.")
        if self.runs.duplicated([*_CELL, "replication"]).any():
            raise InputError(
                "`runs` holds a replication twice, which would understate the Monte Carlo errors. "
                "Give the learners of joined studies different names."
            )

    def __repr__(self) -> str:
        counts = self.runs[["scenario", "learner", "replication"]].nunique()
        parts = ", ".join(f"{name}s: {count}" for name, count in counts.items())
        return f"<StudyResults, {parts}. See .summary(), .compare() and .runs>"

    def summary(self) -> pd.DataFrame:
        """Average each metric over the replications.

        Returns
        -------
        DataFrame
            One row for each ``scenario``, ``n``, ``external``, ``learner``, ``outcome`` and
            ``metric``, with the ``estimate``, its Monte Carlo standard error ``mc_error``, the
            ``sd`` between trials and the number of ``replications``. The added metric ``rmse`` is
            the root mean square of the regret; it has no ``sd``.
        """
        return _average(_contributions(self.runs))

    def compare(self, baseline: str) -> pd.DataFrame:
        """Subtract one learner's metrics from the others', trial by trial.

        Parameters
        ----------
        baseline : str
            The learner to subtract.

        Returns
        -------
        DataFrame
            As `summary`, for the differences on the replications that both learners have. Pairing
            makes ``mc_error`` smaller than two separate errors suggest.
        """
        names = list(self.runs["learner"].unique())
        if baseline not in names:
            raise InputError(
                f"No learner is called {baseline!r}; the study has {names}."
                + suggestion(baseline, names)
            )
        is_baseline = self.runs["learner"] == baseline
        keys = [name for name in COLUMNS if name not in ("learner", "estimate")]
        reference = self.runs.loc[is_baseline, [*keys, "estimate"]]
        pairs = self.runs[~is_baseline].merge(reference, on=keys, suffixes=("", "_baseline"))
        own = _contributions(pairs)
        other = _contributions(pairs.assign(estimate=pairs["estimate_baseline"]))
        return _average(own.assign(estimate=own["estimate"] - other["estimate"]))


def _contributions(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the RMSE, linearised: its rows average to the RMSE and give its delta-method error."""
    runs = runs.reset_index(drop=True)
    regret = runs[runs["metric"] == "regret"]
    squares = regret["estimate"] ** 2
    rmse = np.sqrt(squares.groupby([regret[name] for name in _CELL]).transform("mean"))
    linearised = (rmse / 2 + squares / (2 * rmse)).where(rmse > 0, 0.0)
    both = pd.concat([runs, regret.assign(metric="rmse", estimate=linearised)])
    return both.sort_index(kind="stable").reset_index(drop=True)


def _average(runs: pd.DataFrame) -> pd.DataFrame:
    table = (
        runs.groupby(_CELL, sort=False)["estimate"]
        .agg(estimate="mean", mc_error="sem", sd="std", replications="count")
        .reset_index()
    )
    return table.assign(sd=table["sd"].where(table["metric"] != "rmse"))
