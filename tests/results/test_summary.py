"""What the summary says, and that its numbers can be found from each other."""

import csv
import re

import numpy as np
import pytest

import fitr

pytestmark = pytest.mark.usefixtures("few_replicates")
NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"


def answer(res):
    rows = list(csv.reader(res.summary().tables[0].as_csv().splitlines()))[1:]
    return {label.rstrip(":") or "Score": text for label, text in rows}


def blocks(res, title):
    """The table's numbers, by heading and row."""
    (table,) = (one.as_csv() for one in res.summary().tables if one.title.startswith(title))
    found = {}
    for name, *cells in list(csv.reader(table.splitlines()))[2:]:
        if any(cells):
            found[next(reversed(found))][name] = [float(cell) for cell in cells if cell]
        else:
            found[name.split(" (")[0]] = {}
    return found


@pytest.mark.parametrize("sign", [1, -1])
def test_every_gain_is_a_difference_of_values_shown_and_the_answer_quotes_them(fit, trial, sign):
    data = trial(effect=lambda d: 1 + d.x).assign(y=lambda d: sign * d.y + 500)
    res = fit(data, cost=0.5, budget=0.4, minimize="y" if sign < 0 else None, lam=0.01)
    tables = blocks(res, "Cross-validated gain")
    net, plain = tables["y less cost" if sign > 0 else "y plus cost"], tables["y"]
    for rows in (net, plain):
        (own,), *others = rows.values()
        np.testing.assert_allclose(
            [own - one[0] for one in others], [one[1] for one in others], atol=2e-3
        )
    names = ["the rule", "drug for all (over budget)", "control for all", "the lottery"]
    assert list(plain) == list(blocks(res, "Cross-validated value")["y"]) == names
    values = res.value(estimator="aipw").estimate
    np.testing.assert_allclose([one[0] for one in plain.values()], values, atol=1e-3)
    np.testing.assert_allclose([plain[k][1] for k in names[1:]], res.gain().estimate, atol=1e-3)
    charged = [sign * (plain[name][0] - net[name][0]) for name in names]
    np.testing.assert_allclose(charged[1:3], [0.5, 0], atol=2e-3)
    assert charged[0] == pytest.approx(0.2, abs=0.02)
    said = answer(res)["Gain"]
    value, gain, _, low, high, _ = net["the lottery"]
    quoted = [float(one) for one in re.findall(rf"{NUMBER}(?![\d.]*%)", said)]
    assert quoted[:5] == [*net["the rule"], value, gain, low, high]
    assert sign * gain > 0
    assert "in favour of the rule" in said


def test_the_rule_as_written_gives_the_rules_arms_though_a_covariate_has_an_offset(fit, trial):
    data = trial().assign(x=lambda d: d.x + 2020)
    res = fit(data, lam=0.01)
    said = answer(res)
    score = data.eval(said["Score"].removeprefix("Score = "))
    assert ((score > 0) == (res.predict() == "drug")).all()
    assert said["Recommends"].startswith(f"drug to {(score > 0).sum()} patients")


def test_a_rule_that_treats_everyone_alike_is_not_compared_with_itself(fit, trial):
    res = fit(trial(effect=lambda d: 2 + 0 * d.x), secondary="s", penalty="l1", lam=50, mu=0)
    assert answer(res)["Rule"] == "Give everyone drug."
    assert list(blocks(res, "Cross-validated gain")["y"]) == [
        "rule: drug for all",
        "control for all",
    ]
    tables = "".join(table.as_text() for table in res.summary().tables)
    assert "1.000" not in tables
    assert "Coefficients" not in tables


def test_the_answer_points_to_the_warnings(fit, trial):
    data = trial()
    data.loc[0, "noise"] = 999
    with pytest.warns(fitr.FitrWarning, match="999"):
        res = fit(data, lam=0.01)
    assert answer(res)["Warnings"] == "Read note [1] first."
    assert re.search(r"\[1\] .*999", res.summary().extra_txt)


def test_the_answer_says_when_randomization_was_assumed(fit, trial):
    assert "randomized" in answer(fit(trial(), propensity=None, lam=0.01))["Assumes"]
    assert "Assumes" not in answer(fit(trial(), lam=0.01))


def test_the_lottery_comes_after_the_released_rows(fit, trial):
    res = fit(trial(), secondary="s", budget=0.3, lam=0.01, mu=0.1)
    assert (
        list(res.value().policy)
        == ["fitted", "sepl", "all_treated", "all_control"] * 2 + ["lottery"] * 2
    )
    assert list(res.gain().outcome) == [*"yyysss", *"ys"]
