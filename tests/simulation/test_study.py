import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitr
from fitr.simulation import Scenario, StudyResults, paper_scenario, rho_scenario, run_study

FIXED = {"recipe": "paper", "lam": 0.02, "mu": 0.5, "kappa": 0.5}
FORMULA = "~ " + " + ".join(f"X{j}" for j in range(1, 11))
UNIFORM = Scenario(
    "uniform",
    lambda rng, n: pd.DataFrame({"x": rng.uniform(-1, 1, n)}),
    {"y": lambda x, a: 3 + a * x["x"], "z": lambda x, a: a * (x["x"] - 0.2)},
)


def cut_at(point):
    return lambda trial: lambda x: x["x"] - point


def noisy_cut(trial):
    return lambda x: x["x"] - trial.data["x"].mean()


def estimates(study, learner):
    return study.runs.query("learner == @learner")["estimate"].tolist()


def test_metrics_equal_their_closed_forms():
    study = run_study(UNIFORM, {"cut": cut_at(0.5)}, n=5, replications=20)
    table = study.summary().set_index(["outcome", "metric"])
    exact = {
        ("y", "value"): 3.375,
        ("y", "regret"): 0.125,
        ("y", "misclassification"): 0.25,
        ("z", "regret"): 0.045,
        ("z", "agreement"): 0.85,
    }
    for key, value in exact.items():
        assert abs(table.loc[key, "estimate"] - value) < 4 * table.loc[key, "mc_error"] < 0.007


def test_no_recommendation_is_wrong_where_the_arms_tie():
    null = replace(UNIFORM, outcomes={"y": lambda x, a: x["x"]})
    table = run_study(null, {"cut": cut_at(0)}, replications=2).summary().set_index("metric")
    assert table.loc[["regret", "rmse", "misclassification"], "estimate"].tolist() == [0, 0, 0]


@pytest.fixture(scope="module")
def two_cuts():
    learners = {"a": noisy_cut, "b": lambda trial: lambda x: noisy_cut(trial)(x) - 0.1}
    return run_study(UNIFORM, learners, n=10, replications=150, test_size=500)


def test_monte_carlo_errors_agree_with_scipy_and_the_jackknife(two_cuts):
    regrets = two_cuts.runs.query("outcome == 'y' and metric == 'regret'")
    a, b = (regrets.query("learner == @name")["estimate"].to_numpy() for name in "ab")
    own = two_cuts.summary().query("learner == 'b' and outcome == 'y'").set_index("metric")
    gap = two_cuts.compare("a").query("outcome == 'y'").set_index("metric")

    def left_out(r):
        return np.sqrt((np.sum(r**2) - r**2) / (len(r) - 1))

    def rmse(r):
        return np.sqrt(np.mean(r**2))

    assert own.loc["regret", "mc_error"] == pytest.approx(stats.sem(b))
    assert gap.loc["regret", "mc_error"] == pytest.approx(stats.sem(b - a))
    assert own.loc["rmse", "estimate"] == pytest.approx(rmse(b))
    assert gap.loc["rmse", "estimate"] == pytest.approx(rmse(b) - rmse(a))
    for table, values in [(own, left_out(b)), (gap, left_out(b) - left_out(a))]:
        assert table.loc["rmse", "mc_error"] == pytest.approx(values.std() * 149**0.5, rel=0.06)


def test_separate_studies_share_draws_and_compare_on_common_replications(two_cuts):
    again = run_study(UNIFORM, {"c": noisy_cut}, n=10, replications=5, test_size=500)
    joined = StudyResults(pd.concat([two_cuts.runs, again.runs]))
    same = joined.compare("a").query("learner == 'c'")
    assert set(same["estimate"]) == {0}
    assert set(same["replications"]) == {5}
    with pytest.raises(fitr.InputError, match="replication twice"):
        StudyResults(pd.concat([again.runs, again.runs]))
    with pytest.raises(fitr.InputError, match="No learner is called 'z'"):
        joined.compare("z")


@pytest.mark.parametrize("external", [0, 150, math.inf])
def test_options_mean_the_fit_that_a_user_would_write(external):
    def by_hand(trial):
        common = {"treatment": "A", "propensity": 0.5, "seed": trial.seed}
        rules = {
            0: lambda: None,
            150: lambda: {
                "R2": fitr.fit("R2" + FORMULA, trial.external, recipe="paper", lam=0.02, **common)
            },
            math.inf: lambda: {"R2": lambda x: np.where(0.2 - x.X1 - 1.8 * x.X2 > 0, 1, -1)},
        }[external]()
        return fitr.fit(
            "R1" + FORMULA, trial.data, secondary="R2", secondary_rules=rules, **FIXED, **common
        )

    learners = {"options": FIXED, "by hand": by_hand}
    study = run_study("S1", learners, n=80, external=external, replications=2, test_size=2000)
    assert estimates(study, "options") == estimates(study, "by hand")


