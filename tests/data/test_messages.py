"""Each refusal names the column, the cause and the fix."""

import numpy as np
import pandas as pd
import pytest
from data.trials import FORMULA, fit, make_trial
from scipy import sparse
from sklearn.linear_model import LinearRegression

import fitr
from fitr.core.solvers.solve import solve
from fitr.data.entrance import study_from_arrays, study_from_formula

N = 120
ROWS = np.arange(N)


def spoiled(name, *values):
    """Return a column of the trial whose first entries are replaced."""
    return [*values, *make_trial()[name][len(values) :]]


def as_text(name, *values):
    return [str(one) for one in spoiled(name, *values)]


def refused(pattern):
    return pytest.raises(fitr.InputError, match=pattern)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"arm": 1}, r"'arm' has only one arm, 1.*include patients from both"),
        ({"arm": 1 * (ROWS < 3)}, r"Arm 1 of the treatment 'arm' has too few.*4 folds: 3.*cv=3"),
        ({"arm": ["a", "a ", "b"] * 40}, r"'arm' has the labels 'a' and 'a '.*strip"),
        ({"arm": ["", "b"] * 60}, r"'arm' has the blank label ''.*give it a label"),
        ({"y": 2.5}, r"outcome 'y' is constant \(2.5\).*another outcome"),
        ({"y": spoiled("y", np.inf)}, r"'y' is infinite in 1 of 120 rows.*replace"),
        ({"y": spoiled("y", 1e200)}, r"'y' has values of size 1.0e\+200.*Rescale"),
        ({"y": ["better", "worse"] * 60}, r"outcome 'y' must be numeric.*'better'.*\.map"),
        ({"y": as_text("y", ".")}, r"outcome 'y' must be numeric, but holds text: '\.'"),
        ({"y": np.nan}, r"No rows are left.*120 in 'y'.*Leave out"),
        ({"age": spoiled("age", -np.inf)}, r"'age' is infinite in 1 of 120 rows.*replace"),
        ({"age": spoiled("age", 1e300)}, r"'age' has values of size 1.0e\+300"),
        ({"age": as_text("age", "1,5")}, r"'age' looks like numbers read as text.*'1,5'.*decimal"),
        ({"age": as_text("age", ".")}, r"'age' looks like numbers.*'\.'.*to_numeric.*C\(age\)"),
        ({"age": as_text("age", "NA")}, r"'age' looks like numbers.*'NA'"),
        ({"age": as_text("age", "<5")}, r"'age' looks like numbers.*'<5'"),
        ({"age": spoiled("age", "<5")}, r"'age' looks like numbers.*'<5'"),
        ({"age": as_text("age")}, r"'age' looks like numbers read as text"),
        ({"age": pd.Categorical(as_text("age", "."))}, r"'age' looks like numbers"),
        ({"smoker": as_text("smoker", ".")}, r"'smoker' looks like numbers.*'\.'"),
        ({"site": [f"P-{i}" for i in ROWS]}, r"'site' has 120 different.*identifier.*C\(site\)"),
        ({"site": spoiled("site", "west ")}, r"'site' has the labels 'west' and 'west '.*strip"),
        ({"site": spoiled("site", "West")}, r"'site' has the labels 'West' and 'west'.*levels="),
        ({"site": spoiled("site", "   ")}, r"'site' has the blank label '   ' in 1 rows.*missing"),
        ({"site": [[1]] * N}, r"'site' holds lists.*one number or one label"),
        ({"site": ["é", "e\u0301"] * 60}, r"'site' has the labels.*Spell them one way"),
        ({"age": pd.Series([10**400] * N, dtype=object)}, r"'age' holds an integer too large"),
        ({"age": ROWS + 1j}, r"'age' holds complex numbers"),
        ({"age": pd.date_range("2020", periods=N)}, r"'age' holds dates.*days since"),
        ({"age": pd.date_range("2020", periods=N, tz="UTC")}, r"'age' holds dates"),
        ({"age": pd.date_range("2020", periods=N).date}, r"'age' holds dates"),
        ({"age": pd.to_timedelta(ROWS, "D")}, r"'age' holds dates or times"),
        ({"age": [f"2020-01-{i % 20 + 10}" for i in ROWS]}, r"'age' holds dates as text"),
        ({"age": 1, "dose": 1, "site": "a", "smoker": 0}, r"Every covariate.*is constant"),
        ({"dose": lambda d: 3 - 2 * d["y"]}, r"'dose' is a copy of the outcome 'y'.*Leave it out"),
        ({"smoker": lambda d: d["arm"]}, r"'arm' is determined by the covariates \('smoker'\)"),
        ({"arm": lambda d: d["age"] > 50}, r"'arm' is determined by the covariates \('age'\)"),
        ({"arm": lambda d: d["site"] == "east"}, r"determined by the covariates \('site"),
        ({"arm": lambda d: d["age"] > 20 + 10 * d["dose"]}, r"determined.*'dose'.*Leave out"),
    ],
)
def test_bad_columns(data, columns, message):
    with refused(message):
        fit(data.assign(**columns))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ age + arm", r"The treatment 'arm' is among the covariates. Remove it"),
        ("y ~ age:arm", r"The treatment 'arm' is among"),
        ("y ~ age + I(y**2)", r"The outcome 'y' is among"),
        ("log(dose) ~ dose", r"The outcome 'dose' is among"),
        ("y ~ age + sleep", r"The secondary outcome 'sleep' is among"),
        ("y ~ .", r"'sleep' and the treatment 'arm' are among.*Write '\. - sleep - arm'"),
        ("arm ~ age", r"'arm' is both the treatment and an outcome"),
        ("sleep ~ age", r"'sleep' is the primary outcome. Remove it from secondary"),
        ("y ~ I(age^2)", r"'\^' is not a power in Python. Write I\(age\*\*2\)"),
        ("y ~ age^2", r"is just age.*write I\(age\*\*2\)"),
        ("y ~ log(age)**2", r"write I\(log\(age\)\*\*2\)"),
        ("y ~ (age + dose)**99", r"too many interactions"),
        ("y ~ " + "*".join(f"I(age + {i})" for i in range(40)), r"too many interactions"),
        ("y ~ " + ":".join(f"I(age + {i})" for i in range(9)), r"interaction of over 8"),
        ("y ~ agee", r"no column 'agee' \(named in the formula\). Did you mean 'age'\?"),
        ("y ~ . - arm - slep", r"no column 'slep'.*Did you mean 'sleep'"),
        ("y ~ blood pressure", r"Put the column name 'blood pressure' in backticks"),
        ("y ~ Intercept", r"Two coefficients would be named 'Intercept'. Rename"),
        ("y ~ age - 1", r"removes the intercept.*Leave out"),
        ("y ~ 0 + age", r"removes the intercept"),
        ("y ~ 1", r"needs an outcome and at least one covariate"),
        ("~ age", r"needs an outcome"),
        ("y ~", r"needs an outcome and at least one covariate"),
        ("age + dose", r"must have one '~'"),
        ("y + dose ~ age", r"must be one outcome.*secondary="),
        ("y ~ age + (dose", r"cannot be read"),
        ("y ~ age dose", r"cannot be read"),
        ("y ~ 2:age", r"2 uses no column"),
        ("y ~ age + (1 | site)", r"cannot be read"),
        ("y ~ age | site", r"'\|'.*groups="),
        (None, r"formula must be a string"),
        ("y ~ log(smoker)", r"log\(smoker\) is infinite or undefined in \d+ of 120.*'smoker'"),
        ("y ~ I(sqrt(age - 50) > 1)", r"infinite or undefined"),
        ("y ~ I(age + 9**9**9)", r"infinite or undefined"),
        ("y ~ I(age * 1e999)", r"number that is too large"),
        ("y ~ I(age * 1e200):I(dose * 1e200)", r"overflows. Rescale"),
        ("y ~ log(site)", r"'site' must be numeric"),
        ("y ~ lgo(age)", r"lgo\(\) is not among the functions.*Did you mean 'log'.*as a column"),
        ("y ~ I(__import__('os').getcwd(age))", r"\.getcwd\(\) is not supported"),
        ("y ~ I(age[0])", r"age\[0\] is not supported"),
        ("y ~ I(age << 1)", r"unsupported operator"),
        ("y ~ log(age, 2)", r"log\(\) takes 1 unnamed argument"),
        ("y ~ log(poly(age, 2))", r"poly\(\) cannot stand inside another call"),
        ("y ~ I(" + "+".join(["age"] * 60) + ")", r"too long. Compute it as a column"),
        ("y ~ I(age > 50 & dose > 2)", r"Put each in brackets"),
        ("y ~ I(site == 'West')", r"'site' never holds 'West'.*Did you mean 'west'"),
        ("y ~ I(age == 'old')", r"age is numeric. Compare it with a number"),
        ("y ~ I(site in 'west')", r"'in' needs a list"),
        ("y ~ C(site, Sum)", r"only treatment coding"),
        ("y ~ C(site, Treatment('wets'))", r"'wets' is not among the levels.*Did you mean 'west'"),
        ("y ~ C(site, levels=['east', 'west'])", r"also has the level 'north'. List it"),
        ("y ~ C(site, levels='east')", r"levels must be a list"),
        ("y ~ poly(age, 1000)", r"degree must be a whole number from 1 to 12"),
        ("y ~ poly(age, dose)", r"dose must be a number.*written out"),
        ("y ~ poly(smoker, 2)", r"less than the number of distinct values"),
        ("y ~ poly(age, 2, True, 4)", r"its arguments are x, degree, raw"),
        ("y ~ poly(0 * age, 2)", r"its covariate is constant"),
        ("y ~ bs(age, dof=4)", r"dof= is not among its arguments"),
        ("y ~ bs(age, df=4, knots=[50])", r"df or knots, not both"),
        ("y ~ bs(age, knots=[500])", r"distinct knots, between"),
        ("y ~ bs(age, knots=50)", r"knots must be a list of numbers"),
    ],
)
def test_bad_formulas(data, formula, message):
    if "blood" in str(formula) or "Intercept" in str(formula):
        data["blood pressure"] = data["Intercept"] = ROWS
    with refused(message):
        fit(data, formula, secondary="sleep")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"treatment": "Arm"}, r"no column 'Arm' \(given as treatment\). Did you mean 'arm'"),
        ({"treated": 2}, r"treated=2 is not a level of the treatment 'arm'. Choose one of 0, 1"),
        ({"secondary": ["slep"]}, r"no column 'slep'.*Did you mean 'sleep'"),
        ({"secondary": {"age": ROWS}}, r"secondary\['age'\] has the name of a different column"),
        ({"secondary": {"s": ROWS * np.nan}}, r"too few patients with the secondary outcome 's'"),
        ({"secondary": "sleep", "minimize": "slep"}, r"not an outcome.*Did you mean 'sleep'"),
        ({"formula": "I(-y) ~ age", "minimize": "y"}, r"does not rise.*minimize='I\(-y\)'"),
        ({"missing": "dorp"}, r"missing must be 'drop', 'raise' or 'impute'.*Did you mean 'drop'"),
        ({"missing": "raise", "weights": [None] + [1] * 119}, r"\(1 in 'weights'\).*'drop'"),
        ({"missing": "raise", "secondary": {"s": spoiled("y", None)}}, r"\(1 in 's'\)"),
        ({"propensity": 0}, r"The propensity is 0\..*between 0 and 1"),
        ({"propensity": 1.0}, r"The propensity is 1\."),
        ({"propensity": 1e-12}, r"The propensity is 1e-12"),
        ({"propensity": np.nan}, r"The propensity is nan"),
        ({"propensity": "smoker"}, r"out of range in 120 of 120 rows of 'smoker'"),
        ({"propensity": [1 - 1e-12] + [0.5] * 119}, r"1 of 120 rows.*0.999999999999.*leave out"),
        ({"propensity": [0.5] * 7}, r"propensity has 7 values, but the data has 120 rows"),
        ({"propensity": np.ones((N, 2)) / 2}, r"one value for each row.*shape \(120, 2\)"),
        ({"propensity": LinearRegression()}, r"LinearRegression without predict_proba"),
        ({"propensity": "~ age + y"}, r"outcome 'y' is among the propensity's covariates"),
        ({"propensity": "y ~ age"}, r"propensity models 'arm', not 'y'"),
        ({"weights": ROWS - 1}, r"weights 'weights' are negative in 1 rows"),
        ({"weights": ROWS * 0}, r"No rows are left.*all zero"),
        ({"weights": 2}, r"weights must be a column name or one value for each row"),
        ({"groups": "site"}, r"too few clusters of 'site' for 4 folds: 3. Pass cv=3"),
        ({"groups": spoiled("site", "west ")}, r"'groups' has the labels 'west' and 'west '"),
        ({"secondary_rules": {"y": ROWS % 2}}, r"primary outcome. Give the secondary rule another"),
        ({"secondary_rules": [ROWS % 2]}, r"secondary_rules must be a dict"),
        ({"secondary_rules": {"s": 2 * (ROWS % 2) - 1}}, r"rule 's' has the labels -1.*0, 1. Map"),
        ({"secondary_rules": {"s": lambda d: d["age"]}}, r"rule 's' has the labels"),
        ({"secondary_rules": {"s": lambda d: d["agee"]}}, r"rule 's' raised KeyError: 'agee'"),
        ({"secondary_rules": {"s": lambda d: [0, 1]}}, r"returned has 2 values"),
        ({"secondary_rules": {"s": [None] * N}}, r"'s' has no recommendation for any patient"),
        ({"secondary_rules": {"s": "rule.json"}}, r"is a path.*fitr.load_rule"),
        ({"secondary_rules": {"s": LinearRegression()}}, r"Wrap it in a function"),
        ({"secondary": "sleep", "omega": {"slep": 1}}, r"omega names 'slep'.*Did you mean"),
        ({"secondary": "sleep", "omega": {"sleep": np.inf}}, r"must be a finite number"),
        ({"outcome_model": "~ age + arm"}, r"'arm' is among the covariates of outcome_model"),
        ({"kernel": "gausian"}, r"Did you mean 'gaussian'"),
        ({"propensty": 0.5}, r"Did you mean 'propensity'"),
    ],
)
def test_bad_arguments(data, arguments, message):
    with refused(message):
        fit(data, **arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.iloc[:0], r"The data has no rows"),
        (lambda d: d.to_numpy(), r"must be a data frame with named columns, not ndarray"),
        (lambda d: "trial.csv", r"must be a data frame with named columns, not str"),
        (lambda d: {"y": [1, 2], "age": [1]}, r"cannot be made into a data frame"),
        (lambda d: pd.concat([d, d["age"]], axis=1), r"several columns named 'age'. Rename"),
    ],
)
def test_bad_frames(data, change, message):
    with refused(message):
        fit(change(data))


