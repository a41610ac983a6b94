import numpy as np
import pandas as pd
import pytest

import fitr


@pytest.fixture(scope="session")
def smart():
    def draw(n=240, seed=0):
        """B is best for x > 0, and then D for mid < -0.5. Only mid < 0.5 is treated again."""
        rng = np.random.default_rng(seed)
        x, z, noise, more, other = rng.normal(size=(5, n))
        first, second = rng.random(n) < 0.5, rng.random(n) < 0.4
        mid = 0.5 * x + noise
        again = mid < 0.5
        effects = 2 * (first - 0.5) * x - 2 * again * (second - 0.5) * (mid + 0.5)
        return pd.DataFrame(
            {
                "x": x,
                "z": z,
                "first": np.where(first, "B", "A"),
                "mid": np.where(again, mid, np.nan),
                "again": again,
                "second": pd.Series(np.where(second, "D", "C")).where(again),
                "y": z + effects + 0.5 * more,
                "sleep": effects + other,
            }
        )

    return draw


@pytest.fixture(scope="session")
def stages():
    def make(first=None, second=None):
        early = {"formula": "~ x + z", "treatment": "first", "control": "A", "propensity": 0.5}
        late = {"formula": "~ z + first + mid", "treatment": "second", "control": "C"}
        late |= {"propensity": 0.4, "eligible": "again"}
        return [fitr.Stage(**early | (first or {})), fitr.Stage(**late | (second or {}))]

    return make


@pytest.fixture(scope="session")
def fitted(smart, stages):
    return fitr.fit_stages("y", smart(), stages(), secondary="sleep")
