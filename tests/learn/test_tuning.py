"""Folds, the choice among candidates, and the checks on fitting arguments."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample_of
from sklearn.linear_model import LinearRegression

import fitr
from fitr.constraints.budgets import Budget
from fitr.nuisance.folds import split

COLUMNS = ["a", "b", "c", "d"]


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), count=st.integers(2, 5), clustered=st.booleans())
def test_folds_are_balanced_keep_clusters_whole_and_ignore_labels(seed, count, clustered):
    rng = np.random.default_rng(seed)
    unit = rng.permutation(np.repeat(np.arange(30), rng.integers(1, 5, 30) if clustered else 1))
    sample = sample_of(unit < 7, groups=unit if clustered else None)
    folds = split(sample, count, seed)
    assert_array_equal(np.sort(np.concatenate([test for _, test in folds])), np.arange(len(unit)))
    assert np.ptp([len(set(unit[test]) & set(range(7))) for _, test in folds]) <= 1
    relabelled = replace(sample, arm=1 - sample.arm, groups=29 - unit if clustered else None)
    for (train, test), (_, other) in zip(folds, split(relabelled, count, seed), strict=True):
        assert not set(unit[train]) & set(unit[test])
        assert_array_equal(test, other)


def test_the_papers_tuning_equals_cross_validation_by_hand(fit, draw):
    data = draw(160, treated_share=0.7)
    options = {"recipe": "paper", "secondary": "y2", "method": "intl", "lam": 0.05}
    res = fit(data, mu=[0.2, 2], **options)
    values = []
    for mu in (0.2, 2):
        total = mass = baseline = 0
        for train, test in split(sample_of(data.arm > 0), 4, seed=0):
            train, test = data.iloc[train], data.iloc[test]
            mean = LinearRegression().fit(train[COLUMNS], train.y).predict(test[COLUMNS])
            followed = fit(train, mu=mu, **options).predict(test) == test.arm
            weight = followed.to_numpy(float) / np.where(test.arm > 0, 0.7, 0.3)
            total, mass = total + weight @ (test.y - mean), mass + weight.sum()
            baseline += mean.sum() / len(data)
        values.append(baseline + total / mass)
    assert_allclose(res.cv_results.score, values)
    assert res.tuning["mu"] == (0.2, 2)[np.argmax(values)]


def test_threads_change_nothing(fit, draw):
    one, two = (fit(draw(), secondary="y2", kernel="auto", n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_array_equal(one.decision_function(), two.decision_function())


def test_an_agreement_out_of_reach_is_reported(fit, draw):
    data = draw()
    rules = {"one": data.rule.to_numpy(), "other": -data.rule.to_numpy()}
    with pytest.warns(fitr.FitrWarning, match="No mu reached min_agreement=0.8"):
        fit(data, secondary_rules=rules, min_agreement=0.8)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), budget=st.floats(0, 1))
def test_the_cutoff_spends_as_much_of_the_budget_as_it_can(seed, budget):
    rng = np.random.default_rng(seed)
    scores, share = rng.normal(size=30).round(1), rng.dirichlet(np.ones(30))
    shares = [share @ (scores > cutoff) for cutoff in [0, *scores[scores > 0]]]
    spent = share @ (scores > Budget(budget).cutoff(scores, share))
    assert spent == pytest.approx(max(one for one in shares if one <= budget + 1e-12))


def test_a_request_beyond_memory_is_refused_with_the_alternative(fit, draw, monkeypatch):
    monkeypatch.setattr("fitr.learn.forms.total_memory", lambda: 1e9)
    with pytest.raises(fitr.InputError, match=r"needs about 16.0 GB.*Use rank=500"):
        fit(draw(20_000), kernel="gaussian", rank=20_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"recipe": "Paper"}, "Did you mean 'paper'"),
        ({"outcome_model": "OLS"}, "Did you mean 'ols'"),
        ({"method": "ramp"}, "there are none"),
        ({"mu": 1}, "no secondary rule"),
        ({"min_agreement": 0.9}, "needs a fused rule"),
        ({"lam": -1}, "lam must be zero or more"),
        ({"lam": []}, "empty list"),
        ({"lam": [0.1, np.nan]}, "finite number"),
        ({"lam": 0, "kernel": "gaussian"}, "positive lam"),
        ({"secondary": "y2", "kappa": 0}, "kappa must be above zero"),
        ({"secondary": "y2", "solver": "bfgs"}, "has kinks"),
        ({"kernel": "gaussian", "penalty": "l1"}, "a Gaussian rule has none"),
        ({"bandwidth": 2}, "belongs to the Gaussian kernel"),
        ({"budget": 30}, "Write 30% as 0.3"),
        ({"cv": 1}, "at least 2"),
        ({"seed": 0.5}, "whole number"),
        ({"n_jobs": 0}, "cannot be 0"),
        ({"progress": "yes"}, "True, False or None"),
    ],
)
def test_bad_fitting_arguments_are_refused(fit, draw, options, message):
    with pytest.raises(fitr.InputError, match=message):
        fit(draw(), **options)


def test_a_pull_that_changes_no_recommendation_is_not_chosen():
    """Small classes help all of STAR's pupils, and a pull toward that only flattens the score."""
    star = fitr.datasets.load_star().query("stark in ['regular', 'small']")
    options = {"treated": "small", "secondary": "mathk", "groups": "schoolidk"}
    res = fitr.fit("readk ~ gender + lunchk + schoolk", star, treatment="stark", **options)
    pulls = res.cv_results.query("stage == 'mu'").set_index("mu").score
    assert pulls.max() > pulls[0.002] + 4
    assert res.tuning["mu"] == 0.002


def test_a_pull_toward_one_arm_for_all_leaves_the_slopes_errors_as_they_are(fit, draw):
    data = draw(300).assign(rule=1)
    data["y"] += 2 * data.arm
    fixed = {"secondary_rules": {"all": "rule"}, "lam": 0.01, "penalty": "l2"}
    pulled, free = (fit(data, "y ~ c + d", mu=mu, **fixed) for mu in (5, 0))
    assert_allclose(pulled.params[1:], free.params[1:])
    assert_allclose(pulled.bse[1:], free.bse[1:], rtol=0.01)
