"""The model, which holds the data, and the functions that fit it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from fitr.analysis.analysis import Analysis
from fitr.analysis.fitting import analyse, prepare
from fitr.data.entrance import study_from_arrays, study_from_formula
from fitr.data.study import Study
from fitr.messages.arguments import checked_keywords
from fitr.results import FITRResults

Names = str | Sequence[str] | None
Grid = float | Sequence[float] | None


class FITR:
    """The data from which a treatment rule is learned. See also `FITR.from_formula`.

    Parameters
    ----------
    endog : array_like of shape (n,)
        The primary outcome. A censored time is ``{"time": times, "event": events}``, a frame
        with those columns, or scikit-survival's structured array.
    exog : array_like of shape (n, d), or DataFrame
        The covariates of the rule, without an intercept.
    treatment : array_like of shape (n,)
        From 2 to 20 labels of any type.
    secondary : array_like, DataFrame or dict, optional
        The secondary outcomes. A dict's entry may be a censored time, as `endog` may.
    treated, control, secondary_rules, minimize, propensity, weights, freq_weights, groups, missing
        As in `fitr.fit`, with arrays in place of column names. An array is matched to the rows by
        position. A Series is matched by its index, with a warning if that changes its order.
    horizon, estimand, adjust, strata, compare
        As in `fitr.fit`. `adjust` may be a matrix or a frame, and `strata` an array.
    """

    @checked_keywords
    def __init__(
        self,
        endog: Any,
        exog: Any,
        treatment: Any,
        *,
        treated: Any = None,
        control: Any = None,
        secondary: Any = None,
        secondary_rules: Mapping[str, Any] | None = None,
        minimize: Names = None,
        propensity: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        groups: Any = None,
        missing: str = "drop",
        horizon: float | None = None,
        estimand: str = "rmst",
        adjust: Any = None,
        strata: Any = None,
        compare: Mapping[str, Any] | None = None,
    ) -> None:
        self._study = study_from_arrays(**_without(locals(), "self"))

    def __repr__(self) -> str:
        study = self._study
        return (
            f"<FITR: {study.outcomes[0].name!r} under {study.coding.name!r}, "
            f"{len(study.sample)} patients; see .fit()>"
        )

    @classmethod
    @checked_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        treatment: str,
        treated: Any = None,
        control: Any = None,
        secondary: Names = None,
        secondary_rules: Mapping[str, Any] | None = None,
        minimize: Names = None,
        propensity: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        groups: Any = None,
        missing: str = "drop",
        horizon: float | None = None,
        estimand: str = "rmst",
        adjust: Any = None,
        strata: Any = None,
        compare: Mapping[str, Any] | None = None,
    ) -> FITR:
        """Build the model from a data frame. The arguments are described in `fitr.fit`."""
        return cls._from_study(study_from_formula(**_without(locals(), "cls")))

    @checked_keywords
    def fit(
        self,
        *,
        method: str | None = None,
        kernel: str = "linear",
        bandwidth: float | None = None,
        rank: int | None = None,
        recipe: str = "auto",
        lam: Grid = None,
        mu: Grid = None,
        kappa: Grid = None,
        penalty: str | None = None,
        omega: str | Mapping[str, Any] = "pearson",
        outcome_model: Any = None,
        solver: str = "auto",
        cost: Any = 0.0,
        budget: float | Mapping[Any, float] | None = None,
        min_agreement: float | None = None,
        cv: int = 4,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        depth: int | None = None,
        min_leaf: int | None = None,
        repeats: int | None = None,
        max_harm: Mapping[str, float] | None = None,
        allowed: Mapping[Any, str] | None = None,
    ) -> FITRResults:
        """Learn the rule. The arguments are described in `fitr.fit`."""
        (analysis,) = analyse(*prepare(self._study, **_without(locals(), "self")))
        return results_of(analysis)

    @classmethod
    def _from_study(cls, study: Study) -> FITR:
        model = cls.__new__(cls)
        model._study = study
        return model


def results_of(analysis: Analysis) -> FITRResults:
    """Return what users hold of an analysis."""
    return FITRResults(analysis, FITR._from_study(analysis.study))


def _without(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in names}