@pytest.mark.parametrize(
    ("exog", "arguments", "message"),
    [
        (np.ones((N, 2, 2)), {}, r"must be a 2-D array"),
        ([[1, 2], [3]], {}, r"differ in length"),
        (sparse.eye(N), {}, r"sparse matrix. Pass its \.toarray"),
        (np.ones((N, 0)), {}, r"exog has no columns"),
        (ROWS[:50], {}, r"endog is a Series.*120 values for 50 rows"),
        (make_trial(), {}, r"The outcome 'y' and the treatment 'arm' are among the covariates"),
        (make_trial()[["age", "arm"]].to_numpy(), {}, r"determined by the covariates \('x2'\)"),
        (ROWS, {"secondary": "sleep"}, r"With arrays, secondary holds the outcomes"),
    ],
)
def test_bad_arrays(data, exog, arguments, message):
    with refused(message):
        fitr.FITR(data["y"], exog, data["arm"], **arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.assign(site="south"),
            r"'site' has levels that were not seen.*'south'.*Recode",
        ),
        (lambda d: d.assign(site="West"), r"not seen in fitting: 'West'.*Did you mean 'west'"),
        (lambda d: d.rename(columns={"age": "Age"}), r"no column 'age'. Did you mean 'Age'"),
        (lambda d: d.assign(age="old"), r"'age' must be numeric"),
        (lambda d: d.assign(age=np.inf), r"'age' is infinite"),
        (lambda d: d.to_numpy(), r"must be a data frame"),
    ],
)
def test_bad_new_data(data, clean, change, message):
    with refused(message):
        clean.predict(change(data))


