"""The default recipe sees every cell of a factor, and users see the formula's own terms."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import fitr
from fitr.data.new_study import read_new
from fitr.inference.covariance import bootstrap

LEVELS = {"site": list("abcd"), "sex": ["F", "M"], "stage": ["I", "II", "III"]}
FORMULAS = [
    "age + site + sex",
    "site * age + sex",
    "sex * age + stage",
    "site * sex + age",
    "age + site:stage",
    "sex + sex:stage + site:age",
    "stage * bs(age, df=4)",
    "age * sex * stage",
    "region + site + age",  # nested, so that some levels are collinear
]


def draw(seed, n=240):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({name: rng.choice(levels, n) for name, levels in LEVELS.items()})
    data["region"] = np.where(data.site < "c", "north", "south")
    data["age"], data["arm"] = rng.normal(50, 10, n), rng.permutation(n) % 2
    effect = (data.age - 50) / 10 + 1.5 * (data.site == "a") - (data.stage == "I")
    for name in ("y", "y2"):
        data[name] = (data.sex == "F") + (data.arm - 0.5) * effect + rng.normal(size=n)
    return data.assign(ward=np.arange(n) // 4)


def relabelled(data, seed):
    """Give every factor another first level: `site` by new names, the others by their order."""
    rng = np.random.default_rng(seed)
    order = {name: [*rng.permutation(levels[1:]), levels[0]] for name, levels in LEVELS.items()}
    names = {level: f"site {k}" for k, level in enumerate(order.pop("site"))}
    reordered = {name: pd.Categorical(data[name], levels) for name, levels in order.items()}
    return data.assign(site=data.site.map(names), **reordered)


def fit(formula, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fitr.FitrWarning)
        return fitr.fit(f"y ~ {formula}", data, treatment="arm", **options)


def learners_scores(results, sample=None):
    analysis = results._analysis
    return analysis.fit.learned.decision((sample or analysis.study.sample).x)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    formula=st.sampled_from(FORMULAS),
    options=st.fixed_dictionaries(
        {"kernel": st.sampled_from(["linear", "gaussian"])},
        optional={
            "secondary": st.just("y2"),
            "budget": st.just(0.3),
            "groups": st.just("ward"),
            "penalty": st.just("l2"),
            "propensity": st.just("~ stage + site"),
            "outcome_model": st.just("~ stage * sex"),
        },
    ),
)
@pytest.mark.slow
def test_scores_do_not_depend_on_which_level_is_first(seed, formula, options):
    data = draw(seed)
    one, other = (fit(formula, frame, **options) for frame in (data, relabelled(data, seed)))
    assert_allclose(one.decision_function(), other.decision_function(), atol=1e-6)


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_linear_rule_keeps_the_formulas_terms_and_the_learners_scores(formula, tmp_path):
    data = draw(1)
    results, paper = fit(formula, data, lam=0.02), fit(formula, data, recipe="paper", lam=0.02)
    terms = list(paper.params.index)
    assert list(results.params.index) == ["Intercept", *results.importance.index] == terms
    x = paper._analysis.study.sample.x
    assert_allclose(results.params @ np.c_[np.ones(len(x)), x].T, learners_scores(results))
    results.rule.save(tmp_path / "rule.json")
    stored = json.loads((tmp_path / "rule.json").read_text())
    assert [term["name"] for term in stored["terms"]] == terms[1:]


def test_the_learner_gets_one_indicator_for_each_cell():
    data = draw(2)
    x = fit("site * sex + sex:age + age", data, lam=0.02)._analysis.study.sample.x
    site, female = pd.get_dummies(data.site, dtype=float), 1.0 * (data.sex == "F")
    cells = [site.mul(one, axis=0) for one in (1, female, 1 - female)]
    expected = np.column_stack([*cells, 1 - female, data.age, data.age * female])
    expected = np.c_[expected, data.age * (1 - female)]
    assert sorted(map(tuple, x.T)) == sorted(map(tuple, expected.T))


def test_the_covariance_is_that_of_differences_from_the_reference():
    results = fit("site + age", draw(3, 120), lam=0.02, penalty="l2", outcome_model="ols")
    analysis = results._analysis
    draws = pd.DataFrame(
        bootstrap(analysis.study.sample, analysis.fit), None, ["one", *"bcd", "age", "a"]
    )
    folded = [draws.one + draws.a, *(draws[level] - draws.a for level in "bcd"), draws.age]
    assert_allclose(results.cov_params(), np.cov(folded), atol=1e-12)


def test_a_gaussian_rule_is_saved_with_its_cells(tmp_path):
    results, new = fit("site * age", draw(4), kernel="gaussian", lam=0.01), draw(5, 30)
    with pytest.warns(fitr.FitrWarning, match="holds the covariates"):
        results.rule.save(tmp_path / "rule.json")
    stored = json.loads((tmp_path / "rule.json").read_text())
    assert stored["version"] == 1
    names = [term["name"] for term in stored["terms"]]
    assert names == [*results.importance.index, "site[a]", "site[a]:age"]
    loaded = fitr.load_rule(tmp_path / "rule.json")
    assert_array_equal(loaded.decision_function(new), results.decision_function(new))
    assert_allclose(results.decision_function(), learners_scores(results))


def test_new_patients_in_an_empty_cell_are_evaluated_as_they_are_recommended():
    data, new = draw(6), draw(7)
    results = fit("site * sex + age", data.query("site != 'c' or sex == 'F'"), lam=0.02)
    sample = results._analysis.evaluation(new).study.sample
    assert_allclose(learners_scores(results, sample), results.decision_function(new), atol=1e-9)


def test_coefficients_fold_back_for_new_patients_with_more_columns_than_rows():
    rng = np.random.default_rng(8)
    data = draw(8, 140).join(pd.DataFrame(rng.normal(size=(140, 80))).add_prefix("g"))
    formula = "site * age + " + " + ".join(f"g{k}" for k in range(80))
    results = fit(formula, data[:70], lam=0.02)
    sample = read_new(results._analysis.study, data[70:]).sample
    assert_allclose(learners_scores(results, sample), results.decision_function(data[70:]))


def test_a_fitted_model_can_be_fitted_again_under_either_recipe():
    data = draw(9)
    first = {name: fit("site + age", data, recipe=name, lam=0.02) for name in ("auto", "paper")}
    for results in first.values():
        for name, expected in first.items():
            assert_array_equal(results.model.fit(recipe=name, lam=0.02).params, expected.params)


def test_values_do_not_depend_on_the_levels_of_the_other_formulas():
    data = draw(10)
    options = {"lam": 0.02, "propensity": "~ site + stage", "outcome_model": Ridge(30)}
    one, other = (fit("age + sex", frame, **options) for frame in (data, relabelled(data, 0)))
    columns = ["estimate", "std_err"]
    assert_allclose(one.gain()[columns], other.gain()[columns], atol=1e-6)
