"""Forms of the same data that must give the same rule."""

import pickle
import random
import threading
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from data.trials import FORMULA, assert_same_rule, fit, make_trial

import fitr


@pytest.mark.parametrize(
    ("control", "treated"),
    [(-1, 1), (1, 2), ("0", "1000"), ("5", "10"), (False, True), ("care", "drug"), (0.0, 1.0)],
)
def test_predictions_come_in_the_treatments_own_labels(data, clean, control, treated):
    labels = {0: control, 1: treated}
    result = fit(data.assign(arm=data["arm"].map(labels)))
    assert_same_rule(result, clean)
    pd.testing.assert_series_equal(result.predict(data), clean.predict(data).map(labels))


def test_the_later_category_is_treated_and_unused_ones_are_ignored(data, clean):
    arm = pd.Categorical(data["arm"].map({0: "usual", 1: "new"}), ["gone", "usual", "new", "x"])
    result = fit(data.assign(arm=arm))
    assert result.rule.labels == ("usual", "new")
    assert_same_rule(result, clean)


@pytest.mark.parametrize("treated", [0, 0.0, "0", False, np.int8(0)])
def test_treated_matches_across_types(data, treated):
    assert fit(data, treated=treated).rule.labels == (1, 0)


STORAGE = {
    "categorical": lambda d: d.astype({"site": "category", "arm": "category"}),
    "unused levels": lambda d: d.astype(
        {"site": pd.CategoricalDtype(["aaa", "east", "north", "south", "west"])}
    ),
    "boolean": lambda d: d.astype({"smoker": bool}),
    "nullable boolean": lambda d: d.astype({"smoker": "boolean"}),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": lambda d: d.astype(
        {"site": pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))}
    ),
    "object": lambda d: d.astype(object),
    "decimal": lambda d: d.assign(dose=d["dose"].map(Decimal)),
    "float32": lambda d: d.astype({"age": "float32", "dose": "float32", "smoker": "uint8"}),
    "big-endian": lambda d: d.astype({"age": ">f8", "arm": ">f8"}),
    "sparse": lambda d: d.astype({"smoker": pd.SparseDtype("int64", 0)}),
    "polars": pl.from_pandas,
    "polars enum": lambda d: pl.from_pandas(d).cast({"site": pl.Enum(["east", "north", "west"])}),
    "polars categorical": lambda d: pl.from_pandas(d).cast({"site": pl.Categorical}),
    "arrow table": pa.Table.from_pandas,
    "dict": lambda d: d.to_dict("list"),
    "records": lambda d: d.to_dict("records"),
    "shuffled index": lambda d: d.set_axis(np.random.default_rng(1).permutation(len(d))),
    "duplicated index": lambda d: d.set_axis([7] * len(d)),
    "two-level index": lambda d: d.set_index(["site", "smoker"], drop=False),
}


@pytest.mark.parametrize("store", STORAGE.values(), ids=STORAGE)
def test_storage_does_not_matter(data, clean, store):
    stored = store(data)
    result = fit(stored)
    assert list(result.params.index) == list(clean.params.index)
    assert_same_rule(result, clean)
    scores = clean.decision_function(stored)
    np.testing.assert_array_equal(scores, clean.decision_function(data))
    if isinstance(stored, pd.DataFrame):
        assert scores.index.equals(stored.index)


@pytest.mark.parametrize("store", ["nullable", "arrow-backed", "object", "polars", "categorical"])
def test_every_kind_of_missing_value_drops_its_row(data, store):
    holes = data.astype({"smoker": "Int64", "arm": "Int64"})
    for row, name in enumerate(["age", "site", "smoker", "arm", "y"]):
        holes.loc[row, name] = None
    result = fit(STORAGE[store](holes))
    assert result.nobs == len(data) - 5
    assert_same_rule(result, fit(data.iloc[5:]))


def test_nan_inside_an_arrow_column_is_missing(data):
    age = pa.array([np.nan, *data["age"][1:]], from_pandas=False)
    assert fit(data.assign(age=pd.arrays.ArrowExtensionArray(age))).nobs == len(data) - 1


@pytest.mark.parametrize("name", ["a.b", "BL..PD.4", "âge", "年齢", "आयु", "µg", "class", "None"])
def test_odd_names_need_no_quoting(data, name):
    result = fit(data.rename(columns={"age": name}), f"y ~ {name} + log({name})")
    assert list(result.params.index) == ["Intercept", name, f"log({name})"]
    assert_same_rule(result, fit(data, "y ~ age + log(age)"))


