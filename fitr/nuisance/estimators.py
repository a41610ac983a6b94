"""The user's own scikit-learn estimators, as nuisance models."""

from typing import Any

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.messages import InputError, say


def fit_clone(estimator: Any, x: Floats, y: Floats | Ints, weights: Floats, seed: int) -> Any:
    """Fit a seeded copy of a scikit-learn estimator, and leave the user's own untouched."""
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    model = clone(estimator, safe=False)
    if hasattr(model, "get_params"):
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.split("__")[-1] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    weighting = {}
    if np.ptp(weights) > 0:
        name, last = model.steps[-1] if hasattr(model, "steps") else ("", model)
        if not has_fit_parameter(last, "sample_weight"):
            raise InputError(
                f"{type(last).__name__} does not take sample weights, so it cannot respect "
                f"{say.argument('weights')}. Choose an estimator whose fit() has sample_weight."
            )
        weighting[f"{name}__sample_weight" if name else "sample_weight"] = weights / weights.mean()
    model.fit(x, y, **weighting)
    return model
