"""The stored trials, and new patients. Each test gets its own copy."""

from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def files():
    return Path(__file__).parent / "files"


@pytest.fixture
def trial(files):
    """300 patients in three arms. "high" suits those over 55, and "low" those under 45.

    That holds for y, later, (lower) pain and the censored time. On relief, "high" helps those over
    50 in the east and south, and younger smokers. chol, diet and later have gaps.
    """
    return pd.read_csv(files / "trial.csv")


@pytest.fixture
def two(trial):
    """The 200 of them who had "placebo" or "high"."""
    return trial[trial["arm"] != "low"].copy()


@pytest.fixture
def new(files):
    """90 more. The second has no age."""
    return pd.read_csv(files / "new.csv")


@pytest.fixture
def smart(files):
    """300 patients, with a second decision where `again` is 1.

    "therapy" suits those over 50, and then "switch" those whose week6 is above 0.
    """
    return pd.read_csv(files / "smart.csv")


@pytest.fixture
def smart_new(files):
    """120 more."""
    return pd.read_csv(files / "smart-new.csv")
