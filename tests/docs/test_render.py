"""The comparison that keeps the rendered vignettes and the README current."""

import runpy
from pathlib import Path

import pytest

same_page = runpy.run_path(Path(__file__).parents[2] / "tools" / "compare.py")["same_page"]


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("gain  0.183", "gain 0.184", True),
        ("0.000 7.54e-08", "-0.000 -3.1e-09", True),
        ("gain 0.183", "gain 0.185", False),
        ("gain 0.183", "gain -0.183", False),
        ("treats 197", "treats 198", False),
        ("mu=0.5,", "mu=0.25,", False),
        ("lam=0.1,", "lam=0.2,", False),
        ("There is evidence", "There is no evidence", False),
        ("1.0 2.0", "1.0", False),
    ],
)
def test_only_rounding_and_spacing_are_forgiven(old, new, same):
    assert same_page(old, new) is same
