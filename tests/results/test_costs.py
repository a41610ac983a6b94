"""A cost is charged wherever an arm is chosen: by the rule, and by the lottery that rivals it."""

import numpy as np
import pandas as pd
import pytest

import fitr


def test_the_lottery_gives_the_arm_that_is_best_net_of_cost(row):
    """Arm b adds 1 for nothing. Arm c adds 2, and costs 1.5."""
    rng = np.random.default_rng(0)
    arm = rng.permutation(300) % 3
    data = pd.DataFrame({"x": rng.normal(size=300), "arm": np.array(list("abc"))[arm]})
    data["y"] = rng.normal(arm + (arm > 0) * (data.x - data.x.mean()) / 4, 0.1)
    options = {"control": "a", "cost": {"b": 0, "c": 1.5}, "budget": 0.4, "lam": 0.01}
    res = fitr.fit("y ~ x", data, treatment="arm", **options)
    assert row(res.value(), "lottery").estimate == pytest.approx(0.4 * 1, abs=0.05)
    curve = res.benefit_curve()
    np.testing.assert_allclose(curve.lottery, curve.share * 1, atol=0.05)


def test_a_covariate_that_moves_only_the_cost_is_not_shrunk_away(fit, trial):
    """The effect is 2x + 1 and the cost noise + 1, so the score follows 2x - noise at any lam."""
    data = trial(400, effect=lambda d: d.x + 0.5)
    params = fit(data, cost=data.noise + 1, lam=0.1).params
    assert params.noise / params.x == pytest.approx(-1 / 2, rel=0.2)
