"""The scenarios of Gao, Wang and Zeng (2024), with the corrections listed in docs/paper.md."""

from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from fitr.arrays import Floats
from fitr.messages import InputError, brief, suggestion
from fitr.simulation.scenario import Scenario

_Term = Callable[[Floats, Floats], Floats]


def paper_scenario(name: str) -> Scenario:
    """Return one of the paper's eight scenarios.

    Each is a 1:1 trial with covariates ``X1`` to ``X10``, of which the first two matter.

    Parameters
    ----------
    name : {"S1", ..., "S8"}
        S1 to S4 have outcomes ``R1`` and ``R2``; S5 to S8 add ``R3`` to them. The best rules are
        linear in S1, S2, S5 and S6 and curved in the others. The outcomes agree less in the
        even-numbered scenarios.

    Returns
    -------
    Scenario
    """
    if not isinstance(name, str) or name not in _INTERACTIONS:
        raise InputError(
            f"The paper's scenarios are 'S1' to 'S8', not {brief(name)}."
            + suggestion(name, _INTERACTIONS)
        )
    return _scenario(name, _INTERACTIONS[name])


def rho_scenario(rho: float) -> Scenario:
    """Return the scenario of the paper's sensitivity analysis.

    Parameters
    ----------
    rho : float
        How alike the two outcomes' best rules are: 1 makes them equal, 0.9 is S1, 0.7 is S2, and
        below 0 they disagree on most patients.

    Returns
    -------
    Scenario
        Named like ``"rho=0.4"``.
    """
    if not isinstance(rho, Real) or not np.isfinite(rho):
        raise InputError(f"`rho` must be a finite number, not {brief(rho)}.")
    return _scenario(f"rho={rho:g}", [_LINEAR, partial(_linear, 0.8, 2 * rho)])


def _scenario(name: str, interactions: list[_Term]) -> Scenario:
    outcomes = {
        f"R{k + 1}": partial(_mean, _MAIN_EFFECTS[k], interaction)
        for k, interaction in enumerate(interactions)
    }
    covariance = np.where(np.eye(len(outcomes)), 0.5, 0.2)
    return Scenario(name, _covariates, outcomes, noise=covariance)


def _covariates(rng: np.random.Generator, n: int) -> pd.DataFrame:
    x = rng.uniform(-1, 1, (n, 10))
    x[:, 2] = 0.8 * x[:, 2] + 0.2 * x[:, 0]
    return pd.DataFrame(x, columns=[f"X{j}" for j in range(1, 11)])


def _mean(main_effect: _Term, interaction: _Term, x: pd.DataFrame, arm: int) -> Floats:
    x1, x2 = x["X1"].to_numpy(), x["X2"].to_numpy()
    return main_effect(x1, x2) + arm * interaction(x1, x2)


def _first_main_effect(x1: Floats, x2: Floats) -> Floats:
    return 1 + 2 * x1 + x2**2 + x1 * x2


def _second_main_effect(x1: Floats, x2: Floats) -> Floats:
    return 1 + 2 * x1**2 + 1.5 * x2 + 0.5 * x1 * x2


def _third_main_effect(x1: Floats, x2: Floats) -> Floats:
    return 1 + x1 + x2


def _linear(scale: float, gamma: float, x1: Floats, x2: Floats) -> Floats:
    return scale * (0.2 - x1 - gamma * x2)


def _curved(scale: float, gamma: float, x1: Floats, x2: Floats) -> Floats:
    return scale * (np.exp(x1) + np.exp(x2) - gamma)


_MAIN_EFFECTS = (_first_main_effect, _second_main_effect, _third_main_effect)
_LINEAR, _THIRD_LINEAR = partial(_linear, 0.5, 2.0), partial(_linear, 0.6, 2.2)
_CURVED, _THIRD_CURVED = partial(_curved, 1.0, 2.2), partial(_curved, 1.5, 2.1)
_INTERACTIONS: dict[str, list[_Term]] = {
    "S1": [_LINEAR, partial(_linear, 0.8, 1.8)],
    "S2": [_LINEAR, partial(_linear, 0.8, 1.4)],
    "S3": [_CURVED, partial(_curved, 1.5, 2.3)],
    "S4": [_CURVED, partial(_curved, 1.5, 2.4)],
}
_INTERACTIONS |= {
    "S5": [*_INTERACTIONS["S1"], _THIRD_LINEAR],
    "S6": [*_INTERACTIONS["S2"], _THIRD_LINEAR],
    "S7": [*_INTERACTIONS["S3"], _THIRD_CURVED],
    "S8": [*_INTERACTIONS["S4"], _THIRD_CURVED],
}
