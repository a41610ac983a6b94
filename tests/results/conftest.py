import numpy as np
import pandas as pd
import pytest

import fitr


def _trial(n=240, seed=0, effect=lambda d: d["x"]):
    """A 1:1 trial. y gains 2 * effect from the drug; s is helped for much the same patients."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 3)), columns=["x", "z", "noise"])
    arm = rng.choice([-1, 1], n)
    shared = rng.normal(0, 0.4, n)
    return data.assign(
        arm=np.where(arm > 0, "drug", "control"),
        y=2 + data["z"] + arm * effect(data) + shared + rng.normal(0, 0.3, n),
        s=arm * (data["x"] + 0.8 * data["z"]) + shared + rng.normal(0, 0.3, n),
    )


def _fit(data, **options):
    defaults = {"treatment": "arm", "propensity": 0.5}
    return fitr.fit("y ~ x + z + noise", data, **(defaults | options))


@pytest.fixture(scope="session")
def trial():
    return _trial


@pytest.fixture(scope="session")
def fit():
    return _fit


@pytest.fixture(scope="session")
def fused():
    return _fit(_trial(), secondary="s")


@pytest.fixture(scope="session")
def gaussian():
    return _fit(_trial(120), secondary="s", kernel="gaussian")


@pytest.fixture(scope="session")
def row():
    return lambda frame, policy, outcome="y": frame.set_index(["outcome", "policy"]).loc[
        outcome, policy
    ]


@pytest.fixture(scope="session")
def words():
    """The summary as one line, so that a phrase is found across line breaks."""
    return lambda res: " ".join(str(res.summary()).split())


@pytest.fixture
def few_replicates(monkeypatch):
    """For tests that read the summary's words and not its standard errors."""
    monkeypatch.setattr("fitr.inference.covariance.REPLICATES", 20)