def test_an_unseen_level_is_refused_inside_a_comparison(data):
    with refused("'site' has levels that were not seen"):
        fit(data, "y ~ I(site == 'west')").predict(data.assign(site="West"))


def test_a_secondary_rule_of_another_treatment(data, clean):
    with refused(r"rule 's' has the labels 0, but those of the treatment 'arm' are 1, 2"):
        fit(data.assign(arm=data["arm"] + 1), secondary_rules={"s": clean})
    with refused(r"rule 's' has the labels True"):
        fit(data.assign(arm=data["arm"] + 1), secondary_rules={"s": ROWS >= 0})
    with refused(r"rule 's' cannot be applied to this data.*no column 'dose'"):
        fit(data.drop(columns="dose"), "y ~ age", secondary_rules={"s": clean})


def test_a_treatment_that_the_propensitys_covariates_determine(data):
    with refused(r"determined by the covariates \('dose'\)"):
        fit(data.assign(arm=data["dose"] > 3), "y ~ age", propensity="~ dose")


def test_a_design_too_large_for_memory_is_refused_before_it_is_built():
    data = make_trial(3000).assign(a=np.arange(3000), b=np.arange(3000))
    with refused(r"makes 9,000,000 columns.*fewer interactions"):
        study_from_formula("y ~ C(a):C(b)", data, treatment="arm")