def test_cells_that_coincide_share_a_fit_and_keep_their_own_results(monkeypatch):
    sepl = {"recipe": "paper", "method": "sepl", "lam": 0.02}
    learners = {"sepl": sepl, "ramp": FIXED, "intl": {**sepl, "method": "intl", "mu": 0.5}}
    common = {"n": 60, "replications": 1, "test_size": 2000}
    scenarios, sizes = [paper_scenario("S1"), rho_scenario(0.2)], [100, 200]
    alone = [
        run_study(one, {name: learner}, external=size, **common).runs
        for one in scenarios
        for size in sizes
        for name, learner in learners.items()
    ]
    calls, fit = [], fitr.fit
    monkeypatch.setattr(fitr, "fit", lambda *a, **k: calls.append(k.get("method")) or fit(*a, **k))
    together = run_study(scenarios, learners, external=sizes, **common).runs
    assert together.equals(pd.concat(alone, ignore_index=True))
    assert calls.count("sepl") == 1 + 4  # the primary rule once, and each external rule once


def test_more_patients_and_a_right_formula_lower_the_regret():
    sepl = {"recipe": "paper", "method": "sepl", "lam": 0.02}
    learners = {"all": sepl, "two": {**sepl, "formula": "X1 + X2"}}
    study = run_study("S1", learners, n=[60, 600], replications=5, test_size=2000)
    regret = study.summary().query("outcome == 'R1' and metric == 'regret'")
    regret = regret.set_index(["learner", "n"])["estimate"]
    assert regret["all", 60] > regret["all", 600] > regret["two", 600]


def test_default_learners_take_factors_odd_names_and_a_propensity_function():
    scenario = Scenario(
        "own",
        lambda rng, n: pd.DataFrame(
            {"blood type": rng.choice(["A", "O"], n), "a.b": rng.random(n)}
        ),
        {"pain relief": lambda x, a: a * np.where(x["blood type"] == "A", 1, -1)},
        noise=0.1,
        propensity=lambda x: 0.3 + 0.4 * x["a.b"],
    )
    table = run_study(scenario, replications=1, test_size=500).summary()
    assert table.query("metric == 'misclassification'")["estimate"].tolist() == [0, 0]


def test_a_learner_cannot_spoil_the_next_ones_data():
    def vandal(trial):
        trial.data["x"] = 0.0
        return lambda x: x.pop("x")

    common = {"replications": 2, "test_size": 100}
    after = run_study(UNIFORM, {"vandal": vandal, "cut": noisy_cut}, **common)
    assert estimates(after, "cut") == estimates(
        run_study(UNIFORM, {"cut": noisy_cut}, **common), "cut"
    )


def test_progress_can_be_forced(capsys):
    run_study(UNIFORM, {"cut": noisy_cut}, replications=3, test_size=10, progress=True)
    assert "Simulating" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenarios": ["S1", "S1"]}, "'S1' twice"),
        ({"n": 20.5}, "n must be a whole number"),
        ({"n": []}, "`n` is empty"),
        ({"external": -1}, "external must be"),
        ({"replications": 0}, "at least 1"),
        ({"learners": {"method": "ramp"}}, "dict of options or a function"),
        ({"learners": [noisy_cut]}, "names each learner"),
        ({"learners": {"a": {"seed": 1}}}, "sets `seed`"),
        ({"learners": {"a": {"kernal": "linear"}}}, "Did you mean 'kernel'"),
        ({"learners": {"a": lambda trial: 1}}, "must return a fitr result"),
        ({"learners": {"a": lambda trial: lambda x: x}}, "one number for each patient"),
        ({"learners": {"a": lambda trial: lambda x: x.X1 * np.nan}}, "none missing"),
        ({"n": 4}, "Learner 'fused', scenario 'S1', n = 4, replication 0"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(fitr.InputError, match=message):
        run_study(**{"scenarios": "S1", "replications": 1, "test_size": 20} | arguments)


def test_the_fits_warnings_come_once_with_a_count_also_from_a_file(tmp_path):
    opposed = replace(paper_scenario("S1"), noise=[[4, -3.5], [-3.5, 4]])
    for _ in range(2):
        with pytest.warns(fitr.FitrWarning, match="In 3 of 3 replications.*negative") as caught:
            run_study(opposed, {"a": FIXED}, replications=3, test_size=20, path=tmp_path / "file")
        assert [warning.filename for warning in caught] == [__file__]
