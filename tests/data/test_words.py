import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input
from fitr.formula.variables import Factor, Missing, Polynomial, Variable
from fitr.rules.linear import LinearScore
from fitr.rules.score import Decision

AGE, SITE = Variable("age", Input("age")), Factor("C(site)", Input("site"), ("a", "b", "c"))
TWO, THREE = Coding("arm", ("usual", "drug")), Coding("dose", (0, 10, 20))
ON_AGE = Encoder((AGE,), (Feature("age", ((0, 0),)),))
ON_SITE = Encoder((SITE,), (Feature("b", ((0, 1),)), Feature("c", ((0, 2),))))
ON_BOTH = Encoder(
    (AGE, SITE, Polynomial("poly(w, 1)", Input("w"), (0.0,), (0.0,), (1.0,))),
    (Feature("age", ((0, 0),)), Feature("age:b", ((0, 0), (1, 1))), Feature("w[1]", ((2, 0),))),
)


def said(encoder, coding, intercept, coef, cutoff=0.0):
    score = LinearScore(np.array(intercept, float)[()], np.array(coef, float))
    return "\n".join(Decision(score, cutoff).folded.describe(encoder, coding)).splitlines()


def test_a_score_is_written_out_less_its_cutoff():
    assert said(ON_BOTH, TWO, 1, [1 / 3, -2, 1e-7], cutoff=1.5) == [
        "Give drug if the score is above 0, and otherwise usual.",
        "Score = -0.5 + 0.333333 * age - 2 * age * (site is b) + 1e-07 * w[1]",
    ]
    assert said(ON_BOTH, THREE, [1, 2], [[1, 0, 0], [0, -1, 0]]) == [
        "Give the arm with the highest score, or dose = 0 if no score is above 0.",
        "Score for dose = 10: 1 + 1 * age",
        "Score for dose = 20: 2 - 1 * age * (site is b)",
    ]


@pytest.mark.parametrize(
    ("encoder", "intercept", "coef", "lines"),
    [
        (ON_BOTH, 0, [0, 0, 0], ["Give everyone usual."]),
        (ON_SITE, 1, [1, 2], ["Give everyone drug."]),
        (ON_SITE, 1, [-2, 2], ["Give drug if site is a or c.", "Give usual if site is b."]),
        (
            ON_BOTH,
            6,
            [-0.1, 0, 0],
            ["Give drug if age is below 60.", "Give usual if age is at least 60."],
        ),
    ],
)
def test_a_rule_on_one_covariate_or_none_needs_no_score(encoder, intercept, coef, lines):
    assert said(encoder, TWO, intercept, coef) == lines


@pytest.mark.parametrize(("cutoff", "words"), [(1e-9, "above 54"), (-1e-9, "at least 54")])
def test_a_patient_at_the_threshold_is_put_on_the_right_side(cutoff, words):
    assert said(ON_AGE, TWO, -54, [1], cutoff)[1] == f"Give drug if age is {words}."


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.integers(2, 8))
def test_the_stated_thresholds_give_the_arm_with_the_highest_score(seed, n_arms):
    rng = np.random.default_rng(seed)
    intercepts, slopes = rng.normal(size=(2, n_arms - 1))
    age = pd.Series(rng.normal(0, 3, 200))
    best = np.c_[0 * age, intercepts + np.outer(age, slopes)].argmax(axis=1)
    followed = np.full(len(age), -1)
    for line in said(ON_AGE, Coding("a", tuple(range(n_arms))), intercepts, slopes[:, None]):
        arm, where = re.fullmatch(r"Give a = (\d) if age is (.*)\.", line).groups()
        for words, sign in {"at least": ">=", "at most": "<=", "above": ">", "below": "<"}.items():
            where = where.replace(words, f"age {sign}")
        followed[age.to_frame("age").eval(where)] = int(arm)
    np.testing.assert_array_equal(followed, best)


def test_the_words_say_what_a_missing_value_counts_as():
    age, site = replace(AGE, fill=(70.0,)), replace(SITE, fill=(0.5, 0.3, 0.2))
    alone = replace(ON_AGE, variables=(age,))
    assert said(alone, TWO, 6, [-0.1])[-1] == "Give usual if age is missing."
    features = tuple(Feature("", (one,)) for one in [(0, 0), (1, 2), (2, 0)])
    encoder = Encoder((age, site, Missing("missing(age)", Input("age"))), features)
    assert said(encoder, TWO, 1, [2, 3, 4])[1:] == [
        "Score = 1 + 2 * age + 3 * (site is c) + 4 * (age is missing)",
        "If missing, count age as 70 and (site is c) as 0.2.",
    ]
