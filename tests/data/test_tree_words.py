"""A tree in words says exactly what the tree does."""

import re
from itertools import count, product

import numpy as np
import pandas as pd
import pytest

from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder, Feature
from fitr.formula.expressions import Input, Operation
from fitr.formula.variables import Factor, Lookup, Missing, Variable
from fitr.frames.table import as_table
from fitr.rules.questions import Among, AtMost, Either, Split, leaf_of
from fitr.rules.score import Decision
from fitr.rules.tree import TreeScore

CODING = Coding("arm", ("usual", "drug"))
ENCODER = Encoder(
    (
        Variable("age", Input("age"), fill=(52.0,)),
        Factor("C(site)", Input("site"), tuple("abcd"), fill=(0.0, 0.0, 1.0, 0.0)),
        Missing("missing(age)", Input("age")),
        Missing("missing(site)", Input("site")),
        Variable("sex", Input("sex")),
        Lookup("stage.L", Input("stage"), ("I", "II", "III"), (-1.0, 0.0, 1.0)),
        Variable("log(age)", Operation("log", (Input("age"),)), fill=(3.9,)),
    ),
    tuple(
        Feature(str(k), pairs)
        for k, pairs in enumerate(
            [
                *(((k, 0),) for k in (0, 2, 3, 4, 5, 6)),
                *(((1, k),) for k in (1, 2, 3)),
                ((0, 0), (1, 1)),
            ]
        )
    ),
)
QUESTIONS = [
    *(AtMost(0, age) for age in (40.0, 52.0, 60.5)),
    *(AtMost(1, 0.0), AtMost(2, 0.0), Either(3, 1.0, (1, 2)), AtMost(4, 0.0), AtMost(5, 3.8)),
    *(Among((6, 7, 8), levels) for levels in [(0,), (1, 3), (0, 2), (3,)]),
]
PATIENTS = pd.DataFrame(
    product([30, 40, 45, 52, 60, 61, np.nan], [*"abcd", None], [1, 2], ["I", "II", "III"]),
    columns=["age", "site", "sex", "stage"],
)


def said(root, encoder=ENCODER):
    scores = np.resize([1.0, -1.0], (1, 8))[:, : str(root).count("Split(") + 1]
    return "\n".join(
        Decision(TreeScore(root, scores)).folded.describe(encoder, CODING)
    ).splitlines()


def random_tree(rng, x, depth, numbers):
    """Like a learned tree, it has no empty leaf."""
    possible = [one for one in QUESTIONS if 0 < one(x).sum() < len(x)]
    if depth == 0:
        return next(numbers)
    question = possible[rng.integers(len(possible))]
    sides = (x[question(x)], x[~question(x)])
    return Split(question, *(random_tree(rng, side, depth - 1, numbers) for side in sides))


def whom(sentence):
    """Read a sentence as a clinician would."""
    data, meets = PATIENTS.assign(**{"log(age)": np.log(PATIENTS.age)}), True
    for condition in re.split(r",? and (?=\S+ is )", sentence[:-1].split(" if ")[1]):
        name, what, gap = re.fullmatch(r"(\S+) is (.*?)( \(or .*missing\))?", condition).groups()
        column = data[name]
        if what in ("known", "missing"):
            holds = column.isna() == (what == "missing")
        elif limits := dict(re.findall(r"(above|at most) ([\d.]+)", what)):
            low, high = float(limits.get("above", "-inf")), float(limits.get("at most", "inf"))
            holds = (column > low) & (column <= high)
        else:
            holds = column.map(str).isin(re.split(", | or ", what))
        meets &= holds | (column.isna() & bool(gap))
    return meets


def test_each_sentence_picks_out_the_patients_of_its_leaf():
    x, rng = ENCODER.matrix(as_table(PATIENTS)), np.random.default_rng(0)
    for _ in range(40):
        root = random_tree(rng, x, 3, count())
        sentences = said(root)[:8]
        for leaf, sentence in enumerate(sentences):
            assert (whom(sentence) == (leaf_of(root, x) == leaf)).all(), sentence


def test_a_covariate_is_named_once_and_what_is_implied_is_left_out():
    older = Split(AtMost(0, 60.5), Split(AtMost(1, 0.0), 1, 2), 3)
    assert said(Split(AtMost(0, 40.0), 0, older))[:4] == [
        "Give drug if age is at most 40.",
        "Give usual if age is above 40 and at most 60.5.",
        "Give drug if age is missing.",
        "Give usual if age is above 60.5.",
    ]


def test_a_product_says_how_its_gaps_are_filled():
    assert said(Split(AtMost(9, 0.1 + 0.2), 0, 1))[1:] == [
        "Give usual if age * (site is b) is above 0.30000000000000004.",
        "If missing in a product, count age as 52 and site as c.",
    ]


@pytest.mark.parametrize(
    ("levels", "yes", "no"),
    [
        (("F", "M"), "M", "F"),
        ((False, True), "true", "false"),
        (("none", "one or two", "more"), '"one or two"', '"none" or "more"'),
        (tuple(range(9)), "1", "anything but 1"),
    ],
)
def test_levels_keep_their_labels(levels, yes, no):
    encoder = Encoder((Factor("x", Input("x"), levels),), (Feature("x", ((0, 1),)),))
    assert said(Split(Among((0,), (0,)), 0, 1), encoder) == [
        f"Give drug if x is {yes}.",
        f"Give usual if x is {no}.",
    ]


def test_a_cell_of_two_factors_and_a_set_of_unrelated_terms():
    factors = tuple(Factor(name, Input(name), ("n", "y")) for name in "uv")
    features = (Feature("u:v", ((0, 1), (1, 0))), Feature("v[y]", ((1, 1),)))
    cell, _ = said(Split(AtMost(0, 0.0), 0, 1), Encoder(factors, features))[:2]
    assert cell == "Give drug if (u is y and v is n) is false."
    largest, _ = said(Split(Among((0, 1), (1,)), 0, 1), Encoder(factors, features))
    assert largest == "Give drug if the largest of u:v, v[y] and 1 less their sum is v[y]."
