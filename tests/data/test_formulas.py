"""The design matrix against formulaic's own, patsy's and closed forms."""

import formulaic
import numpy as np
import pandas as pd
import pytest

from fitr.data.entrance import study_from_formula
from fitr.frames.table import as_table


def design(terms, data):
    study = study_from_formula(f"y ~ {terms}", data, treatment="arm")
    return pd.DataFrame(study.sample.x, columns=study.encoder.names), study.encoder


@pytest.mark.parametrize(
    "terms",
    [
        "age + site",
        "age * site",
        "age:site",
        "site * C(smoker) + age",
        "site / age",
        "(age + dose + site)**2 - age:dose",
        "C(site, contr.treatment('north'))",
        "C(site, Treatment(reference='west')) * dose",
        "C(site, levels=['west', 'east', 'north'])",
        "C(age > 50)",
        "I(age**2) + np.log(dose) + log10(age) + np.sqrt(age / dose + 1) + {age - dose}",
        "I(age > 50) + I(site == 'west') + I((age > 45) & (dose <= 3)) + I(smoker != 1)",
        "np.where(age >= 50, dose, 0) + np.minimum(age, 55) + np.clip(dose, 2, 4)",
        "I(age // 7 % 2) + I(-dose)",
        "I(site.isin(['east', 'west'])) + I(age - age.mean()) + I(dose / dose.std())",
        "center(age) + scale(dose) + scale(np.log(age)):smoker",
        "poly(age, 3) + poly(dose, degree=2):smoker",
        "bs(age, knots=[45, 55], lower_bound=10, upper_bound=90)",
        "bs(dose, knots=[3], degree=1, lower_bound=0, upper_bound=6)",
    ],
)
def test_names_and_values_equal_formulaics(data, terms):
    expected = formulaic.model_matrix(terms, data).drop(columns="Intercept")
    ours, _ = design(terms, data)
    assert list(ours.columns) == list(expected.columns)
    np.testing.assert_allclose(ours, np.asarray(expected, dtype=float), rtol=1e-10, atol=1e-12)


def test_natural_splines_equal_patsys_beyond_the_boundary_too(data):
    patsy = pytest.importorskip("patsy")
    terms = "cr(age, knots=[45, 55], lower_bound=35, upper_bound=65)"
    expected = np.asarray(patsy.dmatrix(f"0 + {terms}", data))
    np.testing.assert_allclose(design(terms, data)[0], expected[:, :-1], atol=1e-12)


def test_a_b_spline_continues_as_a_line(data):
    _, encoder = design("bs(age, df=5)", data)
    beyond = encoder.matrix(as_table({"age": [200.0, 300.0, 400.0]}))
    assert beyond.shape == (3, 5)
    np.testing.assert_allclose(beyond[1], (beyond[0] + beyond[2]) / 2, atol=1e-9)


def test_raw_polynomials_and_r_spellings(data):
    terms = "poly(age, 2, raw=TRUE) + factor(smoker) + ifelse(site in c('east'), pmax(dose, 2), 0)"
    east = np.where(data["site"] == "east", data["dose"].clip(lower=2), 0)
    expected = np.column_stack([data["age"], data["age"] ** 2, data["smoker"], east])
    np.testing.assert_allclose(design(terms, data)[0], expected)


def test_a_dot_is_the_other_columns(data):
    pd.testing.assert_frame_equal(
        design(". - arm - sleep - dose", data)[0], design("age + site + smoker", data)[0]
    )


def test_a_subtracted_column_costs_no_rows(data):
    assert len(design(". - arm - sleep", data.assign(sleep=np.nan))[0]) == len(data)


def test_transforms_remember_the_training_data(data):
    terms = "scale(age) + poly(dose, 2) + bs(age, df=4) + cr(dose, df=4) + C(smoker)"
    matrix, encoder = design(terms, data)
    for row in (0, 17, 119):
        alone = encoder.matrix(as_table(data.iloc[[row]]))
        np.testing.assert_array_equal(alone[0], matrix.iloc[row])


def test_levels_match_whether_numbers_are_whole_or_text(data):
    matrix, encoder = design("C(smoker)", data)
    for kind in (float, str, bool, "category"):
        retyped = as_table(data.astype({"smoker": kind}))
        np.testing.assert_array_equal(encoder.matrix(retyped), matrix)


def test_intervals_are_levels(data):
    data["band"] = pd.cut(data["age"], [0, 45, 55, 200])
    matrix, _ = design("band", data)
    assert list(matrix.columns) == ["band[T.(45, 55]]", "band[T.(55, 200]]"]
    np.testing.assert_array_equal(matrix.iloc[:, 1], data["age"] > 55)


def test_many_rows_are_encoded_in_blocks_without_seams(data, monkeypatch):
    whole, _ = design("age * site + bs(dose, df=4)", data)
    monkeypatch.setattr("fitr.formula.encoder._BLOCK_CELLS", 1)
    pd.testing.assert_frame_equal(design("age * site + bs(dose, df=4)", data)[0], whole)
