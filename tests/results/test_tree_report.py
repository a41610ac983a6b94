"""What users see of a tree: its rule, summary and plots, alone and with the other features."""

import pickle
import re
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fitr

FORMULA = "y ~ age + marker + site + smoker"


def trial(seed, n=400, arms=("placebo", "drug")):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"age": 10.0 * rng.integers(3, 9, n), "marker": rng.normal(size=n)})
    data["site"], data["smoker"] = rng.choice(list("abcd"), n), rng.random(n) < 0.5
    data["arm"] = rng.choice(arms, n)
    gains = np.where(data.age > 50, data.site.isin(["b", "d"]), data.smoker)
    for name in "yz":
        data[name] = (data.arm == "drug") * (4 * gains - 2) + 0.3 * rng.normal(size=n)
    return data


def fit(data, formula=FORMULA, **options):
    return fitr.fit(formula, data, treatment="arm", control="placebo", **{"depth": 2} | options)


@pytest.fixture(scope="module")
def data():
    return trial(0)


@pytest.fixture(scope="module")
def res(data):
    return fit(data, secondary="z", mu=[0, 0.5])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_summary_opens_with_the_leaves_and_their_sizes(res, data):
    young, at_b_or_d = data.age <= 50, data.site.isin(["b", "d"])
    leaves = {
        "Give placebo if age is at most 50 and smoker is false": young & ~data.smoker,
        "Give drug if age is at most 50 and smoker is true": young & data.smoker,
        "Give drug if age is above 50, and site is b or d": ~young & at_b_or_d,
        "Give placebo if age is above 50, and site is a or c": ~young & ~at_b_or_d,
    }
    assert set(res.rule.describe().splitlines()) == {f"{words}." for words in leaves}
    text = " ".join(res.summary().as_text().split())
    for words, rows in leaves.items():
        assert f"{words}: {rows.sum()} patients." in text.split("Recommends")[0]
    assert "decision tree of depth at most 2" in text
    assert f"lam={res.tuning['lam']:g} standard errors" in text
    assert not re.search("score|kernel|Gaussian|converge|[Ii]mportance|[Cc]oefficient", text)
    assert list(res.tuning.items())[-2:] == [("depth", 2), ("min_leaf", 20)]


def test_a_new_patient_needs_only_what_the_tree_asks_about(res, data):
    brief = data[["age", "site", "smoker"]]
    assert res.rule.predict(brief).equals(res.predict())
    assert res.predict(brief.assign(marker=np.nan)).equals(res.predict())
    with pytest.raises(fitr.InputError, match="'site'"):
        res.predict(data.drop(columns="site"))


def test_a_tree_without_a_split_needs_no_column(data, tmp_path):
    res = fit(data.assign(y=data.y + 3 * (data.arm == "drug")), lam=100)
    res.rule.save(tmp_path / "rule.json")
    rule = fitr.load_rule(tmp_path / "rule.json")
    assert rule.describe() == "Give everyone drug."
    assert rule.predict(pd.DataFrame(index=[5, 6])).to_dict() == {5: "drug", 6: "drug"}
    assert "No split was found" in " ".join(str(res.summary()).split())
    assert not res.importance.any()
    assert res.plot_tree().texts[0].get_text() == "Give drug\n400 patients (100%)"


def test_a_loaded_tree_pulls_another_rule(res, data, tmp_path):
    res.rule.save(tmp_path / "rule.json")
    given = {"guideline": fitr.load_rule(tmp_path / "rule.json")}
    noise = trial(1).assign(y=data.marker)
    assert fit(noise, secondary_rules=given, mu=50).predict().equals(res.predict(noise))


def test_importance_takes_a_factor_whole(res):
    shares = res.importance
    assert list(shares.index) == ["age", "marker", "site", "smoker"]
    # Shuffling any one of the three changes the arm of a quarter of the patients.
    np.testing.assert_allclose(shares, [1 / 3, 0, 1 / 3, 1 / 3], atol=0.07)


def test_what_belongs_to_another_form_is_refused(res, data):
    for ask in (lambda: res.params, lambda: res.bse, res.tidy, res.conf_int, res.cov_params):
        with pytest.raises(fitr.InputError, match="A tree has no coefficients"):
            ask()
    with pytest.raises(fitr.InputError, match="needs a tree"):
        fit(data, depth=None, lam=0.01).plot_tree()


def test_the_other_plots_draw_a_tree(res):
    boundary = res.plot_boundary()
    assert {boundary.get_xlabel(), boundary.get_ylabel()} < {"age", "site", "smoker"}
    assert len(res.plot_coefficients().patches) == 4
    assert len(res.plot_tuning(parameter="lam").lines) == 2


@pytest.mark.parametrize("own_axes", [False, True])
def test_long_labels_stay_text_and_no_boxes_overlap(data, own_axes):
    names = {"b": "W" * 60, "d": r"$\frac{1$ and $2", "a": "line\nbreak"}
    res = fit(data.assign(site=data.site.replace(names)), lam=0.5)
    ax = res.plot_tree(plt.subplots(figsize=(5, 3))[1] if own_axes else None)
    ax.figure.canvas.draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert len(boxes) == 11
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize("seed", range(6))
def test_features_combine_and_the_rule_survives_a_file(seed, tmp_path):
    rng = np.random.default_rng(seed)
    data = trial(seed, 240, ("placebo", "drug", "other")[: 2 + seed % 2])
    data = data.assign(w=rng.uniform(0.5, 2, 240), count=rng.integers(1, 3, 240))
    choices = {
        "missing": "impute",
        "cost": 0.3,
        "budget": {"drug": 0.3},
        "weights": "w",
        "freq_weights": "count",
        "recipe": "paper",
    }
    options = {name: value for name, value in choices.items() if rng.random() < 0.5}
    data.loc[::8, "age"] = np.nan
    formula = [FORMULA, "y ~ bs(age, df=4) + site * smoker", "y ~ I(age > 50) * site"][seed % 3]
    res = fit(data, formula, lam=0.5, **options)
    res.rule.save(tmp_path / "rule.json")
    analysis = res._analysis
    learned = analysis.fit.learned.decision(analysis.study.sample.x)
    for rule in (res.rule, fitr.load_rule(tmp_path / "rule.json"), pickle.loads(pickle.dumps(res))):
        scores = rule.decision_function(analysis.study.covariates)
        np.testing.assert_array_equal(scores.to_numpy().T, learned)
    assert fitr.load_rule(tmp_path / "rule.json").describe() == res.rule.describe()
    assert res.rule.describe().count("Give") > 1
