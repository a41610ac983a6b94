"""Harm to secondary outcomes: in the answer, under a cap, and along the frontier."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import fitr
from fitr.constraints.harm import HarmCaps

FORMULA = "y ~ x1 + x2 + x3"


def benefit(d):
    return 0.8 + 0.5 * d["x1"]


def harm(d):
    return 0.6 + 0.25 * d["x2"]


def trial(n, seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.uniform(-2, 2, (n, 3)), columns=["x1", "x2", "x3"])
    d["a"] = rng.integers(0, 2, n)
    d["y"] = d["x3"] + d["a"] * benefit(d) + noise * rng.normal(size=n)
    d["z"] = d["x1"] + d["a"] * harm(d) + noise * rng.normal(size=n)
    return d


def fit(d, **options):
    options = {"secondary": "z", "minimize": "z", "propensity": 0.5, "repeats": 1} | options
    return fitr.fit(FORMULA, d, treatment="a", **options)


def answer(res):
    return " ".join(str(res.summary().tables[0]).split())


@pytest.fixture(scope="module")
def capped():
    return fit(trial(1200), max_harm={"z": 0.2})


@pytest.mark.parametrize("seed", range(5))
def test_prices_solve_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    n, count = 400, 1 + seed % 2
    gains, table = rng.normal(1, 1, (2, n)) / n, rng.normal(1, 0.5, (count, 2, n)) / n
    caps = HarmCaps(table, np.full(count, 0.3))
    prices = caps.prices(gains, fitr.arms.recommend)
    rows = np.vstack([table.reshape(count, -1), np.tile(np.eye(n), 2)])
    best = linprog(-gains.ravel(), rows, np.append(caps.caps, np.ones(n)))
    dual = np.maximum((gains - caps.charge(prices)).max(axis=0), 0).sum() + prices @ caps.caps
    assert dual == pytest.approx(-best.fun, rel=0.005)


def test_the_answer_reports_harm_and_points_to_the_cap():
    res = fit(trial(1200), depth=1)
    row = res.gain().query("outcome == 'z' and policy == 'all_control'").iloc[0]
    text = answer(res)
    assert f"the mean z changes by {row['estimate']:.4f}, for the worse" in text
    assert "evidence of harm to z" in text
    assert "max_harm={'z': ...}" in text


def test_an_outcome_that_gains_is_not_called_harmed():
    text = answer(fit(trial(1200), depth=1, minimize=None))
    assert "for the better" in text
    assert "harm" not in text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Omega for")
@pytest.mark.parametrize(
    "form", [{}, {"kernel": "gaussian", "rank": 60}, {"depth": 3}, {"recipe": "paper", "mu": 0}]
)
def test_with_little_noise_the_rule_is_near_the_best_under_the_cap(form):
    d, new, cap = trial(2000, noise=0.1), trial(3000, seed=1), 0.2
    treated = fit(d, max_harm={"z": cap}, **form).predict(new).to_numpy()
    best = -linprog(-benefit(new), [harm(new)], [cap * len(new)], bounds=(0, 1)).fun / len(new)
    assert np.mean(treated * harm(new)) == pytest.approx(cap, abs=0.02)
    assert np.mean(treated * benefit(new)) > 0.93 * best


@pytest.mark.parametrize("form", [{}, {"depth": 2}, {"mu": 1.0, "omega": {"z": 1}}])
def test_a_cap_that_does_not_bind_changes_nothing(form):
    d = trial(1100)
    free, loose = fit(d, **form), fit(d, max_harm={"z": 5}, **form)
    assert loose.decision_function().equals(free.decision_function())
    assert loose.value().equals(free.value())


def test_a_capped_outcome_pulls_no_further_than_its_cap():
    d = trial(1200)
    pulled, plain = (fit(d, max_harm={"z": 0.05}, mu=mu, omega={"z": 1}) for mu in (0.1, 0.002))
    assert np.mean(pulled.predict() == plain.predict()) > 0.999


def test_the_lottery_spends_the_cap(capped):
    values = capped.value(estimator="aipw").set_index(["outcome", "policy"])["estimate"]
    assert values["z", "lottery"] - values["z", "all_control"] == pytest.approx(0.2, abs=0.003)
    text = answer(capped)
    assert "There is evidence that personalising beats the best policy within the cap" in text
    assert "The data cannot show that the harm to z is within its cap" in text


def test_new_patients_need_not_have_the_capped_outcome(capped):
    new = trial(300, seed=1)
    whole, without = (capped.value(own) for own in (new, new.drop(columns="z")))
    assert without.equals(
        whole.query("outcome == 'y' and policy != 'lottery'").reset_index(drop=True)
    )


def test_each_fold_sets_its_own_price(capped):
    prices = {fold.learned.prices for fold in capped._analysis.cross_validation.fits}
    assert len(prices) == 4


def test_a_rule_cannot_win_by_doing_more_harm():
    d = trial(1500).assign(blind=lambda d: 1 * (d["x3"] > -1.2))
    options = {"treatment": "a", "secondary": "z", "minimize": "z", "rules": {"r": "blind"}}
    check = fitr.evaluate(FORMULA, d, max_harm={"z": 0.1}, **options)
    assert check.gain().query("outcome == 'y' and policy == 'lottery'")["ci_lower"].item() > 0
    text = answer(check)
    assert "There is no evidence that the rule 'r' beats" in text
    assert "the harm to z exceeds its cap" in text


def test_the_frontier_follows_the_caps_and_has_the_summarys_row(capped):
    frame = capped.frontier(caps=[0.4, 0.1, 0.2])
    assert frame["cap"].tolist() == [0.1, 0.2, 0.4]
    assert frame[["share", "benefit", "harm", "lottery"]].diff().iloc[1:].gt(0).all(axis=None)
    assert frame["cap"].between(frame["harm_lower"], frame["harm_upper"]).all()
    gains = capped.gain().query("policy == 'all_control'")
    assert frame.loc[1, ["benefit", "harm"]].tolist() == gains["estimate"].tolist()
    curve = next(
        line for line in capped.plot_frontier(caps=0.2).lines if "rule" in line.get_label()
    )
    assert curve.get_xydata().tolist() == [frame.loc[1, ["harm", "benefit"]].tolist()]


def test_one_cause_of_death_can_be_capped():
    rng, d = np.random.default_rng(0), trial(1500)
    rates = np.array([0.3 * np.exp(-d["a"]), 0.1 + 0.3 * d["a"] * (d["x2"] > 0), 0.1 + 0 * d["a"]])
    times = rng.exponential(1 / rates)
    d["t"], d["cause"] = times.min(axis=0), np.array([1, 2, 0])[times.argmin(axis=0)]
    options = {"treatment": "a", "horizon": 2, "estimand": "survival"}
    options |= {"secondary": "Surv(t, cause, cause=2)", "max_harm": {"Surv(t,cause,cause=2)": 0.05}}
    treated = fitr.fit("Surv(t, cause, cause=1) ~ x1 + x2", d, **options).predict()
    assert treated[d["x2"] < -0.5].mean() > 0.9
    assert treated[d["x2"] > 0.5].mean() < 0.1


@pytest.mark.slow
def test_a_curved_harm_makes_an_automatic_rule_curved():
    d = trial(2500, noise=0.3)
    d["z"] += d["a"] * (d["x3"] ** 2 / 2 - 0.6)
    assert fit(d, kernel="auto", rank=60, method="sepl").tuning["kernel"] == "linear"
    assert fit(d, kernel="auto", rank=60, max_harm={"z": 0.1}).tuning["kernel"] == "gaussian"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_harm": 0.1}, "must name each secondary outcome"),
        ({"max_harm": {"y": 0.1}}, "It is the primary outcome"),
        ({"max_harm": {"zz": 0.1}}, "Those with data are 'z'"),
        ({"max_harm": {"z": -0.1}}, "so write 0.1"),
        ({"max_harm": {"z": np.nan}}, "finite number"),
        ({"max_harm": {"z": 0.1}, "min_agreement": 0.8}, "min_agreement"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(fitr.InputError, match=message):
        fit(trial(100), **options)


def test_joint_rules_refuse_a_cap():
    with pytest.raises(fitr.InputError, match="takes no max_harm"):
        fitr.fit_joint(FORMULA, trial(100), treatment="a", secondary="z", max_harm={"z": 1})
