import numpy as np
import pandas as pd
import pytest

import fitr

pytestmark = pytest.mark.usefixtures("few_replicates")


def joint(data, formula="y ~ x + z + noise", secondary="s", **options):
    return fitr.fit_joint(
        formula, data, treatment="arm", secondary=secondary, propensity=0.5, **options
    )


def test_without_fusion_each_rule_is_that_outcomes_own(trial):
    data = trial()
    rules = joint(data, mu=0, minimize="s")
    assert list(rules) == ["y", "s"]
    alone = fitr.fit("s ~ x + z + noise", data, treatment="arm", propensity=0.5, minimize="s")
    pd.testing.assert_series_equal(rules["s"].params, alone.params, atol=1e-6)
    np.testing.assert_allclose(rules["s"].bse, alone.bse, rtol=0.01)


@pytest.mark.parametrize("method", ["ramp", "intl"])
def test_fusion_draws_the_rules_together(trial, method):
    data = trial()
    apart, together = (joint(data, mu=mu, method=method) for mu in (0, 3))
    share = np.mean(together["y"].predict() == together["s"].predict())
    assert together["y"].agreement()["s"] == together["s"].agreement()["y"] == pytest.approx(share)
    assert share > apart["y"].agreement()["s"] + 0.1


@pytest.mark.slow
def test_each_result_reports_on_its_own_outcome(trial, words):
    data = trial()
    data.loc[::10, "s"] = np.nan
    rules = joint(data, cost=0.1, mu=0.1, repeats=1)
    res = rules["s"]
    assert list(res.value().outcome.unique()) == ["s", "y"]
    assert list(res.gain(trial(seed=1)).outcome.unique()) == ["s", "y"]
    assert "agreement_y" in res.fusion_path()
    assert "Outcome: s (higher is better, missing for 24)" in words(res)
    assert "beats the best single treatment on s." in words(res)
    assert "net of the cost" in words(rules["y"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"secondary": None}, "at least two outcomes"),
        ({"secondary_rules": {"s": "arm"}}, "takes no secondary_rules"),
        ({"budgte": 0.5}, "Did you mean 'budget'"),
    ],
)
def test_bad_arguments_are_refused(trial, options, message):
    with pytest.raises(fitr.InputError, match=message):
        joint(trial(), **options)
