"""Programs written against fitr 0.2.0. Columns, keys, policies and tables may follow its own."""

import pickle
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fitr

ARMS = {"treatment": "arm", "control": "placebo"}
QUICK = {"penalty": "l2", "lam": 0.01}
OTHERS = ["high", "low"]
TERMS = ["Intercept", "age", "bmi"]
SURV = "Surv(time, event)"
ESTIMATE = ["estimate", "std_err", "ci_lower", "ci_upper"]
VALUE = ["outcome", "policy", *ESTIMATE]
SUBGROUPS = ["group", "n", "outcome", "arm", *ESTIMATE]
CURVE = ["share", "outcome", *ESTIMATE, "lottery"]
OF_TWO = ["all_treated", "all_control"]
OF_THREE = ["all_placebo", "all_high", "all_low"]
SEQUENCES = [f"all_{one}_then_{two}" for one in ("drug", "therapy") for two in ("add", "switch")]


def starts(found, released):
    return list(found)[: len(released)] == released


def has_policies(table, outcomes, policies):
    return starts(table["outcome"].unique(), outcomes) and all(
        starts(table.loc[table["outcome"] == name, "policy"], policies) for name in outcomes
    )


def estimates(table):
    return table.set_index(["outcome", "policy"])["estimate"]


def agrees(labels, best):
    return np.mean(labels.to_numpy() == best) > 0.7


def finds_the_rule(results, data):
    young = "low" if "low" in results.rule.labels else "placebo"
    clear = data[(data["age"] < 40) | (data["age"] > 60)]
    return agrees(results.predict(clear), np.where(clear["age"] > 50, "high", young))


def shows(table, numbers):
    """Whether a table of the summary has all these numbers, to whatever digits it prints."""
    printed = re.findall(r"-?\d+\.\d+", table.as_text())
    return all(
        any(abs(float(one) - number) <= 0.51 / 10 ** len(one.split(".")[1]) for one in printed)
        for number in numbers
    )


def read(files, three=True):
    data = pd.read_csv(files / "trial.csv")
    return data if three else data[data["arm"] != "low"]


@pytest.fixture(scope="module")
def arms(files):
    options = {"secondary": "pain", "minimize": "pain", "method": "intl", "mu": 0.1}
    return fitr.fit("y ~ age + bmi", read(files), **ARMS, **QUICK, propensity=1 / 3, **options)


@pytest.fixture(scope="module")
def budgeted(files):
    return fitr.fit("y ~ age + bmi", read(files, False), **ARMS, **QUICK, budget=0.22)


@pytest.fixture(scope="module")
def tree(files):
    formula = "relief ~ age + bmi + site + smoker"
    return fitr.fit(formula, read(files, False), **ARMS, depth=2, min_leaf=15, lam=1)


@pytest.fixture(scope="module")
def censored(files):
    return fitr.fit(f"{SURV} ~ age + bmi", read(files, False), **ARMS, **QUICK, horizon=5)


@pytest.fixture(scope="module")
def imputed(files):
    formula = "later ~ age + chol + diet"
    return fitr.fit(formula, read(files, False), **ARMS, **QUICK, missing="impute")


@pytest.fixture(scope="module")
def sequence(files):
    tuning = {"propensity": 0.5, "lam": 0.01, "mu": 0.1, "kappa": 1}
    stages = [
        fitr.Stage("~ age + bmi", treatment="first", treated="therapy", **tuning),
        fitr.Stage("~ first + week6", treatment="second", eligible="again", **tuning),
    ]
    data = pd.read_csv(files / "smart.csv")
    return fitr.fit_stages("y", data, stages, secondary="pain", minimize="pain")


# Several arms


def test_the_arm_with_the_highest_score_is_recommended(arms, trial, new):
    new.index += 100
    scores, labels = arms.decision_function(new), arms.predict(new)
    assert arms.rule.labels == ("placebo", *OTHERS)
    assert list(scores) == OTHERS
    assert scores.index.equals(new.index)
    assert labels.index.equals(new.index)
    assert list(new.index[labels.isna()]) == [101]
    assert list(labels.dropna()) == list(scores.dropna().assign(placebo=0.0).idxmax(axis=1))
    assert finds_the_rule(arms, trial)


