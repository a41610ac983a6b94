"""The user's own scikit-learn estimators, as nuisance models."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.formula.labels import listing
from fitr.frames.named import named
from fitr.messages import InputError, say


@dataclass(frozen=True)
class Clone:
    """A fitted copy of an estimator, which gets new rows in the form that it was fitted to."""

    model: Any
    names: Sequence[str] | None = None  # None: it takes a bare array

    def predict(self, x: Floats, method: str = "predict") -> Floats:
        rows = x if self.names is None else named(x, self.names)
        return np.asarray(getattr(self.model, method)(rows), float)


def offers(estimator: Any, method: str) -> bool:
    """Whether it will have the method once fitted. A stack hides it until it has a final model."""
    if not hasattr(estimator, "fit"):  # such as a frame, whose columns are attributes
        return hasattr(estimator, method)
    if hasattr(estimator, "steps"):
        return offers(estimator.steps[-1][1], method)
    is_open = getattr(estimator, "final_estimator", False) is None
    return hasattr(type(estimator) if is_open else estimator, method)


def fit_clone(
    estimator: Any, x: Floats, y: Floats | Ints, weights: Floats, seed: int, names: Sequence[str]
) -> Clone:
    """Fit a seeded copy of a scikit-learn estimator, and leave the user's own untouched.

    It gets a frame only if it cannot use an array. Some estimators slice their input by position,
    and LightGBM's and XGBoost's refuse a name such as `site[T.b]`.
    """
    try:
        return Clone(_fitted(estimator, x, y, weights, seed))
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        on_array = error
    try:
        return Clone(_fitted(estimator, named(x, names), y, weights, seed), names)
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        if _last_line(error) == _last_line(on_array):  # the columns are not the cause
            raise on_array from None
        raise InputError(
            f"{type(estimator).__name__} could be fitted neither to an array "
            f"({_last_line(on_array)}) nor to named columns ({_last_line(error)}). It gets the "
            f"formula's columns, with factors already coded as numbers: {listing(names, 30)}."
        ) from error


def _last_line(error: Exception) -> str:
    """A search reports the whole traceback of each failed fit."""
    return str(error).strip().rpartition("\n")[2].rstrip(".")


def _fitted(estimator: Any, x: Any, y: Floats | Ints, weights: Floats, seed: int) -> Any:
    from sklearn import config_context, get_config
    from sklearn.base import clone

    model = clone(estimator, safe=False)
    _seed(model, seed % 2**32)
    if np.ptp(weights) == 0:
        model.fit(x, y)
        return model
    # Under scikit-learn's optional routing, each part would have to have asked for the weights.
    routed = get_config().get("enable_metadata_routing")
    with config_context(enable_metadata_routing=False) if routed else nullcontext():
        model.fit(x, y, **{_weight_argument(model): weights / weights.mean()})
    return model


def _seed(part: Any, seed: int) -> None:
    """Seed whatever is unseeded: estimators, the splitters in them, and a search's candidates."""
    if isinstance(part, dict | list | tuple):
        for entry in part.values() if isinstance(part, dict) else part:
            _seed(entry, seed)
    elif hasattr(part, "get_params") and not isinstance(part, type):
        for name, value in part.get_params().items():
            if name.split("__")[-1] == "random_state" and value is None:
                part.set_params(**{name: seed})
            elif not hasattr(value, "get_params"):  # whose own are in this list already
                _seed(value, seed)
    elif hasattr(part, "split") and getattr(part, "random_state", seed) is None:
        part.random_state = seed


def _weight_argument(model: Any) -> str:
    """Return the name under which `fit` takes weights, and passes them to the models within."""
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        return f"{name}__{_weight_argument(last)}"
    parameters = signature(model.fit).parameters
    if hasattr(model, "estimators"):  # a stack or a vote gives each member the plain name
        members = [member for _, member in model.estimators if member != "drop"]
        for member in (*members, getattr(model, "final_estimator", None)):
            if member is not None and _weight_argument(member) != "sample_weight":
                raise InputError(
                    f"{type(model).__name__} cannot pass {say.argument('weights')} to the "
                    f"{type(member).__name__} inside it. Put the steps that transform the columns "
                    f"before the {type(model).__name__}, in one Pipeline."
                )
        return "sample_weight"
    if "sample_weight" in parameters:
        return "sample_weight"
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for wrapped in ("estimator", "regressor"):  # a search, or a transformed target
            if (inner := getattr(model, wrapped, None)) is not None:
                return _weight_argument(inner)
    raise InputError(
        f"{type(model).__name__} does not take sample weights, so it cannot respect "
        f"{say.argument('weights')}. Choose an estimator whose fit() has sample_weight."
    )
