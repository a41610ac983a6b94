import numpy as np
import pytest

import fitr
from fitr.nuisance.folds import split
from fitr.simulation import compare_methods, paper_scenario

FIXED = {"recipe": "paper", "lam": 0.02, "mu": 1.0, "kappa": 0.5}
DATA = {"treatment": "A", "secondary": "R2"}
FORMULA = "R1 ~ X1 + X2 + X3"


@pytest.fixture(scope="module")
def trial():
    return paper_scenario("S1").draw(120)


def test_values_equal_the_protocol_worked_with_public_fits(trial):
    trial = trial.assign(p=np.where(trial.X4 > 0, 0.4, 0.6))
    arguments = {**DATA, **FIXED, "propensity": "p"}
    table = compare_methods(FORMULA, trial, repeats=2, folds=3, **arguments)
    table = table.set_index(["metric", "outcome", "policy"]).sort_index()
    whole = fitr.fit(FORMULA, trial, method="intl", **arguments)

    def ipw(part, recommended):
        weights = (recommended == part.A) / np.where(part.A > 0, part.p, 1 - part.p)
        return np.average(part.R1, weights=weights)

    def held_out(train, test):
        rule = fitr.fit(FORMULA, trial.iloc[train], method="intl", **arguments)
        return ipw(trial.iloc[test], rule.predict(trial.iloc[test]))

    sample = whole.model._study.sample
    repeats = [np.mean([held_out(*fold) for fold in split(sample, 3, 0, s)]) for s in (1000, 1001)]
    np.testing.assert_allclose(
        table.loc["value", "R1", "intl"], [np.mean(repeats), np.std(repeats, ddof=1)]
    )
    assert table.loc[("value", "R1", "all_control"), "estimate"] == pytest.approx(ipw(trial, -1))
    assert table.loc[("agreement", "R2", "intl"), "estimate"] == whole.agreement()["R2"]


def test_a_minimized_outcome_stays_on_its_own_scale(trial):
    arguments = {**DATA, **FIXED, "repeats": 2}
    plain = compare_methods(FORMULA, trial, **arguments)
    flipped = compare_methods(FORMULA, trial.assign(R1=-trial.R1), minimize="R1", **arguments)
    np.testing.assert_allclose(
        flipped.estimate, plain.estimate * np.where(plain.outcome == "R1", -1, 1)
    )


def test_a_rule_that_fits_noise_gains_nothing_held_out():
    noise = paper_scenario("S1").draw(80).filter(regex="X|A")
    formula = "y ~ " + " + ".join(noise.columns[:-1])
    loose = {"loose": {"recipe": "paper", "lam": 1e-4}}
    gains = []
    for seed in range(15):
        data = noise.assign(y=np.random.default_rng(seed).normal(size=80))
        table = compare_methods(formula, data, loose, treatment="A", repeats=1)
        gains.append(table.estimate[0] - data.y.mean())
    assert abs(np.mean(gains)) < 0.1  # in-sample it is about 0.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "folds must be"),
        ({"folds": 100}, "too few for 100 folds"),
        ({"folds": 50}, "Lower `folds`"),
        ({"method": "ramp"}, "through `learners`"),
        ({"learners": ["ramp"]}, "dict of fitting options"),
        ({"learners": {"all_treated": {}}}, "Rename"),
        ({"kernal": "linear"}, "Did you mean 'kernel'"),
    ],
)
def test_bad_arguments_are_explained(trial, arguments, message):
    with pytest.raises(fitr.InputError, match=message):
        compare_methods(FORMULA, trial, repeats=1, **DATA, **FIXED, **arguments)


def test_censored_times_are_valued_as_the_results_value_them():
    rng = np.random.default_rng(0)
    event, leaving = rng.exponential(size=(2, 400))
    data = {"x": rng.normal(size=400), "a": np.arange(400) % 2}
    data |= {"t": np.minimum(event, leaving), "e": event < leaving}
    options = {"treatment": "a", "horizon": 1, "lam": 0.01}
    table = compare_methods("Surv(t, e) ~ x", data, {"rule": {}}, repeats=1, folds=2, **options)
    values = fitr.fit("Surv(t, e) ~ x", data, **options).value()
    np.testing.assert_allclose(table["estimate"][1:], values["estimate"][1:])
    np.testing.assert_allclose(table["estimate"], 1 - np.exp(-1), atol=0.07)  # raw times give 0.43
