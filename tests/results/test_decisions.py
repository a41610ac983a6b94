"""Costs, budgets and the trade-off between outcomes, through the public interface."""

import numpy as np
import pytest

import fitr

pytestmark = pytest.mark.usefixtures("few_replicates")


def test_a_real_gain_is_claimed(fused, words):
    assert "There is evidence that personalising beats the best single" in words(fused)


def test_beating_only_the_worse_treatment_is_not_claimed(fit, trial, row, words):
    res = fit(trial(effect=lambda d: 0.85 + d.x), recipe="paper", lam=1e-4)
    assert res.predict().nunique() == 2
    assert row(res.gain(), "all_control").ci_lower > 0 > row(res.gain(), "all_treated").ci_lower
    assert "There is no evidence that personalising" in words(res)


@pytest.mark.parametrize("sign", [1, -1])
def test_cost_moves_the_boundary_and_the_conclusion_is_net_of_it(fit, trial, row, words, sign):
    """The drug helps everyone, by 2 + 2x, but is worth a cost of 2 only where x > 0."""
    data = trial(500, effect=lambda d: 1 + d.x).assign(y=lambda d: sign * d.y)
    res = fit(data, cost=2, minimize="y" if sign < 0 else None)
    new = trial(1000, seed=1)
    assert np.mean((res.predict(new) == "drug") == (new.x > 0)) > 0.93
    assert sign * row(res.gain(), "all_treated").estimate == pytest.approx(-0.5, abs=0.15)
    assert "There is evidence that personalising" in words(res)
    assert "net of the cost of 2" in words(res)


def test_a_budget_holds_for_new_patients_and_in_the_evaluation(fit, trial, row, words):
    data = trial(600, effect=lambda d: 1 + d.x)
    res = fit(data, budget=0.25)
    assert 0.24 <= np.mean(res.predict() == "drug") <= 0.25
    assert np.mean(res.predict(trial(2000, seed=1)) == "drug") == pytest.approx(0.25, abs=0.05)
    # The best quarter has x > 0.5, and gains 2 + 2 * 0.75 on average.
    assert row(res.gain(), "all_control").estimate == pytest.approx(0.25 * 3.5, abs=0.15)
    assert "There is evidence that personalising beats the best policy within the b" in words(res)


def test_spending_a_budget_on_an_equal_benefit_is_not_personalising(fit, trial, words):
    res = fit(trial(400, effect=lambda d: 1 + 0 * d.x), budget=0.4)
    assert "There is no evidence" in words(res)
    assert "at random" in words(res)


@pytest.mark.parametrize("method", ["ramp", "intl"])
@pytest.mark.slow
def test_the_path_trades_the_primary_outcome_for_the_secondary(fit, trial, row, method):
    res = fit(trial(600), secondary="s", method=method)
    path = res.fusion_path()
    first, last = path.iloc[0], path.iloc[-1]
    assert path.mu[path.chosen].item() == res.tuning["mu"]
    assert first.mu == 0
    assert first.value_y == pytest.approx(
        row(res.value(estimator="aipw"), "sepl").estimate, abs=0.01
    )
    assert last.agreement_s > first.agreement_s + 0.1
    assert last.value_y < first.value_y
    assert last.value_s > first.value_s


def test_there_is_no_path_without_fusion(fit, trial):
    with pytest.raises(fitr.InputError, match="needs a fused rule"):
        fit(trial()).fusion_path()


def test_min_agreement_holds_for_new_patients(fit, trial, fused):
    new = trial(2000, seed=1)
    res = fit(trial(), secondary="s", min_agreement=0.95)
    assert res.agreement(new)["s"] > 0.93 > fused.agreement(new)["s"]


def test_omega_may_vary_by_patient(fit, trial):
    """The given rule says the opposite of the truth, and counts only where z > 0."""
    data = trial(300).assign(trust=lambda d: 1.0 * (d.z > 0))
    opposite = {"other": lambda d: np.where(d.x < 0, "drug", "control")}
    options = {"method": "intl", "mu": 5, "kernel": "gaussian", "penalty": "l2"}
    res = fit(data, secondary_rules=opposite, omega={"other": "trust"}, **options)
    assert res.agreement(data[data.z > 0.3])["other"] > 0.8
    assert res.agreement(data[data.z < -0.3])["other"] < 0.3


def test_agreement_is_weighted_and_skips_patients_without_a_recommendation(fit, trial):
    data = trial().assign(w=np.linspace(1, 5, 240))
    data["advice"] = np.where(data.z > 0, "drug", "control")
    data.loc[:20, "advice"] = None
    res = fit(data, secondary_rules={"doctor": "advice"}, weights="w")
    same = (res.predict(data) == data.advice)[21:]
    assert res.agreement()["doctor"] == pytest.approx(np.average(same, weights=data.w[21:]))


def test_sampling_weights_decide_whose_benefit_counts(fit, trial):
    data = trial(500).assign(kept=np.arange(500) % 2 == 0)
    data["y"] = data.y.where(data.kept, trial(500, effect=lambda d: -d.x).y)
    for favoured, sign in ((data.kept, 1), (~data.kept, -1)):
        assert sign * fit(data, weights=np.where(favoured, 20, 1)).params["x"] > 0


def test_a_rule_that_is_worse_than_a_single_treatment_is_called_so(fit, trial, words):
    opposite = {"other": lambda d: np.where(d.x < 0, "drug", "control")}
    assert "The rule is worse than" in words(fit(trial(), secondary_rules=opposite, mu=50))