@pytest.mark.parametrize("name", ["age (years)", "a:b", "it's", "I(x^2)", "2nd", "a ~ b", "."])
@pytest.mark.parametrize("quoting", ["`{}`", 'Q("{}")'])
def test_any_name_works_in_quotes(data, name, quoting):
    quoted = quoting.format(name)
    result = fit(data.rename(columns={"age": name}), f"y ~ {quoted} + I({quoted}**2)")
    assert result.params.index[1] == name
    assert_same_rule(result, fit(data, "y ~ age + I(age**2)"))


@pytest.mark.filterwarnings("ignore:.* is in another order")
def test_a_series_is_aligned_by_its_index(data):
    weights = pd.Series(np.linspace(1, 3, len(data)))
    shuffled = weights.sample(frac=1, random_state=0)
    expected = fit(data.assign(w=weights), weights="w")
    assert_same_rule(fit(data, weights=shuffled), expected)
    assert_same_rule(fit(data, weights=weights.tolist()), expected)
    for frame in (data.set_axis(data.index + 5), data.set_axis([0] * 120), pl.from_pandas(data)):
        with pytest.raises(fitr.InputError, match=r"weights is a Series whose index.*to_numpy"):
            fit(frame, weights=shuffled)


def test_array_arguments_lose_the_same_rows_as_the_frame(data):
    propensity = np.linspace(0.3, 0.7, len(data))
    data.loc[:3, "age"] = np.nan
    expected = fit(data.assign(p=propensity).iloc[4:], propensity="p")
    assert_same_rule(fit(data, propensity=propensity), expected)


def test_rows_of_zero_weight_are_left_out(data):
    result = fit(data, weights=np.r_[0.0, 0.0, np.ones(118)])
    assert result.nobs == 118
    assert_same_rule(result, fit(data.iloc[2:]))


def test_prediction_on_a_few_rows_and_other_columns(data, clean):
    scores = clean.decision_function(data)
    west = data[data["site"] == "west"]
    for part in (data.iloc[[3]], data.iloc[::-1, ::-1].assign(extra="x"), west, data.iloc[:0]):
        pd.testing.assert_series_equal(
            clean.decision_function(part), scores[part.index], check_exact=True
        )
    for row in (data.iloc[3], data.iloc[3].to_dict()):
        assert clean.decision_function(row).tolist() == [scores[3]]


@pytest.mark.parametrize("labels", [(0, 1), (False, True), ("a", "b"), (0.5, 1.5)])
def test_a_missing_covariate_gets_a_missing_recommendation(data, labels):
    result = fit(data.assign(arm=[labels[arm] for arm in data["arm"]]))
    new = data.head(5).copy()
    new.loc[1, "age"], new.loc[3, "site"] = np.nan, None
    predicted = result.predict(new)
    assert predicted.isna().tolist() == [False, True, False, True, False]
    assert predicted.dropna().tolist() == result.predict(data)[[0, 2, 4]].tolist()
    assert result.predict(new.assign(age=None)).isna().all()


@pytest.mark.parametrize("options", [{}, {"kernel": "gaussian"}, {"recipe": "paper"}])
def test_constant_and_collinear_columns_are_noted_and_change_nothing(data, options):
    extra = data.assign(one=0.1, ward="A", months=12 * data["age"], mix=data["age"] - data["dose"])
    result = fit(extra, FORMULA + " + one + ward + months + mix", **options)
    expected = fit(data, **options).decision_function(data)
    np.testing.assert_allclose(result.decision_function(data), expected, rtol=1e-9)
    assert result.model._study.notes == (
        "Left out of the rule as constant: 'one', 'ward[A]'.",
        "Left out of the rule as collinear with earlier terms: 'months', 'mix'.",
    )


def test_more_columns_than_rows_are_kept_except_copies():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(40, 60)), np.arange(40) % 2
    y = x[:, 0] * (2 * arm - 1) + rng.normal(size=40)
    wide = np.column_stack([x, 3 - 2 * x[:, 5], np.ones(40)])
    result = fitr.FITR(y, wide, arm).fit(lam=0.1)
    assert len(result.params) == 61
    assert_same_rule(result, fitr.FITR(y, x, arm).fit(lam=0.1))


@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_huge_and_tiny_covariates(data, clean, unit):
    scaled = data.assign(age=data["age"] * unit)
    scores = fit(scaled).decision_function(scaled)
    np.testing.assert_allclose(scores, clean.decision_function(data), atol=1e-6)


HARD_CASES = {
    "one covariate": lambda d: (d, "y ~ age"),
    "rare level": lambda d: (d.assign(site=["rare", *d["site"][1:]]), FORMULA),
    "binary outcome": lambda d: (d.assign(y=d["y"] > 3), FORMULA),
    "99% zeros": lambda d: (d.assign(y=1.0 * (d["y"] == d["y"].max())), FORMULA),
}


