"""A small trial, and quick fits to it."""

import numpy as np
import pandas as pd

import fitr

FORMULA = "y ~ age + dose + site + smoker"


def make_trial(n=120, seed=0):
    """Covariates are multiples of 1/64, so that float32 holds them exactly."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": np.round(rng.normal(50, 10, n) * 64) / 64,
            "dose": np.round(rng.uniform(1, 5, n) * 64) / 64,
            "site": rng.choice(["east", "north", "west"], n),
            "smoker": rng.integers(0, 2, n),
            "arm": rng.permutation(np.arange(n) % 2),
        }
    )
    effect = (data["age"] - 50) / 10 + (data["site"] == "west") - 0.3
    for name in ("y", "sleep"):
        data[name] = data["dose"] + (2 * data["arm"] - 1) * effect + rng.normal(size=n)
    return data


def fit(data, formula=FORMULA, **options):
    return fitr.fit(formula, data, **{"treatment": "arm", "lam": 0.02, **options})


def assert_same_rule(first, second, rtol=1e-7):
    np.testing.assert_allclose(first.params.to_numpy(), second.params.to_numpy(), rtol, 1e-10)