def test_coefficients_are_terms_by_arms(arms, trial):
    for frame in (arms.params, arms.bse, arms.pvalues):
        assert (list(frame.index), list(frame)) == (TERMS, OTHERS)
    design = np.column_stack([np.ones(300), trial["age"], trial["bmi"]])
    np.testing.assert_allclose(design @ arms.params.to_numpy(), arms.decision_function(), atol=1e-8)
    pairs = [(arm, term) for arm in OTHERS for term in TERMS]
    covariance, table = arms.cov_params(), arms.tidy()
    assert list(arms.conf_int().index) == list(covariance.index) == list(covariance) == pairs
    assert starts(table, ["term", "estimate", "std_err", "z", "p_value", *ESTIMATE[2:], "arm"])
    assert list(zip(table["arm"], table["term"], strict=True)) == pairs
    np.testing.assert_allclose(table["std_err"], arms.bse.to_numpy().ravel("F"))
    assert list(arms.importance.index) == TERMS[1:]


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_each_arm_is_a_policy(arms, new, estimator):
    for data in (None, new.dropna(subset="age")):
        value, gain = arms.value(data, estimator), arms.gain(data, estimator)
        assert starts(value, VALUE)
        assert starts(gain, [*VALUE, "p_value"])
        assert has_policies(value, ["y", "pain"], ["fitted", "sepl", *OF_THREE])
        assert has_policies(gain, ["y", "pain"], ["sepl", *OF_THREE])
        assert estimates(gain)["y", "all_low"] > 0 > estimates(gain)["pain", "all_low"]


def test_the_default_value_of_one_arm_is_its_mean(arms, new):
    new = new.dropna(subset="age")
    value = estimates(arms.value(new, propensity=dict.fromkeys(arms.rule.labels, 1 / 3)))
    for arm, mean in new.groupby("arm")["pain"].mean().items():
        assert value["pain", f"all_{arm}"] == pytest.approx(mean)


def test_the_fit_says_what_it_trusts(trial):
    results = fitr.fit("y ~ age", trial, **ARMS, secondary="pain", minimize="pain")
    assert list(results.trust.index) == list(results.agreement().index) == ["pain"]
    assert 0 < results.trust["pain"] <= 1
    assert (results.tuning["depth"], results.tuning["min_leaf"]) == (None, None)


