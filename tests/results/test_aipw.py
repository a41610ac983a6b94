"""AIPW's predictions come from the user's outcome model."""

from itertools import chain

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import fitr
from fitr.nuisance.partitions import Pace


@pytest.fixture
def hidden(trial):
    """Most of the noise in y comes from a column that the rule does not read."""

    def draw(seed=0):
        marker = np.random.default_rng([seed, 1]).normal(0, 3, 240)
        return trial(seed=seed).assign(marker=marker, y=lambda d: d.y + marker)

    return draw


@pytest.mark.parametrize(
    ("model", "terms"),
    [("ols", "x + z + noise"), ("~ marker", "marker"), (LinearRegression(), "x + z + noise")],
)
def test_aipw_equals_least_squares_cross_fitted_in_each_arm(fit, hidden, row, model, terms):
    data, new = hidden(), hidden(1)
    res = fit(data, outcome_model=model, lam=0.1)
    count = 5 if isinstance(model, str) else 3  # a regressor may be slow
    for patients, passed in ((data, None), (new, new)):
        study = res._analysis.evaluation(passed).study
        drug, means = patients.arm == "drug", np.zeros(240)
        partitions = res._analysis.fit.settings.cross_fitting.partitions(study.sample, Pace(count))
        for train, test in chain(*partitions.drawn):
            ols = smf.ols(f"y ~ {terms}", patients.iloc[train].query("arm == 'drug'")).fit()
            means[test] += ols.predict(patients.iloc[test]) / count
        expected = means.mean() + (patients.y - means)[drug].mean()
        assert row(res.value(passed, "aipw"), "all_treated").estimate == pytest.approx(expected)


def test_the_users_values_serve_their_own_patients_and_not_new_ones(fit, hidden, row):
    data, new = hidden(), hidden(1)
    plain, given = fit(data, lam=0.1), fit(data, outcome_model=data.marker.to_numpy(), lam=0.1)
    errors = [row(res.value(None, "aipw"), "all_treated").std_err for res in (plain, given)]
    assert errors[1] < 0.85 * errors[0]
    assert row(given.gain(), "all_treated").std_err < 0.4 * row(plain.gain(), "all_treated").std_err
    values = [row(res.value(new, "aipw"), "all_treated").estimate for res in (plain, given)]
    assert values[0] == values[1]


@pytest.mark.parametrize("model", ["ols", "~ x + z", LinearRegression(), "values"])
def test_a_right_outcome_model_makes_up_for_wrong_propensities(fit, trial, row, model):
    data, rng = trial(2000), np.random.default_rng(1)
    drug = rng.random(2000) < expit(3 * data.z)
    y = data.z + drug * (1 + 3 * data.z) + rng.normal(0, 0.3, 2000)
    data = data.assign(arm=np.where(drug, "drug", "control"), y=y)
    res = fit(data, outcome_model=data.z.to_numpy() if model == "values" else model, lam=0.1)
    truth = np.mean(1 + 4 * data.z)
    assert row(res.value(), "all_treated").estimate > truth + 1
    assert row(res.value(None, "aipw"), "all_treated").estimate == pytest.approx(truth, abs=0.06)


def test_an_arm_too_small_for_the_model_gets_the_automatic_one(
    fit, trial, row, words, few_replicates
):
    data = trial()
    data = data[(data.arm == "drug") | (data.groupby("arm").cumcount() < 9)]
    options = {"propensity": None, "lam": 0.1}
    expected = row(fit(data, **options).value(None, "aipw"), "all_treated").estimate
    res = fit(data, outcome_model="ols", **options)
    assert row(res.value(None, "aipw"), "all_treated").estimate == expected
    assert "AIPW used outcome_model='auto' for y" in words(res)
    res = fit(data, outcome_model=KNeighborsRegressor(20), **options)
    with pytest.warns(fitr.FitrWarning, match="could not be fitted to 'y' within each arm"):
        assert row(res.value(None, "aipw"), "all_treated").estimate == expected
