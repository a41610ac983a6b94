"""The summary's table of covariate balance."""

import csv

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

import fitr
from fitr.evaluation.balance import balance


def observed(n=300, width=2, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, width))).add_prefix("x")
    p = expit(data.x0)
    return data.assign(p=p, arm=1 * (rng.random(n) < p), y=rng.normal(size=n))


def judge(data, formula="y ~ x0 + x1", **options):
    rules = {"rule": (data.x0 > 0).astype(int).to_numpy()}
    return fitr.evaluate(formula, data, treatment="arm", rules=rules, **options)


def shown(summary):
    title, _, *rows = csv.reader(summary.tables[-1].as_csv().splitlines())
    assert title[0].startswith("Balance")
    return {name: [float(cell) for cell in cells if cell] for name, *cells in rows}


def by_hand(data, column, chance):
    """Each arm's mean before and after weighting, in pooled SDs."""
    arms = [part for _, part in data.assign(after=data.w / chance).groupby("arm")]
    sd = np.sqrt(np.mean([np.cov(one[column], aweights=one.w, ddof=0) for one in arms]))
    means = [[np.average(one[column], weights=one[w]) for one in arms] for w in ("w", "after")]
    return np.array(means) / sd


def test_the_table_is_the_weighted_difference_in_every_format():
    data = observed().assign(w=np.linspace(1, 4, 300))
    summary = judge(data, propensity="p", weights="w").summary()
    for column in ("x0", "x1"):
        expected = np.diff(by_hand(data, column, np.where(data.arm, data.p, 1 - data.p))).ravel()
        assert shown(summary)[column] == pytest.approx(expected, abs=5e-4)
        for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
            assert f"{expected[0]:.3f}" in text


def test_with_three_arms_it_is_the_worst_pairs():
    data, rng = observed().assign(w=1.0), np.random.default_rng(1)
    chances = softmax(np.outer(data.x0, [0, 0.7, -0.7]), axis=1)
    data["arm"] = (rng.random((300, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    found = shown(judge(data, propensity=dict(enumerate(chances.T))).summary())
    expected = np.ptp(by_hand(data, "x0", chances[np.arange(300), data.arm]), axis=1)
    assert found["x0"] == pytest.approx(expected, abs=5e-4)


def test_a_confounder_that_the_model_omits_heads_a_short_table_and_is_noted():
    data = observed(width=15)
    others = " + ".join(f"x{k}" for k in range(1, 15))
    summary = judge(data, propensity=f"~ {others}").summary()
    heading, *names = shown(summary)
    assert heading.endswith("(the worst 12 of 15 columns)")
    assert (len(names), names[0]) == (12, "x0")
    text = " ".join(str(summary).split())
    assert "the arms still differ in 'x0', by" in text
    assert "(cross-fitted penalised logit)" in text


def test_chance_imbalance_in_small_studies_is_not_noted():
    formula = "y ~ " + " + ".join(f"x{k}" for k in range(8))
    studies = (judge(observed(60, 8, seed), formula, propensity="~ x0") for seed in range(10))
    rows = [row for one in studies for row in balance(one._given.study)]
    assert np.mean([abs(row.after) > 0.1 for row in rows]) > 0.5
    assert not any(row.remains for row in rows)


def test_constant_propensities_have_no_table_and_strata_are_named():
    data = observed().assign(site=lambda d: np.where(d.x0 > 0, "north", "south"))
    assert judge(data).summary().tables[-1].title == "Data"
    before, after = shown(judge(data, strata="site").summary())["site[north]"]
    assert before > 0.5
    assert after == 0
