"""Settings for every test: no display, and property-based tests that are seeded and untimed."""

import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile("fitr", deadline=None, derandomize=True, database=None)
settings.load_profile("fitr")


def pytest_collection_modifyitems(items):
    """Start with R's tests. They take one worker for long, and would leave the other idle."""
    items.sort(key=lambda item: item.path.parent.name != "r")
