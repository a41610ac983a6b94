"""scikit-learn's estimators as users build them: pipelines, stacks and searches."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import StackingClassifier, StackingRegressor, VotingRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeRegressor

import fitr
from fitr.nuisance.estimators import fit_clone, offers

RNG = np.random.default_rng(0)
X, WEIGHTS = RNG.normal(size=(120, 3)), RNG.uniform(0.1, 3, 120)
Y = X[:, 0] + X[:, 1] ** 2 + RNG.normal(size=120)
ONES = np.ones(120)
DATA = pd.DataFrame(X, columns=["age", "bmi", "extra"]).assign(
    arm=np.arange(120) % 2, visits=RNG.poisson(np.exp(X[:, 0] / 2)), site=list("abc") * 40
)


def predictions(estimator, weights=ONES, seed=0):
    return fit_clone(estimator, X, Y, weights, seed, ["a", "b", "c"]).predict(X)


def fit(formula="visits ~ age + bmi", **options):
    return fitr.fit(formula, DATA, treatment="arm", recipe="paper", lam=0.01, **options)


@pytest.mark.slow
def test_a_regressor_sees_a_minimized_outcome_as_the_user_has_it():
    lower, higher = (fit(outcome_model=PoissonRegressor(), minimize=m) for m in ("visits", None))
    np.testing.assert_allclose(lower.params, -higher.params, atol=1e-6)
    with pytest.raises(fitr.InputError, match="could not be fitted to 'extra'"):
        fit(outcome_model=PoissonRegressor(), secondary="extra")


def test_columns_are_chosen_by_name_or_by_position():
    expected = Ridge().fit(X[:, [1]], Y).predict(X[:, [1]])
    for choose in (
        make_column_transformer(("passthrough", ["b"])),
        FunctionTransformer(lambda frame: frame[["b"]]),
        FunctionTransformer(lambda array: array[:, [1]]),
    ):
        np.testing.assert_allclose(predictions(make_pipeline(choose, Ridge())), expected)
    with pytest.raises(fitr.InputError, match="'a', 'b', 'c'"):
        predictions(make_pipeline(make_column_transformer(("passthrough", ["d"])), Ridge()))


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_the_model_inside(routing):
    expected = Ridge().fit(X, Y, WEIGHTS / WEIGHTS.mean()).predict(X)
    piped = make_pipeline(FunctionTransformer(), Ridge())
    for model in (
        GridSearchCV(Ridge(), {"alpha": [1.0]}, cv=2),
        GridSearchCV(piped, {"ridge__alpha": [1.0]}, cv=2),
        make_pipeline(FunctionTransformer(), TransformedTargetRegressor(piped)),
        VotingRegressor([("ridge", Ridge()), ("none", "drop")]),
    ):
        with sklearn.config_context(enable_metadata_routing=routing):
            np.testing.assert_allclose(predictions(model, WEIGHTS), expected)


def test_a_part_that_cannot_take_weights_is_named():
    with pytest.raises(fitr.InputError, match="KNeighborsRegressor does not take"):
        predictions(GridSearchCV(KNeighborsRegressor(), {}), WEIGHTS)
    stack = StackingRegressor([("scaled", make_pipeline(StandardScaler(), Ridge()))])
    with pytest.raises(fitr.InputError, match="to the Pipeline inside"):
        predictions(stack, WEIGHTS)


def test_the_seed_reaches_splitters_and_candidates_but_not_the_users_own():
    folds, tree = KFold(2, shuffle=True), ExtraTreeRegressor(max_depth=3)
    search = GridSearchCV(make_pipeline(Ridge()), {"ridge": [tree]}, cv=2)
    for model in (StackingRegressor([("ridge", Ridge())], cv=folds), search):
        first, again, other = (predictions(model, seed=seed) for seed in (1, 1, 2))
        np.testing.assert_array_equal(first, again)
        assert not np.array_equal(first, other)
    assert folds.random_state is None
    assert tree.random_state is None


@pytest.mark.slow
def test_a_fit_takes_stacks_and_names_the_formulas_columns():
    def only(names, model):
        return make_pipeline(make_column_transformer(("passthrough", names)), model)

    options = {"formula": "visits ~ age + site", "adjust": "~ extra"}
    by_name, by_place = (
        fit(outcome_model=only(a, Ridge()), propensity=only(b, LogisticRegression()), **options)
        for a, b in ((["extra", "site[T.b]"], ["age"]), ([3, 1], [0]))
    )
    np.testing.assert_allclose(by_name.params, by_place.params)
    pd.testing.assert_frame_equal(by_name.value(DATA[:100]), by_place.value(DATA[:100]))
    with pytest.raises(fitr.InputError, match=r"'age', 'site\[T.b\]', 'site\[T.c\]', 'site\[a\]'"):
        fitr.fit(
            "visits ~ age + site", DATA, treatment="arm", outcome_model=only(["site"], Ridge())
        )
    stacked = fit(
        outcome_model=StackingRegressor([("ridge", Ridge())], cv=2),
        propensity=StackingClassifier([("logit", LogisticRegression())], cv=2),
        weights=WEIGHTS,
    )
    assert np.isfinite(stacked.params).all()


def test_a_stack_offers_what_its_default_final_model_will():
    stack = StackingClassifier([("logit", LogisticRegression())])
    assert offers(StackingRegressor([("ridge", Ridge())]), "predict")
    assert offers(make_pipeline(StandardScaler(), stack), "predict_proba")
    assert not offers(StackingRegressor([("ridge", Ridge())]), "predict_proba")
    assert not offers(make_pipeline(StandardScaler()), "predict")
    assert not offers(SVC(), "predict_proba")