@pytest.mark.parametrize(
    "options",
    [
        {"propensity": {"placebo": 1 / 3, "low": "third"}},
        {"propensity": pd.DataFrame(1 / 3, range(300), ["low", "high", "placebo"])},
        {"propensity": "~ age", "groups": np.arange(300) // 3},
        {"cost": {"low": 0.1, "high": "price"}},
        {"cost": "price", "penalty": "l1"},
        {"kernel": "gaussian", "rank": 15},
        {"secondary": "later", "method": "intl", "recipe": "paper", "mu": 0.1},
        {"outcome_model": "linear"},
        {"outcome_model": "robust"},
    ],
    ids=" ".join,
)
def test_each_option_is_accepted_with_several_arms(trial, options):
    trial["third"] = 1 / 3
    before = trial.copy()
    assert finds_the_rule(fitr.fit("y ~ age + price", trial, **ARMS, lam=0.01, **options), trial)
    assert trial.equals(before)


@pytest.mark.parametrize(("outcome", "family"), [("I(y > 3)", "logistic"), ("time", "poisson")])
def test_the_outcomes_family_can_be_named(two, outcome, family):
    assert finds_the_rule(fitr.fit(f"{outcome} ~ age", two, **ARMS, outcome_model=family), two)


def test_a_joint_fit_takes_several_arms(trial):
    options = {"secondary": "pain", "minimize": "pain", "lam": 0.01, "mu": 0.1, "kappa": 1}
    fits = fitr.fit_joint("y ~ age", trial, **ARMS, **options)
    assert list(fits) == ["y", "pain"]
    assert all(finds_the_rule(results, trial) for results in fits.values())


# Budgets and counts


def test_a_budget_adds_the_lottery(budgeted):
    assert 0.1 < np.mean(budgeted.predict() == "high") <= 0.22
    assert has_policies(budgeted.value(), ["y"], ["fitted", *OF_TWO, "lottery"])
    assert has_policies(budgeted.gain(), ["y"], [*OF_TWO, "lottery"])


@pytest.mark.parametrize(("budget", "limited"), [(0.2, OTHERS), ({"high": 0.2}, ["high"])])
def test_a_budget_limits_all_the_arms_or_some(trial, new, budget, limited):
    results = fitr.fit("y ~ age + bmi", trial, **ARMS, budget=budget, lam=0.01)
    assert 0.1 < results.predict().isin(limited).mean() <= 0.2
    value = results.value(new.dropna(subset="age"))
    assert has_policies(value, ["y"], ["fitted", *OF_THREE, "lottery"])


@pytest.mark.filterwarnings("ignore::fitr.FitrWarning")
def test_a_row_stands_for_its_count_of_patients(two):
    results = fitr.fit("y ~ age", two, **ARMS, freq_weights="count", lam=0.01)
    repeated = fitr.fit("y ~ age", two.loc[two.index.repeat(two["count"])], **ARMS, lam=0.01)
    assert results.nobs == two["count"].sum()
    assert results.predict().index.equals(two.index)
    np.testing.assert_allclose(results.params, repeated.params, rtol=1e-6)


# Trees


def test_a_tree(tree, two):
    assert [tree.tuning[key] for key in ("kernel", "depth", "min_leaf")] == ["tree", 2, 15]
    helped = np.where(two["age"] > 50, two["site"].isin(["east", "south"]), two["smoker"])
    assert agrees(tree.predict(), np.where(helped, "high", "placebo"))
    leaves = tree.decision_function().value_counts()
    assert len(leaves) <= 4
    assert leaves.min() >= 15
    assert "site" in tree.importance.index
    assert all(name in tree.rule.describe() for name in ("site", "high", "placebo"))
    assert has_policies(tree.value(), ["relief"], ["fitted", *OF_TWO])
    with pytest.raises(fitr.InputError):
        tree.params


def test_a_tree_takes_several_arms_a_secondary_outcome_and_a_budget(trial):
    options = {"secondary": "later", "budget": {"high": 0.3}, "lam": 1, "mu": 0.1}
    results = fitr.fit("y ~ age + chol", trial, **ARMS, missing="impute", depth=2, **options)
    assert list(results.decision_function()) == OTHERS
    assert 0.1 < np.mean(results.predict() == "high") <= 0.3


# Censored and missing values


def test_a_censored_time_is_valued_by_its_restricted_mean(censored, two, new):
    assert finds_the_rule(censored, two)
    for data in (None, new[new["age"].notna() & (new["arm"] != "low")]):
        value = censored.value(data)
        assert has_policies(value, [SURV], ["fitted", *OF_TWO])
        assert 2 < estimates(value)[SURV, "all_control"] < 5
    assert starts(censored.effects(), [SURV])


def test_a_secondary_time_is_valued_by_the_chance_of_surviving(trial, new):
    options = {"horizon": 4, "estimand": "survival", "method": "sepl", "lam": 0.01}
    results = fitr.fit("y ~ age", trial, **ARMS, secondary=SURV, **options)
    value = results.value(new.dropna(subset="age"))
    assert has_policies(value, ["y", SURV], ["fitted", *OF_THREE])
    assert 0 < estimates(value)[SURV, "all_placebo"] < 1


def test_a_censored_time_from_arrays_with_the_default_horizon(two):
    times = {"time": two["time"].to_numpy(), "event": two["event"].to_numpy()}
    model = fitr.FITR(times, two[["age"]], two["arm"], control="placebo")
    assert finds_the_rule(model.fit(lam=0.01), two)


def test_a_shorter_time_may_be_better(two):
    options = {"minimize": SURV, "horizon": 5, "estimand": "rmst"}
    results = fitr.FITR.from_formula(f"{SURV} ~ age", two, **ARMS, **options).fit(lam=0.01)
    assert results.params["age"] < 0


def test_imputing_keeps_every_patient_and_serves_new_ones(imputed, two, new):
    assert imputed.nobs == 200
    assert {"missing(chol)", "missing(diet)"} <= set(imputed.params.index)
    assert imputed.predict(new).notna().all()
    assert finds_the_rule(imputed, two)
    assert has_policies(imputed.gain(), ["later"], OF_TWO)


# Who gains


def test_subgroups_by_recommendation(arms):
    table = arms.subgroups(alpha=0.1)
    assert starts(table, SUBGROUPS)
    assert set(OTHERS) <= set(table["group"]) <= {"placebo", *OTHERS}
    rows = table[table["group"] == "high"].set_index(["outcome", "arm"])
    assert starts(rows.index, [(name, arm) for name in ("y", "pain") for arm in OTHERS])
    assert rows.loc[("y", "high"), "estimate"] > 0 > rows.loc[("pain", "high"), "estimate"]


def test_subgroups_by_a_column_or_by_values(budgeted, two):
    for by, values in [("site", two["site"]), (two["age"] > 50, two["age"] > 50)]:
        table = budgeted.subgroups(by)
        assert starts(table, SUBGROUPS)
        assert set(table["arm"]) == {"high"}
        sizes = dict(zip(table["group"], table["n"], strict=True))
        assert values.value_counts().to_dict().items() <= sizes.items()


@pytest.mark.filterwarnings("ignore::fitr.FitrWarning")
def test_the_benefit_curve(arms, budgeted, new):
    for data in (None, new.dropna(subset="age")):
        curve = arms.benefit_curve(data, alpha=0.1)
        assert starts(curve, CURVE)
        assert starts(curve["outcome"].unique(), ["y", "pain"])
        curve = curve[curve["outcome"] == "y"].head(21)
        np.testing.assert_allclose(curve["share"], np.linspace(0, 1, 21))
        assert curve["estimate"].iloc[0] == 0
        assert curve["estimate"].iloc[10] > curve["lottery"].iloc[10]
    assert np.isclose(budgeted.benefit_curve()["share"], 0.22).any()


def test_the_test_of_heterogeneity(arms):
    test = arms.test_heterogeneity()
    assert np.isfinite(test.statistic)
    assert 0 <= test.pvalue < 0.05


def test_each_patients_effects(arms, budgeted, two):
    assert starts(budgeted.effects(), ["y"])
    assert budgeted.effects().index.equals(two.index)
    effects = arms.effects(pd.DataFrame({"age": [25, 75], "bmi": 26}, ["young", "old"]))
    assert starts(effects, [(name, arm) for name in ("y", "pain") for arm in OTHERS])
    assert effects.loc["old", ("y", "high")] > 0 > effects.loc["young", ("y", "high")]
    assert effects.loc["old", ("pain", "high")] < 0


# Sequences


def test_each_stage_has_a_rule(sequence, smart, smart_new):
    first, last = sequence.stages
    assert (sequence.nobs, first.nobs, last.nobs) == (300, 300, smart["again"].sum())
    assert (first.rule.labels, last.rule.labels) == (("drug", "therapy"), ("add", "switch"))
    assert agrees(first.predict(smart_new), np.where(smart_new["age"] > 50, "therapy", "drug"))
    assert agrees(last.predict(smart_new), np.where(smart_new["week6"] > 0, "switch", "add"))
    assert list(first.params.index) == TERMS
    assert list(first.trust.index) == list(first.agreement().index) == ["pain"]
    assert isinstance(first.rule, fitr.Rule)
    assert isinstance(last, fitr.FITRResults)
    assert has_policies(last.value(), ["y", "pain"], ["fitted", "sepl", *OF_TWO])


@pytest.mark.parametrize("estimator", ["ipw", "aipw"])
def test_each_fixed_sequence_is_a_policy(sequence, smart_new, estimator):
    for data in (None, smart_new):
        value = sequence.value(data, estimator, alpha=0.1)
        gain = sequence.gain(data, estimator, alpha=0.1)
        assert starts(value, VALUE)
        assert starts(gain, [*VALUE, "p_value"])
        assert has_policies(value, ["y", "pain"], ["fitted", *SEQUENCES])
        assert has_policies(gain, ["y", "pain"], SEQUENCES)
        assert estimates(gain)["y", SEQUENCES[0]] > 0 > estimates(gain)["pain", SEQUENCES[0]]


def test_stages_take_forms_of_rule_weights_clusters_and_gaps(smart):
    smart.loc[::15, "bmi"] = smart.loc[::20, "y"] = np.nan
    stages = [
        fitr.Stage("~ age + bmi", treatment="first", propensity="~ age", depth=1, min_leaf=20),
        fitr.Stage("~ week6", treatment="second", eligible="again", kernel="gaussian", rank=10),
    ]
    smart = smart.assign(weight=1 + smart["age"] / 100, ward=smart.index // 3)
    options = {"method": "sepl", "recipe": "auto", "cv": 3, "seed": 1, "n_jobs": 1}
    results = fitr.fit_stages(
        "y", smart, stages, weights="weight", groups="ward", missing="impute", **options
    )
    assert results.nobs == 300
    assert [stage.tuning["kernel"] for stage in results.stages] == ["tree", "gaussian"]


def test_one_stage_that_everyone_faces_is_a_fit(trial, new):
    results = fitr.fit_stages("y", trial, [fitr.Stage("~ age", **ARMS, lam=0.01)])
    single = fitr.fit("y ~ age", trial, **ARMS, lam=0.01)
    np.testing.assert_allclose(results.stages[0].params, single.params, rtol=1e-6)
    assert has_policies(results.value(new.dropna(subset="age")), ["y"], ["fitted", *OF_THREE])


# Summaries, plots and saving


def test_the_summarys_tables_keep_their_order(arms):
    answer, coefficients, values, gains, agreement, facts = arms.summary().tables[:6]
    assert all(arm in answer.as_text() for arm in arms.rule.labels)
    assert shows(coefficients, arms.params.loc["Intercept"])
    assert shows(values, [estimates(arms.value())["y", policy] for policy in OF_THREE])
    assert shows(gains, [estimates(arms.gain())["y", policy] for policy in OF_THREE])
    assert shows(agreement, arms.tuning["omega"].values())
    assert "300" in facts.as_text()


@pytest.mark.parametrize(("name", "policies"), [("tree", OF_TWO), ("sequence", SEQUENCES)])
def test_a_summary_without_coefficients_keeps_its_order(request, name, policies):
    results = request.getfixturevalue(name)
    answer, values, gains, facts = results.summary().tables[:4]
    assert ("site" if name == "tree" else "week6") in answer.as_text()
    assert shows(values, results.value().query("policy in @policies")["estimate"])
    assert shows(gains, results.gain().query("policy in @policies")["estimate"])
    assert str(results.nobs) in facts.as_text()


@pytest.mark.parametrize("name", ["arms", "budgeted", "tree", "censored", "imputed", "sequence"])
def test_the_summary_has_each_form(request, name):
    summary = request.getfixturevalue(name).summary(alpha=0.1)
    summary.add_extra_txt(["Checked twice"])
    for text in (summary.as_text(), summary.as_csv(), summary.as_html(), summary.as_latex()):
        assert ("therapy" if name == "sequence" else "placebo") in text
        assert "Checked twice" in text


@pytest.mark.parametrize(
    ("name", "plot", "options"),
    [
        ("arms", "plot_subgroups", {"by": "site", "alpha": 0.1}),
        ("arms", "plot_benefit_curve", {"outcome": "pain", "alpha": 0.1}),
        ("arms", "plot_coefficients", {}),
        ("arms", "plot_values", {}),
        ("arms", "plot_boundary", {}),
        ("arms", "plot_overlap", {}),
        ("tree", "plot_tree", {}),
        ("censored", "plot_survival", {"outcome": SURV}),
        ("sequence", "plot_boundary", {"x": "age", "y": "bmi"}),
    ],
)
def test_a_plot_draws_on_new_or_given_axes(request, name, plot, options):
    results = request.getfixturevalue(name)
    draw = getattr(results.stages[0] if name == "sequence" else results, plot)
    _, ax = plt.subplots()
    assert draw(ax=ax, **options) is ax
    assert all(one.has_data() or one.texts for one in (ax, draw()))
    plt.close("all")


@pytest.mark.parametrize("name", ["arms", "tree", "censored", "imputed", "sequence"])
def test_a_rule_is_saved_and_results_are_pickled(request, name, new, tmp_path):
    results = request.getfixturevalue(name)
    copy = pickle.loads(pickle.dumps(results))
    if name == "sequence":
        results, copy = results.stages[0], copy.stages[0]
    results.rule.save(tmp_path / "rule.json")
    rule, scores = fitr.load_rule(tmp_path / "rule.json"), results.decision_function(new)
    assert rule.decision_function(new).equals(scores)
    assert copy.decision_function(new).equals(scores)
