"""Two four-arm scenarios of Shah, Fu and Kosorok (2021, arXiv:2112.03981)."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitr.arrays import Floats
from fitr.messages import InputError, brief
from fitr.simulation.scenario import Scenario

_COVARIATES = [f"X{j}" for j in range(1, 21)]
_NOISE_CORRELATION = 0.4


class _Equations(NamedTuple):
    main_effect: Callable[[pd.DataFrame], pd.Series]
    arm_effects: Floats  # for each arm, an intercept and the slopes on X1 to X4
    noise_scale: Callable[[pd.DataFrame], pd.Series]


def four_arm_scenario(number: int, rho: float | None = None) -> Scenario:
    """Return a four-arm scenario of Shah, Fu and Kosorok (2021, arXiv:2112.03981).

    The arms 0 to 3 are equally likely. Of the uniform covariates ``X1`` to ``X20``, the first
    three or four decide the best arm, and the noise of the outcome ``R1`` varies with ``X2``.

    Parameters
    ----------
    number : {7, 8}
        The scenario's number in their paper. In 8 the main effect is not linear.
    rho : float, optional
        Add a secondary outcome ``R2``, which their paper lacks. Its effects have this correlation
        with those on ``R1``, from -1 to 1, and its noise a correlation of 0.4.

    Returns
    -------
    Scenario
        Named like ``"four arms 7"`` or ``"four arms 7, rho=0.9"``.

    Examples
    --------
    >>> from dataclasses import replace
    >>> unequal = replace(four_arm_scenario(7), propensity={0: 0.4, 1: 0.3, 2: 0.2, 3: 0.1})
    """
    if not isinstance(number, Real) or number not in _SCENARIOS:
        raise InputError(f"The four-arm scenarios are 7 and 8, not {brief(number)}.")
    if rho is not None and not (isinstance(rho, Real) and abs(rho) <= 1):
        raise InputError(f"`rho` must be a correlation, from -1 to 1, not {brief(rho)}.")
    equations, name = _SCENARIOS[number], f"four arms {number:g}"
    outcomes = {"R1": partial(_mean, equations, 1.0)}
    if rho is not None:
        name += f", rho={rho:g}"
        outcomes["R2"] = partial(_mean, equations, rho)
    return Scenario(
        name,
        _covariates,
        outcomes,
        noise=np.where(np.eye(len(outcomes)), 1.0, _NOISE_CORRELATION),
        propensity=dict.fromkeys(range(4), 0.25),
        noise_scale=equations.noise_scale,
    )


def _covariates(rng: np.random.Generator, n: int) -> pd.DataFrame:
    return pd.DataFrame(rng.uniform(-1, 1, (n, len(_COVARIATES))), columns=_COVARIATES)


def _mean(equations: _Equations, rho: float, x: pd.DataFrame, arm: int) -> Floats:
    """What a secondary outcome does not share of X1 to X4, it takes from X11 to X14."""
    own, other = x[_COVARIATES[:4]].to_numpy(), x[_COVARIATES[10:14]].to_numpy()
    modifiers = rho * own + math.sqrt(1 - rho**2) * other
    intercept, *slopes = equations.arm_effects[arm]
    return equations.main_effect(x).to_numpy() + intercept + (modifiers * slopes).sum(axis=1)


def _main_effect_7(x: pd.DataFrame) -> pd.Series:
    return 1.75 + 2 * x["X1"] + 2 * x["X2"]


def _noise_scale_7(x: pd.DataFrame) -> pd.Series:
    return (0.25 + 0.2 * (1.5 - x["X2"]) ** 2) ** 0.5


def _main_effect_8(x: pd.DataFrame) -> pd.Series:
    return 1 + x["X5"] + 3 * x["X6"] + 2 * x["X1"] * x["X2"]


def _noise_scale_8(x: pd.DataFrame) -> pd.Series:
    return (0.5 + 2 * x["X2"].clip(lower=0)) ** 0.5


_SCENARIOS = {
    7: _Equations(
        _main_effect_7,
        1.5 * np.array([[0, 1, 1, 1, 1], [0, 1, -1, -1, 1], [0, 1, -1, 1, -1], [0, -1, 1, -1, 1]]),
        _noise_scale_7,
    ),
    8: _Equations(
        _main_effect_8,
        np.array([[0.5, 2, 1, 1, 0], [1, 1, -1, -1, 0], [1.5, 3, -1, 1, 0], [1, -1, -1, 1, 0]]),
        _noise_scale_8,
    ),
}
