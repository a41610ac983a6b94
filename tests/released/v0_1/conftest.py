"""The stored trial, and new patients. Each test gets its own copy."""

from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def files():
    return Path(__file__).parent / "files"


@pytest.fixture
def trial(files):
    """240 patients, of whom those over 45 gain from the drug on y, sleep and (lower) pain."""
    return pd.read_csv(files / "trial.csv")


@pytest.fixture
def new(files):
    """60 more. The second has no bmi."""
    return pd.read_csv(files / "new.csv")
