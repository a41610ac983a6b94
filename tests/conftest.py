"""Settings for every test: no display, and property-based tests that are seeded and untimed."""

import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile("fitr", deadline=None, derandomize=True, database=None)
settings.load_profile("fitr")