@pytest.mark.parametrize(
    ("n", "d", "treated"), [(8, 1, 4), (30, 12, 15), (30, 28, 15), (30, 90, 15), (200, 40, 4)]
)
def test_chance_separation_is_no_alarm(n, d, treated):
    rng = np.random.default_rng(0)
    for _ in range(20):
        x, y = rng.normal(size=(n, d)), rng.normal(size=n)
        assert study_from_arrays(y, x, np.arange(n) < treated).sample.x.shape == (n, d)


def test_strong_confounding_and_randomized_clusters_are_no_alarm(data):
    noise = np.random.default_rng(0).logistic(size=N)
    confounded = data.assign(arm=0.3 * (data["age"] - 50) > noise)
    assert len(study_from_formula(FORMULA, confounded, treatment="arm").sample) == N
    data = data.assign(ward=ROWS // 15, beds=ROWS // 15, arm=ROWS >= 60)
    assert fit(data, FORMULA + " + beds", groups="ward").nobs == N


def test_a_solver_that_did_not_converge_is_reported(data, monkeypatch):
    def gives_up(*arguments, **options):
        return solve(*arguments, **options)._replace(converged=False)

    monkeypatch.setattr("fitr.learn.objective.solve", gives_up)
    with pytest.warns(fitr.FitrWarning, match="did not converge for 'y'"):
        assert not fit(data).converged
