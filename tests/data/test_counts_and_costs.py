"""`freq_weights`, which must equal repeating the rows, and a cost that differs by patient."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from data.trials import FORMULA, assert_same_rule, fit, make_trial

import fitr
from fitr.data.entrance import study_from_formula
from fitr.messages.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("error::fitr.FitrWarning")


def counted(seed=0):
    data = make_trial(80, seed).set_axis(np.arange(80)[::-1])
    data["n"] = np.random.default_rng(seed).integers(0, 5, 80)
    data.loc[[3, 4, 5], ["age", "n"]] = [np.nan, 2]
    return data.assign(w=data["dose"] / 3, ward=np.arange(80) // 2)


def repeated(data):
    return data.loc[data.index.repeat(data["n"])]


def cells():
    """Return 20 cells for about 20,000 customers, of whom the later bands respond to an offer."""
    table = pd.DataFrame(np.argwhere(np.ones((5, 2, 2))), columns=["band", "arm", "y"])
    buys = 0.3 + 0.05 * table["arm"] * (table["band"] - 1.5)
    return table.assign(n=np.round(2000 * np.where(table["y"], buys, 1 - buys)))


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ scale(age) + bs(dose, df=4) + site", "lam": None},
        {"weights": "w", "groups": "ward", "secondary": "sleep", "mu": 0.1, "kappa": 1.0},
        {"propensity": "~ age", "cost": "w", "outcome_model": "~ dose"},
        {"secondary_rules": {"old": lambda frame: frame["smoker"]}, "mu": 0.1, "method": "intl"},
    ],
)
@pytest.mark.slow
def test_counts_equal_repeating_the_rows(options):
    data, new = counted(), counted(1).dropna()
    result = fit(data, freq_weights="n", **options)
    with collect_warnings():
        expected = fit(repeated(data), **options)
        on_new = expected.gain(repeated(new)), expected.agreement(repeated(new))
    assert result.nobs == expected.nobs == data.dropna()["n"].sum()
    for ours, theirs in [
        (result.tidy(), expected.tidy()),
        (result.value(), expected.value()),
        (result.gain(), expected.gain()),
        (result.gain(new), on_new[0]),
        (result.agreement(new).to_frame(), on_new[1].to_frame()),
    ]:
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    used = data[data["n"] > 0].dropna()
    pd.testing.assert_series_equal(result.predict(), expected.predict(used))
    summary = " ".join(result.summary().as_text().split())
    assert f"from {len(used)} rows, counted by n" in summary
    assert "6 with missing values (age: 6)" in summary


def test_counts_in_any_form():
    data = counted().dropna()
    expected = fit(data, "y ~ age + dose", freq_weights="n")
    assert_same_rule(fit(pl.from_pandas(data), "y ~ age + dose", freq_weights="n"), expected)
    x, counts = data[["age", "dose"]].to_numpy(), data["n"].tolist()
    model = fitr.FITR(data["y"], x, data["arm"], freq_weights=counts)
    assert_same_rule(model.fit(lam=0.02), expected)
    joint = fitr.fit_joint(
        "y ~ age", data, treatment="arm", secondary="sleep", freq_weights="n", lam=0.02, mu=0.1
    )
    assert joint["sleep"].nobs == sum(counts)


def test_a_table_of_cells():
    table = cells()
    result = fit(table, "y ~ band", freq_weights="n", lam=None)
    assert result.nobs == 20_000
    assert result.predict().tolist() == (table["band"] > 1.5).tolist()
    control = result.value().set_index("policy").loc["all_control"]
    assert control["std_err"] == pytest.approx((0.3 * 0.7 / 10_000) ** 0.5, rel=0.01)
    with pytest.warns(fitr.FitrWarning, match=r"'n' look like counts.*20,000.*freq_weights="):
        fit(table, "y ~ band", weights="n")


def test_whole_sampling_weights_are_not_taken_for_counts():
    for n in (16, 40, 400):
        for seed in range(10):
            data = make_trial(n, seed).assign(w=np.random.default_rng(seed).integers(1, 900, n))
            for formula in (FORMULA, "y ~ smoker", "I(y > 3) ~ smoker", "I(y > 3) ~ age"):
                assert not study_from_formula(formula, data, treatment="arm", weights="w").warnings


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (1.5, r"'n' is not a count of patients in 120 rows \(such as 1.5\).*weights="),
        (-1, r"'n' is not a count"),
        (0, r"'n' is all zero"),
        (np.inf, r"'n' is infinite"),
        ("many", r"'n' must be numeric"),
        (1e12, r"adds up to 1.2e\+14 patients.*too much to fit in memory"),
        (1e300, r"too much to fit in memory"),
    ],
)
def test_bad_counts(data, counts, message):
    with pytest.raises(fitr.InputError, match=message):
        fit(data.assign(n=counts), freq_weights="n")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cost_by_patient_is_charged_to_the_treated(data, sign):
    data["price"] = data["dose"] - 2
    options = {"minimize": "y" if sign < 0 else None, "propensity": 0.5, "recipe": "paper"}
    # With E(R|X) given, the cost is the same as a net outcome and a net mean.
    net = data.assign(y=data["y"] - sign * data["price"] * data["arm"])
    expected = fit(net, outcome_model=data["dose"] - sign * data["price"] / 2, **options)
    for cost in ("price", data["price"], data["price"].tolist()):
        assert_same_rule(fit(data, cost=cost, outcome_model=data["dose"], **options), expected)
    assert_same_rule(fit(data, cost=np.full(120, 0.4), **options), fit(data, cost=0.4, **options))


def test_a_rule_treats_where_the_benefit_exceeds_the_patients_own_cost():
    data = make_trial(2000)
    data["y"] = 3.0 * data["arm"] + np.random.default_rng(1).normal(size=2000)
    result = fit(data, "y ~ age + dose", cost="dose", lam=None)
    assert (result.predict() == (data["dose"] < 3)).mean() > 0.95
    assert "net of the cost of dose (by patient, mean" in " ".join(str(result.summary()).split())


def test_a_cost_column_is_data_like_any_other(data, clean):
    data["price"] = np.r_[np.nan, np.linspace(0, 1, 119)]
    result = fit(data, cost="price")
    assert result.nobs == 119
    assert "'price' is not a covariate" in result.summary().as_text()
    assert result.value(make_trial(seed=1))["estimate"].notna().all()
    assert_same_rule(result.model.fit(lam=0.02), clean)
    for cost, message in [("prize", "Did you mean 'price'"), ("site", "cost 'site' must be num")]:
        with pytest.raises(fitr.InputError, match=message):
            fit(data, cost=cost)
