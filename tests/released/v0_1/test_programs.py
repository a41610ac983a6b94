"""Programs written against fitr 0.1.0. Columns, keys and policies may be added after its own."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import fitr

FORMULA = "y ~ age + bmi + site"
TERMS = ["Intercept", "age", "bmi", "site[T.north]", "site[T.west]"]
ARMS = {"treatment": "arm", "treated": "drug"}
VALUE = ["outcome", "policy", "estimate", "std_err", "ci_lower", "ci_upper"]
POLICIES = ["fitted", "sepl", "all_treated", "all_control"]


def starts(found, released):
    return list(found)[: len(released)] == released


def has_policies(table, outcomes, policies):
    return list(table["outcome"].unique()) == outcomes and all(
        starts(rows["policy"], policies) for _, rows in table.groupby("outcome")
    )


def by_age(data):
    return np.where(data["age"] > 45, "drug", "placebo")


def finds_the_rule(results, data):
    return np.mean(results.predict(data) == by_age(data)) > 0.7


@pytest.fixture(scope="module")
def fused(files):
    return fitr.fit(
        FORMULA,
        pd.read_csv(files / "trial.csv"),
        **ARMS,
        secondary=["sleep", "pain"],
        minimize="pain",
        propensity=0.5,
        lam=[0.01, 0.1],
        mu=[0, 0.5],
    )


@pytest.fixture(scope="module")
def gaussian(files):
    data = pd.read_csv(files / "trial.csv")
    return fitr.fit("y ~ age + bmi", data, **ARMS, kernel="gaussian", rank=20, lam=0.01)


def test_the_fit_describes_itself(fused):
    assert isinstance(fused, fitr.FITRResults)
    assert isinstance(fused.model, fitr.FITR)
    assert isinstance(fused.rule, fitr.Rule)
    assert fused.nobs == 240
    assert fused.converged is True
    assert np.isfinite(fused.objective)
    tuning = fused.tuning
    assert {"penalty", "lam", "mu", "kappa", "bandwidth", "rank", "omega"} <= set(tuning)
    assert (tuning["method"], tuning["recipe"], tuning["kernel"]) == ("ramp", "auto", "linear")
    assert (tuning["bandwidth"], tuning["rank"]) == (None, None)
    assert tuning["lam"] in (0.01, 0.1)
    assert tuning["mu"] in (0, 0.5)
    assert list(tuning["omega"]) == ["sleep", "pain"]
    candidates = ["stage", "kernel", "penalty", "width", "lam", "mu", "kappa"]
    assert starts(fused.cv_results, [*candidates, "criterion", "score", "agreement", "chosen"])
    assert {"lam", "mu"} <= set(fused.cv_results["stage"])


def test_recommendations_are_the_treatments_labels(fused, trial, new):
    new.index += 100
    scores, labels = fused.decision_function(new), fused.predict(new)
    assert scores.index.equals(new.index)
    assert labels.index.equals(new.index)
    assert list(new.index[scores.isna()]) == list(new.index[labels.isna()]) == [101]
    assert list(labels.dropna()) == list(np.where(scores.dropna() > 0, "drug", "placebo"))
    assert fused.predict().equals(fused.predict(trial))
    assert fused.decision_function().equals(fused.rule.decision_function(trial))
    assert fused.rule.labels == ("placebo", "drug")
    assert list(fused.rule.predict({"age": 70, "bmi": 26, "site": "east"})) == ["drug"]
    assert finds_the_rule(fused, trial)


def test_the_coefficients_give_the_score(fused, trial):
    assert list(fused.params.index) == TERMS
    site = trial["site"]
    design = np.column_stack(
        [np.ones(240), trial["age"], trial["bmi"], site == "north", site == "west"]
    )
    np.testing.assert_allclose(design @ fused.params, fused.decision_function(), atol=1e-8)


def test_the_coefficient_tables_agree(fused):
    table = fused.tidy(0.1)
    assert starts(table, ["term", "estimate", "std_err", "z", "p_value", "ci_lower", "ci_upper"])
    table = table.set_index("term")
    for column, series in [("estimate", fused.params), ("std_err", fused.bse)]:
        assert list(series.index) == TERMS
        np.testing.assert_allclose(series, table[column])
    assert fused.pvalues["age"] == table.loc["age", "p_value"] < 0.05
    assert list(fused.conf_int(alpha=0.1)) == ["ci_lower", "ci_upper"]
    np.testing.assert_allclose(fused.conf_int(0.1), table[["ci_lower", "ci_upper"]])
    covariance = fused.cov_params()
    assert list(covariance.index) == list(covariance) == TERMS
    assert covariance.loc["age", "age"] == pytest.approx(fused.bse["age"] ** 2)
    assert list(fused.importance.index) == TERMS[1:]
    assert fused.importance.idxmax() == "age"


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_values_and_gains(fused, new, estimator):
    for data in (None, new.dropna()):
        value = fused.value(data, estimator, alpha=0.1)
        gain = fused.gain(data, estimator, alpha=0.1)
        assert starts(value, VALUE)
        assert starts(gain, [*VALUE, "p_value"])
        assert has_policies(value, ["y", "sleep", "pain"], POLICIES)
        assert has_policies(gain, ["y", "sleep", "pain"], POLICIES[1:])
        assert (value["ci_lower"] < value["estimate"]).all()
        assert (value["estimate"] < value["ci_upper"]).all()
        gains = gain.set_index(["outcome", "policy"])["estimate"]
        assert gains["y", "all_control"] > 0 > gains["pain", "all_control"]


def test_the_default_value_of_one_arm_is_its_mean(fused, new):
    new = new.dropna()
    value = fused.value(new, propensity=0.5).set_index(["outcome", "policy"])["estimate"]
    means = new.groupby("arm")["pain"].mean()
    assert value["pain", "all_treated"] == pytest.approx(means["drug"])
    assert value["pain", "all_control"] == pytest.approx(means["placebo"])


def test_agreement_and_the_fusion_path(fused, new):
    for shares in (fused.agreement(), fused.agreement(new.dropna())):
        assert list(shares.index) == ["sleep", "pain"]
        assert shares.between(0.5, 1).all()
    path = fused.fusion_path("ipw")
    values = [f"{kind}_{name}" for name in ("y", "sleep", "pain") for kind in ("value", "std_err")]
    assert starts(path, ["mu", "chosen", *values, "agreement_sleep", "agreement_pain"])
    assert list(path.loc[path["chosen"], "mu"]) == [fused.tuning["mu"]]


def test_the_summary_has_each_form(fused):
    summary = fused.summary(alpha=0.1)
    for text in (str(summary), summary.as_text(), summary.as_html(), summary.as_latex()):
        assert "bmi" in text
        assert "sleep" in text


def test_a_gaussian_rule(gaussian, trial):
    assert finds_the_rule(gaussian, trial)
    assert (gaussian.tuning["method"], gaussian.tuning["kernel"]) == ("sepl", "gaussian")
    assert gaussian.tuning["bandwidth"] > 0
    assert gaussian.tuning["rank"] <= 20
    assert list(gaussian.importance.index) == ["age", "bmi"]
    assert has_policies(gaussian.value(), ["y"], ["fitted", "all_treated", "all_control"])
    assert "bmi" in gaussian.summary().as_text()
    with pytest.raises(fitr.InputError):
        gaussian.params


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plot_coefficients", {"standardize": False, "alpha": 0.1}),
        ("plot_values", {"outcome": "pain", "estimator": "aipw", "alpha": 0.1}),
        ("plot_fusion_path", {"outcome": "sleep", "estimator": "ipw"}),
        ("plot_tuning", {"parameter": "lam"}),
        ("plot_boundary", {"x": "age", "y": "bmi"}),
        ("plot_overlap", {}),
    ],
)
def test_a_plot_draws_on_new_or_given_axes(fused, name, options):
    _, ax = plt.subplots()
    assert getattr(fused, name)(ax=ax, **options) is ax
    assert ax.has_data()
    assert getattr(fused, name)().has_data()
    plt.close("all")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "sepl", "penalty": "l1"},
        {"method": "intl", "penalty": "l2", "omega": "spearman"},
        {"method": "ramp", "penalty": "auto", "kappa": [0.5, 1], "omega": {"sleep": 0.5}},
        {"omega": {"sleep": "weight"}, "mu": 0.5},
        {"kernel": "auto", "rank": 15, "lam": 0.01, "mu": 0.1, "kappa": 1},
        {"kernel": "gaussian", "bandwidth": 3.0, "rank": 30, "lam": 0.01, "mu": 0.1, "kappa": 1},
        {"recipe": "paper", "method": "intl", "solver": "bfgs", "lam": 0.001, "mu": 0.1},
        {"recipe": "paper", "solver": "powell", "lam": 0.001, "mu": 0.1, "kappa": 1},
        {"recipe": "paper", "solver": "dca", "lam": 0.001, "mu": 0.1, "kappa": 1},
        {"outcome_model": "ols", "propensity": "chance", "cv": 3, "seed": 7},
        {"outcome_model": "auto", "propensity": "~ age + bmi", "n_jobs": 1, "progress": False},
        {"outcome_model": "~ bmi + dose", "propensity": np.full(240, 0.5)},
        {"outcome_model": LinearRegression(), "propensity": LogisticRegression(max_iter=1000)},
        {"outcome_model": np.full(240, 2.6), "missing": "raise"},
        {"weights": "weight", "groups": "ward"},
        {"min_agreement": 0.8, "cost": 0.1},
    ],
    ids=" ".join,
)
def test_each_option_is_accepted(trial, options):
    before = trial.copy()
    results = fitr.fit(FORMULA, trial, **ARMS, secondary="sleep", **options)
    assert finds_the_rule(results, trial)
    for name in ("method", "recipe", "lam", "mu"):
        if name in options:
            assert results.tuning[name] == options[name]
    assert trial.equals(before)


def test_a_budget_caps_the_treated_and_keeps_the_policies(trial):
    results = fitr.fit(FORMULA, trial, **ARMS, secondary="sleep", budget=0.2, lam=0.01, mu=0.1)
    assert 0.1 < np.mean(results.predict() == "drug") <= 0.2
    assert has_policies(results.value(), ["y", "sleep"], POLICIES)
    assert has_policies(results.gain(), ["y", "sleep"], POLICIES[1:])


def test_the_later_label_is_treated_by_default(trial):
    assert fitr.fit("y ~ age", trial, treatment="arm").rule.labels == ("drug", "placebo")


def test_each_kind_of_secondary_rule(fused, trial):
    trial["advice"] = by_age(trial)
    rules = {
        "rule": fused.rule,
        "results": fused,
        "function": by_age,
        "column": "advice",
        "array": by_age(trial),
    }
    results = fitr.fit(FORMULA, trial, **ARMS, secondary_rules=rules, mu=0.1)
    shares = results.agreement()
    assert list(shares.index) == list(rules)
    assert shares["rule"] == shares["results"]
    assert shares["function"] == shares["column"] == shares["array"]
    assert shares["array"] == pytest.approx(np.mean(results.predict() == trial["advice"]))


def test_a_model_from_a_formula_or_from_arrays(trial):
    whole = fitr.fit("y ~ age + bmi", trial, **ARMS, secondary="pain", minimize="pain", seed=3)
    model = fitr.FITR.from_formula(
        "y ~ age + bmi", trial, **ARMS, secondary="pain", minimize="pain"
    )
    assert model.fit(seed=3).params.equals(whole.params)
    x = trial[["age", "bmi"]].to_numpy()
    y, arm, pain = (trial[name].to_numpy() for name in ("y", "arm", "pain"))
    results = fitr.FITR(y, x, arm, treated="drug", secondary=pain, minimize="y2").fit(seed=3)
    assert list(results.params.index) == ["Intercept", "x1", "x2"]
    np.testing.assert_allclose(results.decision_function(x), whole.decision_function(), atol=1e-6)


def test_a_joint_fit_gives_a_rule_for_each_outcome(trial):
    fits = fitr.fit_joint(FORMULA, trial, **ARMS, secondary=["pain"], minimize="pain", mu=0.1)
    assert list(fits) == ["y", "pain"]
    for results in fits.values():
        assert finds_the_rule(results, trial)
    assert has_policies(fits["pain"].value(), ["pain", "y"], POLICIES)


def test_a_rule_is_saved_and_results_are_pickled(fused, gaussian, new, tmp_path):
    fused.rule.save(tmp_path / "linear.json")
    with pytest.warns(fitr.FitrWarning):
        gaussian.rule.save(str(tmp_path / "gaussian.json"))
    for name, results in [("linear", fused), ("gaussian", gaussian)]:
        scores = results.decision_function(new)
        assert fitr.load_rule(tmp_path / f"{name}.json").decision_function(new).equals(scores)
        assert pickle.loads(pickle.dumps(results)).decision_function(new).equals(scores)


def test_incomplete_rows_are_dropped_or_refused(trial):
    trial.loc[0, "bmi"] = trial.loc[1, "sleep"] = np.nan
    assert fitr.fit(FORMULA, trial, **ARMS, secondary="sleep").nobs == 239
    with pytest.raises(fitr.InputError, match="bmi"):
        fitr.fit(FORMULA, trial, **ARMS, missing="raise")


def test_bad_input_is_an_input_error(trial):
    with pytest.raises(fitr.InputError, match="agee"):
        fitr.fit("y ~ agee", trial, **ARMS)
    with pytest.raises(fitr.InputError, match="kernal"):
        fitr.fit(FORMULA, trial, **ARMS, kernal="linear")
