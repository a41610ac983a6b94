"""Tree rules, as a user fits them."""

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.rules.questions import splits

FORMULA = "y ~ age + marker + site"


def trial(seed, n=500, effect=None, arms=2):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"age": rng.integers(30, 90, n), "marker": rng.normal(size=n)})
    data["site"], data["arm"] = rng.choice(list("abcde"), n), rng.integers(arms, size=n)
    data["gain"] = 0.0 if effect is None else effect(data)
    data["y"] = data.marker + (data.arm == 1) * data.gain + 0.5 * rng.normal(size=n)
    data["z"] = (data.arm == 1) * data.gain + 0.5 * rng.normal(size=n)
    return data


def old_at_two_sites(data):
    return np.where((data.age > 64) & data.site.isin(["b", "d"]), 2.0, -1.0)


def fit(data, depth=2, **options):
    return fitr.fit(FORMULA, data, treatment="arm", depth=depth, **options)


def questions(res):
    return [one.question for one in splits(res._analysis.fit.learned.decision.score.root)]


@pytest.mark.parametrize("options", [{}, {"depth": 3}, {"recipe": "paper"}, {"secondary": "z"}])
def test_a_subgroup_is_found_and_nothing_else(options):
    data = trial(0, effect=old_at_two_sites)
    res = fit(data, **options)
    assert (res.predict() == (data.gain > 0)).mean() > 0.99
    assert sorted(type(one).__name__ for one in questions(res)) == ["Among", "AtMost"]
    assert {64, 65} & {getattr(one, "threshold", None) for one in questions(res)}


def test_noise_mostly_gets_no_split():
    assert sum(bool(questions(fit(trial(seed, 200)))) for seed in range(10)) <= 3


def test_leaves_are_no_smaller_than_min_leaf():
    res = fit(trial(0, effect=old_at_two_sites), min_leaf=120)
    assert res.decision_function().value_counts().min() >= 120
    assert len(questions(res)) > 0


def test_a_cost_and_a_budget_keep_the_tree_to_those_who_gain_most():
    data = trial(1, 1000, lambda data: np.where(data.age > 74, 3.0, 1.0))
    assert fit(data).predict().all()
    assert (fit(data, cost=2).predict() == (data.age > 74)).all()
    treated = fit(data, budget=0.3).predict()
    assert treated[data.age > 74].all()
    assert treated.mean() <= 0.3


def test_a_strong_pull_gives_the_secondary_rule_itself():
    data = trial(2, effect=old_at_two_sites)
    data["guideline"] = 1 * (data.marker > 0.25)
    res = fit(data, secondary_rules={"guideline": "guideline"}, mu=100)
    assert (res.predict() == data.guideline).all()


def test_three_arms_and_the_names_of_arms_and_levels():
    data = trial(3, 600, old_at_two_sites, arms=3)
    data["y"] += (data.arm == 2) * np.where(data.age <= 64, 1.5, -1.5)
    best = np.where(data.age <= 64, 2, 1 * (data.gain > 0))
    assert (fit(data).predict() == best).all()
    renamed = data.assign(site=data.site.replace("a", "z"))
    assert (fit(renamed, control=2).predict() == best).all()
    limited = fit(data, budget={2: 0.3}).predict()
    assert 0.2 < np.mean(limited == 2) <= 0.3


@pytest.mark.slow
def test_values_are_held_out_and_rules_can_be_joint():
    data = trial(5, effect=old_at_two_sites)
    gain = fit(data).gain().set_index("policy").loc["all_control"]
    assert gain.ci_lower < np.maximum(data.gain, 0).mean() < gain.ci_upper
    joint = fitr.fit_joint(FORMULA, data, treatment="arm", secondary="z", depth=2, mu=0.5)
    assert (joint["y"].predict() == joint["z"].predict()).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"depth": 4}, "1, 2 or 3"),
        ({"depth": 0}, "depth must be"),
        ({"kernel": "gaussian"}, "kernel='gaussian' belongs to a rule that is a score"),
        ({"penalty": "l1"}, "penalty='l1' belongs"),
        ({"depth": None, "min_leaf": 5}, "min_leaf belongs to a tree"),
    ],
)
def test_arguments_that_do_not_suit_a_tree_are_refused(options, cause):
    with pytest.raises(fitr.InputError, match=cause):
        fit(trial(0, 100), **options)
