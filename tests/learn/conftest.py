"""A small trial with a known truth, and a short way to fit it."""

import numpy as np
import pandas as pd
import pytest

import fitr


def _draw(n=200, seed=0, treated_share=0.5):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["a", "b", "c", "d"])
    data["p"] = treated_share(data) if callable(treated_share) else treated_share
    data["arm"] = np.where(rng.random(n) < data.p, 1, -1)
    data["effect"] = 0.2 + data.a - 0.7 * data.b
    shared, own, other = rng.normal(size=(3, n)) * 0.7
    data["y"] = data.c + 0.5 * data.d**2 + data.arm * data.effect / 2 + shared + own
    data["y2"] = data.d + data.arm * (data.a - 0.5 * data.b) + shared + other
    data["rule"] = np.where(data.a - 0.5 * data.b > 0, 1, -1)
    return data


@pytest.fixture(scope="session")
def draw():
    return _draw


@pytest.fixture(scope="session")
def fit():
    def fit(data, formula="y ~ a + b + c + d", **options):
        return fitr.fit(formula, data, **{"treatment": "arm", "propensity": "p", **options})

    return fit
