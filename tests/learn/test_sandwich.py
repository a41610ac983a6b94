"""The analytic covariance against the spread of the coefficients over fresh trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize(
    "options",
    [
        {"mu": 1},
        {"mu": 2, "method": "intl", "recipe": "paper"},
        {"mu": 0.3, "budget": 0.3, "penalty": "l1", "outcome_model": "ols"},
    ],
)
def test_standard_errors_match_the_sampling_spread(fit, draw, options):
    fits = [
        fit(draw(10_000, seed, 0.7), "y ~ a + b", secondary="y2", lam=0.01, **options)
        for seed in range(100)
    ]
    assert fits[0]._analysis.covariance.replicates == 0
    spread = np.std([res.params for res in fits], axis=0, ddof=1)
    # The spread of 100 trials is itself uncertain by 7%.
    assert_allclose(np.mean([res.bse for res in fits[:5]], axis=0), spread, rtol=0.21)
