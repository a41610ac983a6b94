import pytest
from data.trials import fit, make_trial


@pytest.fixture
def data():
    return make_trial()


@pytest.fixture(scope="module")
def clean():
    """The fit that untidy forms of the same data must reproduce."""
    return fit(make_trial())
