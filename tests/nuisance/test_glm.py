import warnings

import numpy as np
import pytest
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from fitr.nuisance.glm import fit_glm

pytestmark = pytest.mark.filterwarnings("error")

DRAWS = {
    "binomial": (families.Binomial(), lambda rng, mean: rng.binomial(1, mean)),
    "poisson": (families.Poisson(), lambda rng, mean: rng.poisson(mean)),
    "gamma": (families.Gamma(families.links.Log()), lambda rng, mean: rng.exponential(mean)),
    "gaussian": (families.Gaussian(), lambda rng, mean: rng.normal(mean)),
}


def make_design(rng, n=200):
    return np.c_[np.ones(n), rng.normal(size=(n, 2))]


@pytest.mark.parametrize(("family", "draw"), DRAWS.values(), ids=DRAWS)
@pytest.mark.parametrize("collinear", [False, True])
def test_coefficients_are_those_of_a_plain_glm(family, draw, collinear):
    rng = np.random.default_rng(0)
    design, weights = make_design(rng), rng.uniform(0.2, 3, 200)
    outcome = draw(rng, family.fitted(design @ [0.2, 0.5, -0.3]))
    expected = GLM(outcome, design, family, var_weights=weights).fit(tol=1e-13).params
    if collinear:  # the shortest solution shares a coefficient between two copies
        design, expected = design[:, [0, 1, 2, 2]], expected[[0, 1, 2, 2]] * [1, 1, 0.5, 0.5]
    np.testing.assert_allclose(fit_glm(design, outcome, weights, family), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_separation_is_silent_and_shows_in_the_predictions(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 60))
    event = np.arange(n) % 2
    design = np.c_[make_design(rng, n), event, rng.normal(size=(n, rng.integers(0, 12)))]
    family = families.Binomial()
    with warnings.catch_warnings(record=True) as plain:
        warnings.simplefilter("always")
        GLM(event, design, family).fit()
    assert plain
    coef = fit_glm(design, event, np.ones(n), family)
    np.testing.assert_allclose(family.fitted(design @ coef), event, atol=1e-6)