@pytest.mark.parametrize("case", HARD_CASES.values(), ids=HARD_CASES)
def test_thin_data_gives_a_finite_rule_and_values(data, case):
    frame, formula = case(data)
    result = fitr.fit(formula, frame, treatment="arm", secondary="sleep")
    assert np.isfinite(result.params).all()
    assert np.isfinite(result.value()["estimate"]).all()


def test_a_missing_secondary_outcome_does_not_cost_the_primary(data, clean):
    data.loc[:39, "sleep"] = np.nan
    assert fit(data, secondary="sleep").nobs == 120
    assert_same_rule(fit(data, secondary="sleep", method="sepl"), clean)


def test_a_constant_secondary_outcome_is_warned_of_and_has_no_pull(data, clean):
    with pytest.warns(fitr.FitrWarning, match="'sleep' is constant"):
        result = fit(data.assign(sleep=2.0), secondary="sleep")
    assert result.tuning["omega"] == {"sleep": 0}
    assert result.predict(data).equals(clean.predict(data))


def test_honest_data_is_not_refused():
    data = make_trial(400)
    rng = np.random.default_rng(0)
    data["school"] = [f"school {i}" for i in rng.integers(0, 80, 400)]
    data["before"] = data["y"] + rng.normal(0, 1e-3, 400)
    data["visits"] = rng.choice(["0", "1", "2", "3+"], 400)
    data["gene"] = rng.choice(["AA", "Aa", "aa"], 400)
    result = fit(data, "y ~ school + before + visits + C(gene, levels=['aa', 'Aa', 'AA'])")
    assert len(result.params) == data["school"].nunique() + 6
    assert fit(data, "I(y - before) ~ before + age").nobs == 400


def test_codes_of_digits_are_a_factor_with_a_warning():
    data = make_trial(200).assign(code=[f"{i % 20:03d}" for i in range(200)])
    with pytest.warns(fitr.FitrWarning, match=r"'code' holds whole numbers as text.*C\(code\)"):
        assert len(fit(data, "y ~ code").params) == 20


def test_text_that_may_mean_missing_is_warned_of(data):
    with pytest.warns(fitr.FitrWarning, match=r"'site' has the text 'NA'.*C\(site\)"):
        fit(data.replace({"site": {"north": "NA"}}))


def test_columns_may_be_numbered(data):
    numbered = data.set_axis(range(7), axis=1)
    result = fit(numbered, "`5` ~ `0` + `2`", treatment=4, secondary=[6], minimize=[6])
    assert_same_rule(result, fit(data, "y ~ age + site", secondary="sleep", minimize="sleep"))


def test_the_seed_alone_decides(data):
    def params(state):
        np.random.seed(state)  # noqa: NPY002
        random.seed(state)
        return fitr.fit(FORMULA, data, treatment="arm", secondary="sleep", seed=3).params

    pd.testing.assert_series_equal(params(1), params(2), check_exact=True)


def test_inputs_are_not_modified(data):
    def meddling(frame):
        frame["age"] = 0.0
        frame.iloc[0, 1] = -1.0
        return frame["smoker"]

    data.loc[0, "dose"] = np.nan
    weights = np.ones(len(data))
    weights.flags.writeable = False
    before = data.copy(deep=True)
    result = fit(
        data, secondary="sleep", secondary_rules={"f": meddling}, minimize="y", weights=weights
    )
    result.predict(data)
    result.agreement(data)
    pd.testing.assert_frame_equal(data, before)
    assert result.model._study.covariates["age"].equals(before["age"][1:])


def test_later_edits_do_not_reach_the_model(data):
    weights = np.linspace(1, 2, len(data))
    options = {"lam": 0.02, "outcome_model": "~ dose"}
    expected = fit(data.copy(), weights=weights.copy(), **options)
    model = fitr.FITR.from_formula(FORMULA, data, treatment="arm", weights=weights)
    early = model.fit(**options)
    data.loc[:, ["age", "dose", "y"]] = 1.0
    weights[:] = 0
    assert_same_rule(model.fit(**options), expected)
    pd.testing.assert_frame_equal(early.value(), expected.value())


def test_results_pickle_with_a_lambda(data):
    result = fit(data, secondary_rules={"old": lambda frame: (frame["age"] > 50).astype(int)})
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert copy.predict(data).equals(result.predict(data))
    assert copy.agreement(data.head(50)).equals(result.agreement(data.head(50)))


def test_results_pickle_with_a_function_that_cannot(data):
    lock = threading.Lock()
    result = fit(data, secondary_rules={"old": lambda frame: frame["smoker"] + lock.locked()})
    copy = pickle.loads(pickle.dumps(result))
    assert copy.agreement().equals(result.agreement())
    with pytest.raises(fitr.InputError, match=r"could not be pickled.*Fit again"):
        copy.agreement(data)
